//! Where a forwarder takes up its partitions.

use std::time::{Duration, Instant};

use calibrant_core::Timestamp;
use calibrant_runtime::{Fault, Receipt};
use itertools::{Itertools, izip};
use rdkafka::{Offset, consumer::BaseConsumer};
use tokio_util::sync::CancellationToken;

use super::{cursor::Cursor, note::SourceNote};
use crate::{
    client::Context,
    serving::service::Service,
    topics::{TopicAdmin, TopicPartition, Transactions, offsets},
};

/// An open transaction holds up every reader of the input, so one that is left behind ends soon.
const TRANSACTION_TIMEOUT_MILLIS: &str = "10000";
/// After this long, an offset that is still pending is one that a broker's crash has left so.
const PENDING_PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Start<'a> {
    pub(super) service: &'a Service,
    /// In the sources' group, as is `reader`.
    pub(super) admin: &'a TopicAdmin,
    pub(super) reader: &'a BaseConsumer<Context>,
    pub(super) partitions: &'a [TopicPartition],
}

/// How many partitions scopes live in, once each has a position from which it will see what is sent.
pub(super) fn original_partitions(
    Service { options, admin, .. }: &Service,
) -> Result<Option<i32>, Fault> {
    let Some(original_partitions) =
        admin.committed(&options.topics.input, 0)?.and_then(|it| it.original_partitions())
    else {
        return Ok(None);
    };
    let partitions = (0..original_partitions)
        .map(|number| TopicPartition { topic: options.topics.input.as_str().into(), number });
    let offsets = offsets::committed(&admin.consumer, &partitions.collect_vec())?;
    let has_begun = |offset: Option<(i64, String)>| {
        offset.and_then(|(offset, note)| Receipt { offset, note }.original_partitions()).is_some()
    };
    Ok(offsets.into_iter().all(has_begun).then_some(original_partitions))
}

impl Start<'_> {
    /// Takes the transactional id of the first partition. Those that were used with any of the
    /// others are fenced too, so that nobody waits for a dead instance's transaction to time out.
    pub(super) fn fence<'s>(&self, stop: &'s CancellationToken) -> Result<Transactions<'s>, Fault> {
        let options = &self.service.options;
        let fence = |TopicPartition { topic, number }: &TopicPartition| {
            let id = format!("{}.sources.{topic}.{number}", options.runtime.group);
            Transactions::fence(&options.cluster, &id, TRANSACTION_TIMEOUT_MILLIS, stop)
        };
        for (partition, committed) in self
            .partitions
            .iter()
            .zip(offsets::committed(&self.admin.consumer, self.partitions)?)
            .skip(1)
        {
            if note_of(&committed).is_some_and(|note| note.is_lead) {
                fence(partition)?;
            }
        }
        fence(&self.partitions[0])
    }

    /// For each partition, its cursor and the end of what is committed in it.
    pub(super) fn cursors(&self, stop: &CancellationToken) -> Result<Vec<(Cursor, i64)>, Fault> {
        let mut committed = self.settled_offsets(stop)?.into_iter();
        let [mut firsts, mut ends] = [
            offsets::bounds(self.reader, self.partitions, Offset::Beginning)?.into_iter(),
            offsets::bounds(&self.admin.consumer, self.partitions, Offset::End)?.into_iter(),
        ];
        let mut stable_ends =
            offsets::bounds(self.reader, self.partitions, Offset::End)?.into_iter();
        let mut cursors = Vec::new();
        for partitions in self.partitions.chunk_by(|left, right| left.topic == right.topic) {
            let new = self.new_note(&partitions[0])?;
            for (partition, committed, first, end, stable_end) in
                izip!(partitions, &mut committed, &mut firsts, &mut ends, &mut stable_ends)
            {
                let skips_backlog = self.service.options.runtime.skips_backlog
                    && partition.number < new.first_partitions;
                let was = note_of(&committed).unwrap_or(new);
                let (next, note) = match committed {
                    None => (if skips_backlog { stable_end } else { first }, new),
                    Some(_)
                        if was.topic_id.zip(new.topic_id).is_some_and(|(was, is)| was != is) =>
                    {
                        self.service.options.runtime.lose(partition, "the topic has been deleted and made again, so the group's offsets mean nothing in it")?;
                        (first, new)
                    }
                    Some((next, _)) if (first..=end).contains(&next) => (next, was),
                    Some((next, _)) => {
                        self.service.options.runtime.lose(partition, &format!("offset {next} is needed, but the topic now holds {first} to {end}: records have aged out of retention"))?;
                        (first, was)
                    }
                };
                let note =
                    SourceNote { is_lead: cursors.is_empty(), topic_id: new.topic_id, ..note };
                cursors.push((Cursor::new(next, note), stable_end));
            }
        }
        Ok(cursors)
    }

    /// The last owner may have had its offsets accepted, and be about to commit them.
    fn settled_offsets(
        &self,
        stop: &CancellationToken,
    ) -> Result<Vec<Option<(i64, String)>>, Fault> {
        let timeout = self
            .service
            .options
            .cluster
            .property("transaction.timeout.ms")
            .and_then(|it| it.parse().ok());
        let deadline =
            Instant::now() + PENDING_PATIENCE + Duration::from_millis(timeout.unwrap_or(0));
        loop {
            match offsets::committed(self.reader, self.partitions) {
                Err(Fault::Transient(_)) if !stop.is_cancelled() => {
                    // If the brokers cannot be reached, the time that has passed proves nothing.
                    let regardless = offsets::committed(&self.admin.consumer, self.partitions)?;
                    if Instant::now() > deadline {
                        return Ok(regardless);
                    }
                }
                outcome => return outcome,
            }
        }
    }

    /// For a partition of this one's topic that has never been read.
    fn new_note(&self, TopicPartition { topic, .. }: &TopicPartition) -> Result<SourceNote, Fault> {
        let siblings = self.admin.partitions_of(std::slice::from_ref(topic))?;
        let noted = offsets::committed(&self.admin.consumer, &siblings)?.iter().find_map(note_of);
        Ok(SourceNote {
            floor: Timestamp::MIN,
            latest: Timestamp::MIN,
            topic_id: self.admin.id(topic, Duration::ZERO)?,
            first_partitions: noted.map_or(siblings.len() as i32, |note| note.first_partitions),
            is_lead: false,
        })
    }
}

fn note_of(committed: &Option<(i64, String)>) -> Option<SourceNote> {
    SourceNote::parse(&committed.as_ref()?.1)
}
