//! Questions about many partitions at once, each of which takes one round trip.

use std::fmt;

use calibrant_core::Name;
use calibrant_runtime::Fault;
use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::KafkaResult,
};

use crate::client::{Context, Doing, REQUEST_TIMEOUT};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TopicPartition {
    pub(crate) topic: Name,
    pub(crate) number: i32,
}

impl fmt::Display for TopicPartition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.topic, self.number)
    }
}

pub(crate) fn list<'a>(
    entries: impl IntoIterator<Item = (&'a TopicPartition, Offset)>,
) -> KafkaResult<TopicPartitionList> {
    let mut list = TopicPartitionList::new();
    for (partition, offset) in entries {
        list.add_partition_offset(&partition.topic, partition.number, offset)?;
    }
    Ok(list)
}

/// Where each partition has its `Beginning`, or its `End`. To a consumer that reads only what is
/// committed, it ends at the first open transaction.
pub(crate) fn bounds(
    consumer: &BaseConsumer<Context>,
    partitions: &[TopicPartition],
    bound: Offset,
) -> Result<Vec<i64>, Fault> {
    let asked = list(partitions.iter().map(|partition| (partition, bound)));
    let found = asked.and_then(|asked| consumer.offsets_for_times(asked, REQUEST_TIMEOUT));
    let found = found.doing("find where the sources begin and end")?;
    let offsets = found.elements().into_iter().zip(partitions).map(|(found, partition)| {
        match (found.error().doing(format_args!("find the ends of {partition}"))?, found.offset()) {
            ((), Offset::Offset(offset)) => Ok(offset),
            _ => Err(Fault::Transient(format!("cannot find the ends of {partition}"))),
        }
    });
    offsets.collect()
}

/// The group's offset for each partition, with its note. A consumer that reads only what is
/// committed waits for those that are pending in a transaction.
pub(crate) fn committed(
    consumer: &BaseConsumer<Context>,
    partitions: &[TopicPartition],
) -> Result<Vec<Option<(i64, String)>>, Fault> {
    let asked = list(partitions.iter().map(|partition| (partition, Offset::Invalid)));
    let found = asked.and_then(|asked| consumer.committed_offsets(asked, REQUEST_TIMEOUT));
    let found = found.doing("read the group's offsets")?;
    let offsets = found.elements().into_iter().zip(partitions).map(|(found, partition)| {
        found.error().doing(format_args!("read the group's offset for {partition}"))?;
        Ok(found
            .offset()
            .to_raw()
            .filter(|&offset| offset >= 0)
            .map(|offset| (offset, found.metadata().into())))
    });
    offsets.collect()
}
