//! Forwards one assignment. Each partition has its own queue, and the one that is earliest in time
//! is read first.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    thread,
    time::{Duration, Instant},
};

use calibrant_core::Timestamp;
use calibrant_runtime::Fault;
use itertools::Itertools;
use rdkafka::{
    Offset,
    consumer::{BaseConsumer, Consumer, ConsumerGroupMetadata, base_consumer::PartitionQueue},
    error::KafkaError,
    message::OwnedMessage,
};
use tokio_util::sync::CancellationToken;

use super::{
    cursor::Cursor,
    outlet::Outlet,
    start::{self, Start},
};
use crate::{
    client::{Client, Context, Doing},
    serving::service::Service,
    sources::Sources,
    topics::{TopicAdmin, TopicPartition, offsets, reader},
};

const NAP: Duration = Duration::from_millis(10);
/// Whatever the workers' own, since the frontier moves only with these commits.
const LONGEST_COMMIT_INTERVAL: Duration = Duration::from_millis(250);
/// Queues that were empty, and the frontier, are looked at again after this long.
const ROUND: Duration = Duration::from_millis(20);
const RECORDS_AT_ONCE: usize = 256;
const ID_CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// Shared among the partitions' queues, within the bounds for each.
const QUEUED_KILOBYTES: usize = 32_768;

pub(super) struct Session<'a> {
    /// These hold on to the reader, and so must go before it.
    feeds: Vec<Feed>,
    reader: Client<BaseConsumer<Context>>,
    admin: TopicAdmin,
    outlet: Outlet<'a>,
    group: ConsumerGroupMetadata,
    commit_interval: Duration,
    next_commit: Instant,
    next_id_check: Instant,
}

struct Feed {
    partition: TopicPartition,
    /// Its place among the sources' topics.
    topic: usize,
    queue: PartitionQueue<Context>,
    cursor: Cursor,
    committed: Option<i64>,
    inherited_floor: Timestamp,
    /// Where it ended as the session began. Compaction may have left nothing just before there.
    first_end: i64,
    /// A record whose schema is not to be had yet.
    pending: Option<OwnedMessage>,
}

impl<'a> Session<'a> {
    /// `None` while the input's partitions have yet to begin.
    pub(super) fn begin(
        service: &'a Service,
        sources: &'a Sources,
        partitions: &[TopicPartition],
        group: ConsumerGroupMetadata,
        stop: &'a CancellationToken,
    ) -> Result<Option<Self>, Fault> {
        let Some(original_partitions) = start::original_partitions(service)? else {
            return Ok(None);
        };
        let (cluster, name) = (&service.options.cluster, service.options.source_group());
        let kilobytes = (QUEUED_KILOBYTES / partitions.len()).clamp(128, 2_048);
        let [queued, fetched] = [kilobytes, kilobytes << 9].map(|size| size.to_string());
        let defaults = [
            ("queued.max.messages.kbytes", queued.as_str()),
            ("max.partition.fetch.bytes", &fetched),
            ("fetch.max.bytes", "8388608"),
            ("fetch.queue.backoff.ms", "10"),
            ("fetch.wait.max.ms", "50"),
            ("fetch.error.backoff.ms", "100"),
        ];
        let (reader, admin) =
            (reader::consumer(cluster, &name, &defaults)?, TopicAdmin::new(cluster, Some(&name))?);
        let start = Start { service, admin: &admin, reader: &reader, partitions };
        let transactions = start.fence(stop)?;

        let feed = |(partition, (cursor, first_end)): (&TopicPartition, (Cursor, i64))| {
            Some(Feed {
                topic: sources.topics().iter().position(|topic| *topic == partition.topic)?,
                queue: reader.shared().split_partition_queue(&partition.topic, partition.number)?,
                partition: partition.clone(),
                inherited_floor: cursor.note.floor,
                cursor,
                committed: None,
                first_end,
                pending: None,
            })
        };
        let feeds: Option<Vec<_>> = partitions.iter().zip(start.cursors(stop)?).map(feed).collect();
        let feeds = feeds
            .ok_or_else(|| Fault::Transient("a partition that was assigned is no source".into()))?;
        let from = offsets::list(
            feeds.iter().map(|feed| (&feed.partition, Offset::Offset(feed.cursor.next))),
        );
        from.and_then(|from| reader::assign(&reader, &from)).doing("read the sources")?;

        let outlet = Outlet::new(service, sources, transactions, original_partitions, feeds.len());
        let (now, commit_interval) =
            (Instant::now(), service.options.runtime.commit_interval.min(LONGEST_COMMIT_INTERVAL));
        let mut session = Self {
            feeds,
            reader,
            admin,
            outlet,
            group,
            commit_interval,
            next_commit: now,
            next_id_check: now,
        };
        session.commit()?;
        tracing::info!(partitions = partitions.len(), "forwarding");
        Ok(Some(session))
    }

    /// Forwards until a commit is due, and leaves no transaction open.
    pub(super) fn step(&mut self) -> Result<(), Fault> {
        while let has_more = self.round()?
            && let Some(spare) = self.next_commit.checked_duration_since(Instant::now())
        {
            if !has_more {
                thread::sleep(NAP.min(spare));
            }
        }
        self.pass_markers()?;
        self.check_topic_ids()?;
        if self.feeds.iter().any(Feed::has_news) {
            return self.commit();
        }
        thread::sleep(2 * NAP);
        Ok(())
    }

    /// Returns whether more may be waiting.
    fn round(&mut self) -> Result<bool, Fault> {
        match self.reader.poll(Duration::ZERO) {
            Some(Ok(_)) => return Err(Fault::Transient("a record came by the wrong queue".into())),
            Some(Err(error)) if !reader::is_harmless(&error) => {
                return Err(error).doing("read the sources");
            }
            _ => {}
        }
        let (outlet, deadline) = (&mut self.outlet, Instant::now() + ROUND);
        outlet.follow_frontier();
        let mut earliest: BinaryHeap<_> =
            self.feeds.iter().map(|feed| feed.cursor.note.floor).zip(0..).map(Reverse).collect();
        while Instant::now() < deadline {
            let Some(Reverse((floor, index))) = earliest.pop() else { return Ok(false) };
            let feed: &mut Feed = &mut self.feeds[index];
            if outlet.credit.allows(floor, feed.inherited_floor) && feed.read(outlet)? {
                earliest.push(Reverse((feed.cursor.note.floor, index)));
            }
        }
        Ok(true)
    }

    /// Transaction markers and aborted records take offsets, but are never shown.
    fn pass_markers(&mut self) -> Result<(), Fault> {
        let positions = self.reader.position().doing("find how far the sources have been read")?;
        for position in positions.elements() {
            let place = (position.topic(), position.partition());
            let found = self.feeds.binary_search_by_key(&place, |feed| {
                (&feed.partition.topic, feed.partition.number)
            });
            if let (Ok(index), Offset::Offset(next)) = (found, position.offset())
                && let Feed { cursor, pending: None, .. } = &mut self.feeds[index]
            {
                cursor.next = cursor.next.max(next);
            }
        }
        Ok(())
    }

    /// A reader goes on from its old offset in a new topic of the same name, and says nothing.
    fn check_topic_ids(&mut self) -> Result<(), Fault> {
        if Instant::now() < self.next_id_check {
            return Ok(());
        }
        // Nothing else polls this client, and its events would pile up.
        self.admin.consumer.drain_events();
        for Feed { partition, cursor, .. } in
            self.feeds.iter().dedup_by(|left, right| left.topic == right.topic)
        {
            if self.admin.id(&partition.topic, Duration::ZERO)? != cursor.note.topic_id {
                return Err(Fault::Transient(format!(
                    "the topic {} has another id",
                    partition.topic
                )));
            }
        }
        self.next_id_check = Instant::now() + ID_CHECK_INTERVAL;
        Ok(())
    }

    fn commit(&mut self) -> Result<(), Fault> {
        let moved = self.feeds.iter().filter(|feed| feed.has_news());
        self.outlet.commit(
            moved.map(|Feed { partition, cursor, .. }| {
                (partition, cursor.next, cursor.note.to_text())
            }),
            &self.group,
        )?;
        self.feeds.iter_mut().for_each(|feed| feed.committed = Some(feed.cursor.next));
        self.next_commit = Instant::now() + self.commit_interval;
        Ok(())
    }
}

impl Feed {
    fn has_news(&self) -> bool {
        self.committed != Some(self.cursor.next)
    }

    /// Forwards some records, and returns whether more may be waiting.
    fn read(&mut self, outlet: &mut Outlet) -> Result<bool, Fault> {
        if let Some(record) = &self.pending
            && !outlet.take(record, self.topic, &mut self.cursor)?
        {
            return Ok(false);
        }
        self.pending = None;
        for _ in 0..RECORDS_AT_ONCE {
            match self.queue.poll(Duration::ZERO) {
                Some(Ok(record)) if outlet.take(&record, self.topic, &mut self.cursor)? => continue,
                Some(Ok(record)) => self.pending = Some(record.detach()),
                Some(Err(KafkaError::PartitionEOF(_))) => {
                    self.cursor.next = self.cursor.next.max(self.first_end);
                    continue;
                }
                Some(Err(error)) if !reader::is_harmless(&error) => {
                    return Err(error).doing(format_args!("read {}", self.partition));
                }
                _ => {}
            }
            return Ok(false);
        }
        Ok(true)
    }
}
