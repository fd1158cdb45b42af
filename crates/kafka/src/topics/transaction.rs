use calibrant_runtime::Fault;
use rdkafka::{
    Offset, TopicPartitionList,
    consumer::ConsumerGroupMetadata,
    error::{KafkaError, KafkaResult},
    producer::Producer,
};
use tokio_util::sync::CancellationToken;

use super::{
    offsets::TopicPartition,
    writer::{Record, Writer},
};
use crate::client::{Cluster, Doing, REQUEST_TIMEOUT, ffi::KeyValue};

/// The one holder of a transactional id. A transaction begins with its first record.
pub(crate) struct Transactions<'a> {
    writer: Writer,
    stop: &'a CancellationToken,
    is_open: bool,
}

impl<'a> Transactions<'a> {
    /// Returns once the id's last holder can write no more, and its open transaction has been
    /// committed or aborted.
    pub(crate) fn fence(
        cluster: &Cluster,
        id: &str,
        timeout_millis: &str,
        stop: &'a CancellationToken,
    ) -> Result<Self, Fault> {
        let defaults = [("linger.ms", "3"), ("transaction.timeout.ms", timeout_millis)];
        let this =
            Self { writer: Writer::new(cluster, Some(id), &defaults)?, stop, is_open: false };
        this.persist("take over the partition's transactions", || {
            this.writer.0.init_transactions(REQUEST_TIMEOUT)
        })?;
        Ok(this)
    }

    /// Commits all that was sent, together with the group's offsets and a note on each.
    pub(crate) fn commit<'p>(
        &mut self,
        positions: impl IntoIterator<Item = (&'p TopicPartition, i64, String)>,
        group: &ConsumerGroupMetadata,
    ) -> Result<(), Fault> {
        self.begin()?;
        let mut offsets = TopicPartitionList::new();
        for (partition, offset, note) in positions {
            let mut entry = offsets.add_partition(&partition.topic, partition.number);
            entry.set_metadata(note);
            entry.set_offset(Offset::Offset(offset)).doing("commit the offset")?;
        }

        let producer = &self.writer.0;
        let sent = self.persist("commit the offset", || {
            producer.send_offsets_to_transaction(&offsets, group, REQUEST_TIMEOUT)
        });
        // A failed delivery fails the offsets too, and is the better explanation.
        self.writer.flush().and(sent)?;
        self.commit_records()
    }

    /// Commits all that was sent, and leaves the group's offset as it is.
    pub(crate) fn commit_records(&mut self) -> Result<(), Fault> {
        self.writer.flush()?;
        self.persist("commit", || self.writer.0.commit_transaction(REQUEST_TIMEOUT))?;
        self.is_open = false;
        Ok(())
    }

    pub(crate) fn send(&mut self, record: Record<'_>) -> Result<(), Fault> {
        self.begin()?;
        self.writer.send(record)
    }

    pub(crate) fn send_batch(&mut self, topic: &str, records: &[KeyValue]) -> Result<(), Fault> {
        self.begin()?;
        self.writer.send_batch(topic, records)
    }

    fn begin(&mut self) -> Result<(), Fault> {
        if !self.is_open {
            self.writer.0.begin_transaction().doing("begin a transaction")?;
            self.is_open = true;
        }
        Ok(())
    }

    /// Tries again for as long as librdkafka says that it is worth it.
    fn persist(&self, what: &str, attempt: impl Fn() -> KafkaResult<()>) -> Result<(), Fault> {
        loop {
            match attempt() {
                Err(KafkaError::Transaction(error))
                    if error.is_retriable() && !self.stop.is_cancelled() =>
                {
                    self.writer.check()?
                }
                outcome => return outcome.doing(what),
            }
        }
    }
}
