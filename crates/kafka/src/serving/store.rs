use std::rc::Rc;

use calibrant_core::Output;
use calibrant_runtime::{self as runtime, DeadLetter, Fault, Receipt, Store, VisitEntry};
use rdkafka::{Message, Offset, consumer::ConsumerGroupMetadata};

use super::options::ServeOptions;
use crate::topics::{
    Reader, Record, TopicAdmin, TopicPartition, Transactions, dead_letter, headers,
};

/// One step of the clock may give millions of outputs, which need not all be encoded at once.
const SENT_TOGETHER: usize = 1_024;

/// A partition of the state topic, and the one writer of that partition's outputs. Its receipt is
/// the group's offset.
pub(crate) struct TopicStore<'a> {
    pub(crate) options: &'a ServeOptions,
    pub(crate) admin: &'a TopicAdmin,
    /// The log's own, as a reader costs threads. The two are never read at once.
    pub(crate) reader: Rc<Reader>,
    pub(crate) transactions: Transactions<'a>,
    pub(crate) group: ConsumerGroupMetadata,
    pub(crate) input: TopicPartition,
}

impl Store for TopicStore<'_> {
    fn chunk_bytes(&self) -> usize {
        256 << 10
    }

    fn partitions(&self) -> Result<i32, Fault> {
        self.admin.existing_partitions(&self.options.topics.state)
    }

    fn scan(&self, partition: i32, hint: Option<i64>, visit: VisitEntry) -> Result<(), Fault> {
        if partition >= self.partitions()? {
            return Ok(());
        }
        let topic = &self.options.topics.state;
        let (first, end) = self.reader.await_stable(self.admin, topic, partition)?;
        if first < end {
            let from = hint.filter(|hint| (first..end).contains(hint)).unwrap_or(first);
            self.reader.start(topic, [(partition, Offset::Offset(from))])?;
            while let Some(record) = self.reader.next()? {
                visit(record.key().unwrap_or_default(), record.payload())?;
            }
        }
        Ok(())
    }

    fn end(&self) -> Result<i64, Fault> {
        self.admin.offsets(&self.options.topics.state, self.input.number).map(|(_, end)| end)
    }

    fn receipt(&self, partition: i32) -> Result<Option<Receipt>, Fault> {
        self.admin.committed(&self.input.topic, partition)
    }

    fn put(&mut self, key: &str, value: Option<&[u8]>) -> Result<(), Fault> {
        let record =
            Record::to(&self.options.topics.state).partition(self.input.number).key(key.as_bytes());
        self.transactions.send(Record { payload: value, ..record })
    }

    fn send_outputs(&mut self, outputs: &[Output]) -> Result<(), Fault> {
        let ServeOptions { format, topics, .. } = self.options;
        outputs.chunks(SENT_TOGETHER).try_for_each(|outputs| {
            let records = outputs.iter().map(|it| (it.scope.as_bytes(), format.output(it)));
            self.transactions.send_batch(&topics.output, &records.collect::<Vec<_>>())
        })
    }

    fn send_dead_letter(&mut self, letter: &DeadLetter) -> Result<(), Fault> {
        self.transactions.send(dead_letter(letter, &self.options.topics.dead_letters))
    }

    fn forward(&mut self, record: &runtime::Record, partition: i32) -> Result<(), Fault> {
        let origin = format!("{}@{}", self.input.number, record.offset);
        let copy = Record::to(&self.input.topic)
            .partition(partition)
            .headers(headers([("calibrant.forwarded_from", origin)]));
        self.transactions.send(Record { key: record.key, payload: record.payload, ..copy })
    }

    fn commit(&mut self, receipt: Option<Receipt>) -> Result<(), Fault> {
        match receipt {
            Some(Receipt { offset, note }) => {
                self.transactions.commit([(&self.input, offset, note)], &self.group)
            }
            None => self.transactions.commit_records(),
        }
    }
}
