//! Reads committed records from given offsets, without joining the group.

use std::{
    cell::RefCell,
    thread,
    time::{Duration, Instant},
};

use calibrant_core::Timestamp;
use calibrant_runtime::Fault;
use itertools::Itertools;
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer, ConsumerGroupMetadata},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code},
    message::BorrowedMessage,
};

use super::{TopicPartition, admin::TopicAdmin, offsets};
use crate::client::{Client, Cluster, Context, Doing, Properties, REQUEST_TIMEOUT};

/// Longer than a transaction whose writer has died can stay open, at its default timeout.
const PATIENCE: Duration = Duration::from_secs(90);
/// Most transactions end well within this.
const NOTABLE_WAIT: Duration = Duration::from_secs(2);
const LEADER_ROUND: Duration = Duration::from_secs(1);

pub(crate) struct Reader {
    consumer: Client<BaseConsumer<Context>>,
    topic: RefCell<String>,
}

pub(crate) enum Polled<'a> {
    Record(BorrowedMessage<'a>),
    /// This partition has no more committed records for now.
    End(i32),
    Nothing,
}

impl Reader {
    pub(crate) fn new(cluster: &Cluster, group: &str) -> Result<Self, Fault> {
        // There is a reader for each partition, so each keeps little in hand and refills soon.
        let defaults = [
            ("queued.min.messages", "20000"),
            ("queued.max.messages.kbytes", "8192"),
            ("fetch.queue.backoff.ms", "5"),
            ("fetch.wait.max.ms", "100"),
            ("fetch.error.backoff.ms", "100"),
        ];
        Ok(Self { consumer: consumer(cluster, group, &defaults)?, topic: RefCell::default() })
    }

    pub(crate) fn start(
        &self,
        topic: &str,
        from: impl IntoIterator<Item = (i32, Offset)>,
    ) -> Result<(), Fault> {
        self.topic.replace(topic.into());
        let mut list = TopicPartitionList::new();
        let listed = from.into_iter().try_for_each(|(partition, offset)| {
            list.add_partition_offset(topic, partition, offset)
        });
        listed.and_then(|()| assign(&self.consumer, &list)).doing(format_args!("read {topic}"))
    }

    pub(crate) fn poll(&self, timeout: Duration) -> Result<Polled<'_>, Fault> {
        match self.consumer.poll(timeout) {
            Some(Ok(record)) => Ok(Polled::Record(record)),
            Some(Err(KafkaError::PartitionEOF(partition))) => Ok(Polled::End(partition)),
            None => Ok(Polled::Nothing),
            Some(Err(error)) if is_harmless(&error) => Ok(Polled::Nothing),
            Some(Err(error)) => Err(error).doing(format_args!("read {}", self.topic.borrow())),
        }
    }

    /// Up to `most` records. It waits only for the first, so fewer means that no more are at hand.
    pub(crate) fn take(
        &self,
        most: usize,
        mut timeout: Duration,
    ) -> Result<Vec<BorrowedMessage<'_>>, Fault> {
        let mut records = Vec::new();
        while records.len() < most
            && let Polled::Record(record) = self.poll(std::mem::take(&mut timeout))?
        {
            records.push(record);
        }
        Ok(records)
    }

    /// The next record of a lone partition, or `None` at its end.
    pub(crate) fn next(&self) -> Result<Option<BorrowedMessage<'_>>, Fault> {
        let deadline = Instant::now() + 4 * REQUEST_TIMEOUT;
        while Instant::now() < deadline {
            match self.poll(Duration::from_millis(100))? {
                Polled::Record(record) => return Ok(Some(record)),
                Polled::End(_) => return Ok(None),
                Polled::Nothing => {}
            }
        }
        Err(Fault::Transient(format!(
            "cannot read {}: the broker has stopped answering",
            self.topic.borrow()
        )))
    }

    /// How far a lone partition has been read. Transaction markers take offsets but are never
    /// shown as records, so this can be past the last record.
    pub(crate) fn position(&self) -> Option<i64> {
        match self.consumer.position().ok()?.elements().first()?.offset() {
            Offset::Offset(position) => Some(position),
            _ => None,
        }
    }

    /// Each is at the partition's first open transaction, if it has one.
    pub(crate) fn stable_ends(&self, partitions: &[TopicPartition]) -> Result<Vec<i64>, Fault> {
        offsets::bounds(&self.consumer, partitions, Offset::End)
    }

    /// Waits until every transaction that is open in the partition has ended, so that reading to
    /// [`Polled::End`] cannot stop short behind one. Returns the partition's first and end offsets.
    pub(crate) fn await_stable(
        &self,
        admin: &TopicAdmin,
        topic: &str,
        partition: i32,
    ) -> Result<(i64, i64), Fault> {
        let (first, end) = admin.offsets(topic, partition)?;
        let (began, mut has_said) = (Instant::now(), false);
        while began.elapsed() < PATIENCE {
            let stable = self.consumer.fetch_watermarks(topic, partition, REQUEST_TIMEOUT);
            if stable.doing(format_args!("find the end of {topic}/{partition}"))?.1 >= end {
                return Ok((first, end));
            }
            if began.elapsed() > NOTABLE_WAIT && !std::mem::replace(&mut has_said, true) {
                tracing::warn!(
                    "a transaction in {topic}/{partition} is open; waiting up to {PATIENCE:?} for it to end"
                );
            }
            thread::sleep(Duration::from_millis(50));
        }
        Err(Fault::Transient(format!(
            "a transaction in {topic}/{partition} is still open; if that lasts, a broker has left it hanging, which `kafka-transactions.sh find-hanging` shows"
        )))
    }

    /// The group's name with no member or generation. The transactional id does the fencing, so a
    /// rebalance that leaves a partition where it is never fails its commit.
    pub(crate) fn group(&self) -> Result<ConsumerGroupMetadata, Fault> {
        self.consumer
            .group_metadata()
            .ok_or_else(|| Fault::Transient("the reader has no group".into()))
    }
}

/// One that reads what is committed, and keeps no offset of its own.
pub(crate) fn consumer(
    cluster: &Cluster,
    group: &str,
    defaults: Properties,
) -> Result<Client<BaseConsumer<Context>>, Fault> {
    let required = [
        ("group.id", group),
        ("isolation.level", "read_committed"),
        ("enable.auto.commit", "false"),
        ("enable.auto.offset.store", "false"),
        ("enable.partition.eof", "true"),
        ("auto.offset.reset", "error"),
    ];
    cluster.create(&cluster.outsider_config(defaults, &required), cluster.context())
}

/// Left to itself, librdkafka would look for the partitions' leaders only on its next round, which
/// may be a second away. That round also makes good any failure here.
pub(crate) fn assign(
    consumer: &BaseConsumer<Context>,
    from: &TopicPartitionList,
) -> KafkaResult<()> {
    consumer.assign(from)?;
    let partitions = from.elements();
    let mut topics = partitions.iter().map(|partition| partition.topic()).dedup();
    _ = topics.try_for_each(|topic| consumer.fetch_metadata(Some(topic), LEADER_ROUND).map(drop));
    Ok(())
}

/// A record's own timestamp.
pub(crate) fn written_at(record: &impl Message) -> Option<Timestamp> {
    record
        .timestamp()
        .to_millis()
        .map(|millis| Timestamp::from_micros(millis.saturating_mul(1_000)))
}

/// librdkafka reconnects by itself, and has logged why. And reading needs no right to the group.
pub(crate) fn is_harmless(error: &KafkaError) -> bool {
    use Code::{
        AllBrokersDown, Authentication, BrokerTransportFailure, GroupAuthorizationFailed, Resolve,
        SSL,
    };
    matches!(
        error,
        KafkaError::MessageConsumption(
            BrokerTransportFailure
                | AllBrokersDown
                | Resolve
                | SSL
                | Authentication
                | GroupAuthorizationFailed
        )
    )
}
