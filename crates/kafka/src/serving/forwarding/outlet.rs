use std::mem;

use calibrant_core::{Event, Refusal, Timestamp};
use calibrant_records::Unmapped;
use calibrant_runtime::{
    Clock, DeadLetter, Fault, Provenance, SystemClock, is_from_the_future, partition_of,
};
use rdkafka::{Message, consumer::ConsumerGroupMetadata};

use super::{credit::Credit, cursor::Cursor};
use crate::{
    serving::service::Service,
    sources::{Mapper, Outlook, Sources},
    topics::{Record, TopicPartition, Transactions, dead_letter, provenance_header, written_at},
};

/// Where records are mapped and sent.
pub(super) struct Outlet<'a> {
    service: &'a Service,
    sources: &'a Sources,
    mapper: Mapper<'a>,
    transactions: Transactions<'a>,
    original_partitions: i32,
    pub(super) credit: Credit,
    frontier: Timestamp,
    outcomes: Vec<Result<Event, Unmapped>>,
    /// By topic, since the last commit.
    counts: Vec<Counts>,
    dead_letters: u64,
}

#[derive(Clone, Default)]
struct Counts {
    forwarded: u64,
    passed_over: u64,
    refused: u64,
}

impl<'a> Outlet<'a> {
    pub(super) fn new(
        service: &'a Service,
        sources: &'a Sources,
        transactions: Transactions<'a>,
        original_partitions: i32,
        partitions: usize,
    ) -> Self {
        Self {
            service,
            sources,
            mapper: sources.mapper(!service.options.runtime.accepts_loss),
            transactions,
            original_partitions,
            credit: Credit::new(partitions),
            frontier: Timestamp::MIN,
            outcomes: Vec::new(),
            counts: vec![Counts::default(); sources.topics().len()],
            dead_letters: 0,
        }
    }

    pub(super) fn follow_frontier(&mut self) {
        self.frontier = self.service.frontier.get().time;
        self.credit.follow(self.frontier);
    }

    pub(super) fn commit<'p>(
        &mut self,
        positions: impl IntoIterator<Item = (&'p TopicPartition, i64, String)>,
        group: &ConsumerGroupMetadata,
    ) -> Result<(), Fault> {
        self.transactions.commit(positions, group)?;
        for (topic, counts) in self.sources.topics().iter().zip(&mut self.counts) {
            let Counts { forwarded, passed_over, refused } = mem::take(counts);
            self.service.health.forwarded(
                topic,
                [("forwarded", forwarded), ("passed_over", passed_over), ("refused", refused)],
            );
        }
        Ok(())
    }

    /// Returns false if the record must wait for its schema.
    pub(super) fn take(
        &mut self,
        record: &impl Message,
        topic: usize,
        cursor: &mut Cursor,
    ) -> Result<bool, Fault> {
        let Self { service, transactions, outcomes, .. } = self;
        if let Err(unavailable) = self.mapper.map(topic, record, written_at(record), outcomes) {
            let is_hopeless = unavailable.outlook == Outlook::Hopeless;
            return if is_hopeless {
                Err(Fault::Fatal(unavailable.to_string()))
            } else {
                Ok(false)
            };
        }
        let (options, counts, now) =
            (&service.options, &mut self.counts[topic], SystemClock.wall());
        counts.passed_over += u64::from(outcomes.is_empty());
        for outcome in outcomes.drain(..) {
            let Unmapped { field, rejection } = match outcome {
                Ok(event)
                    if options.runtime.follows_wall_clock && is_from_the_future(&event, now) =>
                {
                    Unmapped { field: None, rejection: Refusal::AheadOfWallClock.into() }
                }
                Ok(event) => {
                    let turn = event.time().min(now);
                    let provenance = Provenance {
                        topic: record.topic().into(),
                        partition: record.partition(),
                        offset: record.offset(),
                        turn_micros: turn.as_micros(),
                        frontier_micros: self.frontier.as_micros(),
                    };
                    let (scope, value) = (event.scope(), options.format.event(&event));
                    let copy = Record::to(&options.topics.input)
                        .partition(partition_of(scope, self.original_partitions));
                    transactions.send(
                        copy.key(scope.as_bytes())
                            .payload(&value)
                            .headers(provenance_header(&provenance)),
                    )?;
                    counts.forwarded += 1;
                    let strays = cursor.strays;
                    if cursor.pass(turn) {
                        self.credit.spend(cursor.note.floor);
                    }
                    if cursor.strays > strays && cursor.strays.is_power_of_two() {
                        let Provenance { topic, partition, offset, .. } = provenance;
                        tracing::warn!(
                            strays = cursor.strays,
                            "{topic}/{partition} has got to {}, but its offset {offset} is dated {turn}; such events are applied as late, and hold nothing up",
                            cursor.note.floor
                        );
                    }
                    continue;
                }
                Err(unmapped) => unmapped,
            };
            let letter = DeadLetter {
                reason: &rejection.reason,
                detail: &rejection.detail,
                field: field.as_deref(),
                origin: (record.topic(), record.partition(), record.offset()),
                key: record.key(),
                value: record.payload(),
            };
            counts.refused += 1;
            self.dead_letters += 1;
            letter.log(self.dead_letters);
            transactions.send(dead_letter(&letter, &options.topics.dead_letters))?;
        }
        cursor.next = record.offset() + 1;
        Ok(true)
    }
}
