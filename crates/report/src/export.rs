//! `--export-features`: what the model was shown of each ride or job, and how it turned out.

use std::{
    collections::{BTreeSet, hash_map::Entry},
    fs::File,
    io::{BufReader, BufWriter, Seek, Write},
};

use anyhow::ensure;
use calibrant_core::{
    Event, EventKind, FeatureValue, Features, Name, Output, Priority, Timestamp,
    internal::AnyOutput,
};
use foldhash::HashMap;

use super::inert_cell;

/// The underscore marks what is no feature.
const OWN_COLUMNS: [&str; 4] = ["_time", "_scope", "_id", "label"];

type Row = ([String; 4], Vec<(Name, String)>);

pub struct Export {
    file: File,
    /// By whether it is a job, its scope and its id.
    open: HashMap<(bool, Name, Name), (Timestamp, Features)>,
    /// Of each key's latest request, by scope and key, until its gap begins.
    requests: HashMap<(Name, Option<Name>), Features>,
    /// The headers are not known until the last event, so rows wait here.
    spool: BufWriter<File>,
    rows: u64,
    names: BTreeSet<Name>,
}

impl Export {
    pub fn new(file: File) -> anyhow::Result<Self> {
        Ok(Self {
            file,
            open: HashMap::default(),
            requests: HashMap::default(),
            spool: BufWriter::new(tempfile::tempfile()?),
            rows: 0,
            names: BTreeSet::new(),
        })
    }

    /// `accepted` is the event unless it was refused, and `outputs` what came of it.
    pub fn follow(&mut self, accepted: Option<&Event>, outputs: &[Output]) -> anyhow::Result<()> {
        if let Some(event) = accepted
            && event.kind() != EventKind::RequestStart
            && let Some((id, features)) = event.id().zip(event.features())
        {
            let key = (event.kind() == EventKind::JobArrival, event.scope().clone(), id.clone());
            self.open.insert(key, (event.time(), features.clone()));
        }
        for output @ Output { time, scope, .. } in outputs {
            let (is_job, id, label) = match AnyOutput::of(output) {
                AnyOutput::RideDecision(ride) => {
                    if let Entry::Vacant(gap) =
                        self.open.entry((false, scope.clone(), ride.id.clone()))
                    {
                        gap.insert((
                            *time,
                            self.requests
                                .remove(&(scope.clone(), ride.key.clone()))
                                .unwrap_or_default(),
                        ));
                    }
                    continue;
                }
                AnyOutput::RideSettlement(ride) => {
                    (false, &ride.id, Some(ride.duration.as_secs_f64() > ride.opt_cost + 5e-7))
                }
                AnyOutput::JobSettlement(job) => {
                    (true, &job.id, job.priority.map(|priority| priority == Priority::High))
                }
                AnyOutput::RideBuy(_) | AnyOutput::RideWarm(_) | AnyOutput::JobDispatch(_) => {
                    continue;
                }
            };
            let Some(((time, features), label)) =
                self.open.remove(&(is_job, scope.clone(), id.clone())).zip(label)
            else {
                continue;
            };
            let cells = features.iter().map(|(name, value)| match value {
                FeatureValue::Number(number) => (name.clone(), number.to_string()),
                FeatureValue::Text(text) => (name.clone(), inert_cell(text).into()),
            });
            let row: Row = (
                [
                    time.to_string(),
                    inert_cell(scope).into(),
                    inert_cell(id).into(),
                    u8::from(label).to_string(),
                ],
                cells.collect(),
            );
            self.names.extend(features.iter().map(|(name, _)| name.clone()));
            self.rows += 1;
            rmp_serde::encode::write(&mut self.spool, &row)?;
        }
        if let Some(request) = accepted
            .filter(|event| matches!(event.kind(), EventKind::Request | EventKind::RequestStart))
        {
            let features = request.features().cloned().unwrap_or_default();
            self.requests.insert((request.scope().clone(), request.key().cloned()), features);
        }
        Ok(())
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        ensure!(
            OWN_COLUMNS.iter().all(|own| !self.names.contains(*own)),
            "a feature has one of the names {OWN_COLUMNS:?}; rename it"
        );
        self.spool.flush()?;
        self.spool.rewind()?;
        let (mut spool, mut table) =
            (BufReader::new(self.spool.get_ref()), csv::Writer::from_writer(self.file));
        table.write_record(
            OWN_COLUMNS
                .map(String::from)
                .into_iter()
                .chain(self.names.iter().map(|name| inert_cell(name).into())),
        )?;
        for _ in 0..self.rows {
            let (own, cells): Row = rmp_serde::from_read(&mut spool)?;
            let mut cells = cells.into_iter().peekable();
            let features = self.names.iter().map(|name| {
                cells.next_if(|cell| cell.0 == *name).map(|cell| cell.1).unwrap_or_default()
            });
            table.write_record(own.into_iter().chain(features))?;
        }
        Ok(table.flush()?)
    }
}
