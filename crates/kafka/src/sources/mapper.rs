use std::{
    collections::HashSet,
    sync::{Mutex, PoisonError},
};

use calibrant_core::{Event, EventKind, Name, Timestamp};
use calibrant_records::{Mapping, Rejection, Row, Rule, Unmapped, logs::LogReader};
use itertools::Itertools;
use rdkafka::Message;

use super::{
    connect::ConnectType,
    decoder::Decoder,
    registry::{Registry, Unavailable},
    schemas::{Insistence, Schemas, Undecoded},
};

/// After this many records of a topic, a field that none has had is probably misspelt.
const RECORDS_BEFORE_WARNING: u64 = 1_000;

/// One `[[source]]`.
pub struct Source {
    pub topic: Name,
    pub mapping: Mapping,
    /// Of the fields that need one, in JSON that has no schema.
    pub types: Vec<(String, ConnectType)>,
}

/// Every `[[source]]`.
pub struct Sources {
    all: Vec<Source>,
    topics: Vec<Name>,
    registry: Option<Registry>,
    warnings: Mutex<HashSet<String>>,
}

/// Maps the records of one thread.
pub struct Mapper<'a> {
    sources: &'a Sources,
    schemas: Schemas<'a>,
    topics: Vec<Topic<'a>>,
}

struct Topic<'a> {
    decoder: Decoder,
    log: Option<LogReader>,
    row: Row,
    rules: Vec<(&'a Source, Rule<'a>)>,
    records: u64,
}

impl Sources {
    pub fn new(all: Vec<Source>, registry: Option<Registry>) -> Result<Self, String> {
        let of_kind = |kind| all.iter().filter(move |source| source.mapping.kind.event == kind);
        let can_meet =
            |one: &Source, other: &Source| match [one, other].map(|it| it.mapping.field("scope")) {
                [None, None] => one.mapping.scope == other.mapping.scope,
                [Some(_), Some(_)] => true,
                _ => !one.mapping.scope.is_empty() || !other.mapping.scope.is_empty(),
            };
        let has_ends = of_kind(EventKind::RideEnd).next().is_some();
        let is_endless =
            |start: &&Source| !of_kind(EventKind::RideEnd).any(|end| can_meet(start, end));
        if let Some(start) = of_kind(EventKind::RideStart).find(is_endless).filter(|_| has_ends) {
            return Err(format!(
                "the rides that start in {} would never end, as no ride_end has their scope; give both sources a `scope`",
                start.topic
            ));
        }
        let format = |source: &Source| source.mapping.log.as_ref().map(|log| log.format.name);
        let mut pairs = all.iter().tuple_combinations();
        if let Some((one, _)) =
            pairs.find(|(one, other)| one.topic == other.topic && format(one) != format(other))
        {
            return Err(format!("the sources on {} must have the same `access_log`", one.topic));
        }
        let topics = all.iter().map(|source| source.topic.clone()).unique().collect();
        let sources = Self { all, topics, registry, warnings: Mutex::default() };
        if let Some(start) =
            sources.all.iter().find(|it| it.mapping.kind.event == EventKind::RideStart && !has_ends)
        {
            sources.warn(start, "no source is a ride_end, so each ride is bought unless its end is sent to the input topic");
        }
        Ok(sources)
    }

    pub fn topics(&self) -> &[Name] {
        &self.topics
    }

    /// Says so if one record both starts and ends a ride. That is history, and cannot be served.
    pub fn warn_of_finished_rides(&self) {
        for (start, end) in itertools::iproduct!(&self.all, &self.all) {
            if [start.mapping.kind.event, end.mapping.kind.event]
                == [EventKind::RideStart, EventKind::RideEnd]
                && (&start.topic, &start.mapping.filter) == (&end.topic, &end.mapping.filter)
                && start.mapping.field("id") == end.mapping.field("id")
            {
                self.warn(start, "its records end the ride too, so live decisions come too late, and their buys mean nothing; score it with `replay --sources`");
            }
        }
    }

    /// One that `must_lose_nothing` waits for a schema that the registry denies, and then gives up
    /// rather than refuse record after record.
    pub fn mapper(&self, must_lose_nothing: bool) -> Mapper<'_> {
        let insistence = if must_lose_nothing { Insistence::FULL } else { Insistence::NONE };
        let topic = |(position, name): (usize, &Name)| {
            let sources = || self.all.iter().filter(|source| source.topic == *name);
            let mut row = Row::new(sources().flat_map(|source| source.mapping.fields()));
            let has_zone = sources().any(|source| !source.mapping.spelling.is_timezone_assumed);
            let types = sources().flat_map(|source| source.types.clone()).collect();
            Topic {
                decoder: Decoder::new(position, insistence, has_zone, types),
                log: sources().find_map(|source| source.mapping.log.clone()),
                rules: sources()
                    .map(|source| (source, Rule::new(&source.mapping, &mut row)))
                    .collect(),
                row,
                records: 0,
            }
        };
        let topics = self.topics.iter().enumerate().map(topic).collect();
        Mapper { sources: self, schemas: Schemas::new(self.registry.as_ref()), topics }
    }

    fn warn(&self, source: &Source, line: &str) {
        let line = format!("the {} source on {}: {line}", source.mapping.kind.name, source.topic);
        if self.warnings.lock().unwrap_or_else(PoisonError::into_inner).insert(line.clone()) {
            tracing::warn!("{line}");
        }
    }
}

impl Mapper<'_> {
    /// Gives `outcomes` one for each source that picks the record. `topic` is its place among
    /// [`Sources::topics`]. After an error, the same record should be tried again.
    pub fn map(
        &mut self,
        topic: usize,
        record: &impl Message,
        written_at: Option<Timestamp>,
        outcomes: &mut Vec<Result<Event, Unmapped>>,
    ) -> Result<(), Unavailable> {
        let Topic { decoder, log, row, rules, records } = &mut self.topics[topic];
        // It says that its key's record is gone, and is an event only if its key and headers make one.
        let (is_tombstone, before) =
            (record.payload().is_none_or(<[u8]>::is_empty), outcomes.len());
        let count = log.as_mut().map(|log| requests_in(record, log));
        let filled = count.unwrap_or(Ok(1)).map_err(Undecoded::Bad).and_then(|count| {
            (0..count).try_for_each(|place| {
                decoder.fill(
                    row,
                    record,
                    log.as_ref().map(|log| log.leaves(place)),
                    &mut self.schemas,
                )?;
                let picking = rules.iter_mut().filter(|(_, rule)| rule.picks(&row.record));
                outcomes.extend(picking.map(|(_, rule)| rule.event(row, written_at)));
                Ok(())
            })
        });
        match filled {
            Ok(()) => {}
            Err(Undecoded::Bad(rejection)) => {
                outcomes.push(Err(Unmapped { field: None, rejection }))
            }
            Err(Undecoded::Later(unavailable)) => return Err(unavailable),
        }
        if is_tombstone {
            outcomes
                .extract_if(before.., |outcome| {
                    outcome.as_ref().is_err_and(|it| &*it.rejection.reason == "missing_field")
                })
                .for_each(drop);
        }
        *records += 1;
        if let records = *records
            && (records.is_power_of_two() || records == RECORDS_BEFORE_WARNING)
        {
            self.review(topic, records == RECORDS_BEFORE_WARNING);
        }
        Ok(())
    }

    /// Says what is left to say when there are no more records.
    pub fn finish(self) {
        (0..self.topics.len()).for_each(|topic| self.review(topic, self.topics[topic].records > 0));
    }

    fn review(&self, topic: usize, has_seen_enough: bool) {
        let Topic { row, rules, .. } = &self.topics[topic];
        for (source, rule) in rules {
            let suspected_slips =
                if has_seen_enough { rule.suspected_slips(row) } else { Vec::new() };
            rule.assumptions(row)
                .iter()
                .chain(&suspected_slips)
                .for_each(|line| self.sources.warn(source, line));
        }
    }
}

/// How many the value has, as a line of a log.
fn requests_in(record: &impl Message, log: &mut LogReader) -> Result<usize, Rejection> {
    let (line, limit) = (record.payload().unwrap_or_default(), log.max_bytes());
    if line.len() > limit {
        return Err(Rejection::new("too_large", format!("it is over {limit} bytes")));
    }
    let line = String::from_utf8_lossy(line);
    if !log.is_json() && line.trim_ascii().contains('\n') {
        return Err(Rejection::new("malformed", "it has several lines; send one to a record"));
    }
    log.read(&line).map(Option::unwrap_or_default)
}
