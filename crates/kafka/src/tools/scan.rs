//! Reads what the sources hold, with no more than the right to read them.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    thread,
    time::{Duration, Instant},
};

use anyhow::bail;
use calibrant_core::Event;
use calibrant_records::Unmapped;
use calibrant_runtime::Fault;
use rdkafka::{Message, Offset};
use serde_json::{json, value::RawValue};
use tokio_util::sync::CancellationToken;

use crate::{
    client::{Cluster, REQUEST_TIMEOUT},
    sources::{Outlook, Sources},
    topics::{Polled, Reader, TopicAdmin, TopicPartition, offsets, written_at},
};

/// Of each partition.
const OFFSETS_PREVIEWED: i64 = 100;

pub struct SourceScan {
    sources: Sources,
    admin: TopicAdmin,
    group: String,
    /// A visitor is told the position of each among these.
    partitions: Vec<TopicPartition>,
}

type Outcomes = [Result<Event, Unmapped>];

impl SourceScan {
    pub fn open(cluster: &Cluster, group: &str, sources: Sources) -> Result<Self, Fault> {
        let admin = TopicAdmin::new(cluster, None)?;
        let partitions = admin.partitions_of(sources.topics())?;
        Ok(Self { sources, admin, group: group.into(), partitions })
    }

    pub fn names(&self) -> Vec<String> {
        self.partitions.iter().map(ToString::to_string).collect()
    }

    /// Prints what the latest records map to, as JSON lines.
    pub fn preview(self, stop: &CancellationToken) -> anyhow::Result<()> {
        let (mut out, partitions) = (io::BufWriter::new(io::stdout().lock()), &self.partitions);
        self.scan(Some(OFFSETS_PREVIEWED), stop, drop, |partition, offset, outcomes| {
            let TopicPartition { topic, number } = &partitions[partition as usize];
            let mut print = |mut line: serde_json::Value| {
                (line["topic"], line["partition"], line["offset"]) = (topic.as_str().into(), (*number).into(), offset.into());
                writeln!(out, "{line}")
            };
            for outcome in outcomes {
                print(match outcome {
                    Ok(event) => json!({"event": RawValue::from_string(event.to_json())?}),
                    Err(Unmapped { field, rejection }) => json!({"reason": rejection.reason, "field": field, "detail": rejection.detail}),
                })?;
            }
            Ok(if outcomes.is_empty() { print(json!({"passed_over": true})) } else { Ok(()) }?)
        })?;
        Ok(out.flush()?)
    }

    /// Up to where the partitions end now, from their beginnings or over their `last` offsets.
    /// `begin` is told how many offsets that is.
    pub fn scan(
        &self,
        last: Option<i64>,
        stop: &CancellationToken,
        begin: impl FnOnce(u64),
        mut visit: impl FnMut(u32, i64, &Outcomes) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let Self { sources, admin, group, partitions } = self;
        let [firsts, ends] = [Offset::Beginning, Offset::End]
            .map(|bound| offsets::bounds(&admin.consumer, partitions, bound));
        let mut ends = ends?;
        if last.is_some() {
            let stable_ends = Reader::new(&admin.cluster, group)?.stable_ends(partitions)?;
            for (partition, (end, stable)) in partitions
                .iter()
                .zip(ends.iter_mut().zip(stable_ends))
                .filter(|(_, it)| it.1 < *it.0)
            {
                tracing::warn!(
                    "a transaction in {partition} is open from offset {stable} on, so only what is before it is shown"
                );
                *end = stable;
            }
        }
        let spans: Vec<_> = firsts?
            .into_iter()
            .zip(ends)
            .map(|(first, end)| last.map_or(first, |last| first.max(end - last))..end)
            .collect();
        begin(spans.iter().map(|span| span.end.abs_diff(span.start)).sum());

        let (mut mapper, mut outcomes) = (sources.mapper(false), Vec::new());
        for (topic, name) in sources.topics().iter().enumerate() {
            let of_topic = (0..)
                .zip(partitions.iter().zip(&spans))
                .filter(|(_, (it, span))| it.topic == *name && !span.is_empty());
            let mut unfinished: BTreeMap<_, _> =
                of_topic.map(|(source, (it, span))| (it.number, (source, span))).collect();
            // The end of a partition does not name its topic, so no reader is used for two.
            let reader = Reader::new(&admin.cluster, group)?;
            if last.is_none() {
                unfinished
                    .keys()
                    .try_for_each(|&number| reader.await_stable(admin, name, number).map(drop))?;
            }
            let from =
                |start| if last.is_some() { Offset::Offset(start) } else { Offset::Beginning };
            reader.start(
                name,
                unfinished.iter().map(|(&number, (_, span))| (number, from(span.start))),
            )?;

            let mut heard_at = Instant::now();
            while !unfinished.is_empty() && !stop.is_cancelled() {
                match reader.poll(Duration::from_millis(100))? {
                    Polled::Record(record) => {
                        let Some(&(source, _)) = unfinished
                            .get(&record.partition())
                            .filter(|(_, span)| record.offset() < span.end)
                        else {
                            unfinished.remove(&record.partition());
                            continue;
                        };
                        while let Err(unavailable) =
                            mapper.map(topic, &record, written_at(&record), &mut outcomes)
                        {
                            if unavailable.outlook != Outlook::Transient || stop.is_cancelled() {
                                bail!(unavailable);
                            }
                            thread::sleep(Duration::from_millis(100));
                        }
                        visit(source, record.offset(), &outcomes)?;
                        outcomes.clear();
                    }
                    Polled::End(number) => _ = unfinished.remove(&number),
                    _ if heard_at.elapsed() > 6 * REQUEST_TIMEOUT => {
                        bail!(admin.cluster.unreachable())
                    }
                    _ => continue,
                }
                heard_at = Instant::now();
            }
        }
        mapper.finish();
        Ok(())
    }
}
