//! Says what topics there are, and how far each partition goes.

use std::{
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use calibrant_core::Name;
use calibrant_runtime::{Fault, LogId, Receipt};
use rdkafka::{
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, RDKafkaErrorCode as Code},
};

use super::offsets::{self, TopicPartition};
use crate::client::{Client, Cluster, Context, Doing, REQUEST_TIMEOUT, ffi};

/// What the brokers say of a topic.
pub(crate) struct Layout {
    pub(crate) partitions: i32,
    pub(crate) replication_factor: i32,
    pub(crate) has_all_leaders: bool,
}

/// Asks the brokers about topics. It reads no records, so no question waits behind a fetch.
pub(crate) struct TopicAdmin {
    pub(crate) cluster: Cluster,
    pub(crate) consumer: Client<BaseConsumer<Context>>,
    /// The id that was last asked for, and when.
    last_id: Mutex<Option<(String, Instant, Option<LogId>)>>,
}

impl TopicAdmin {
    /// With a `group`, it can also be asked for that group's offsets.
    pub(crate) fn new(cluster: &Cluster, group: Option<&str>) -> Result<Self, Fault> {
        let required =
            [("isolation.level", "read_uncommitted"), ("allow.auto.create.topics", "false")];
        let mut config = cluster.outsider_config(&[], &required);
        config.remove("group.id");
        if let Some(group) = group {
            config.set("group.id", group).set("enable.auto.commit", "false");
        }
        Ok(Self {
            cluster: cluster.clone(),
            consumer: cluster.create(&config, cluster.context())?,
            last_id: Mutex::default(),
        })
    }

    /// `None` if there is no such topic.
    pub(crate) fn layout(&self, topic: &str) -> Result<Option<Layout>, Fault> {
        let Ok(metadata) = self.consumer.fetch_metadata(Some(topic), REQUEST_TIMEOUT) else {
            // The reason is among the client's events.
            self.consumer.drain_events();
            return Err(self.cluster.unreachable());
        };
        self.cluster.note_answer();
        let Some(found) = metadata.topics().first() else { return Ok(None) };
        match found.error().map(Code::from) {
            None => Ok(Some(Layout {
                partitions: found.partitions().len() as i32,
                replication_factor: found
                    .partitions()
                    .iter()
                    .map(|it| it.replicas().len() as i32)
                    .min()
                    .unwrap_or(1),
                has_all_leaders: found.partitions().iter().all(|it| it.leader() >= 0),
            })),
            Some(Code::UnknownTopicOrPartition) => Ok(None),
            Some(code) => Err(KafkaError::MetadataFetch(code))
                .doing(format_args!("look up the topic {topic}")),
        }
    }

    pub(crate) fn existing_partitions(&self, topic: &str) -> Result<i32, Fault> {
        self.layout(topic)?
            .map(|layout| layout.partitions)
            .ok_or_else(|| Fault::Fatal(format!("there is no topic {topic}; check its name")))
    }

    pub(crate) fn partitions_of(&self, topics: &[Name]) -> Result<Vec<TopicPartition>, Fault> {
        let mut partitions = Vec::new();
        for topic in topics {
            let numbers = 0..self.existing_partitions(topic)?;
            partitions
                .extend(numbers.map(|number| TopicPartition { topic: topic.clone(), number }));
        }
        Ok(partitions)
    }

    /// The topic's id, from an answer that is at most `max_age` old.
    pub(crate) fn id(&self, topic: &str, max_age: Duration) -> Result<Option<LogId>, Fault> {
        let last = || self.last_id.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, _, id)) =
            last().as_ref().filter(|it| it.0 == topic && it.1.elapsed() < max_age)
        {
            return Ok(*id);
        }
        let (asked_at, id) =
            (Instant::now(), ffi::topic_id(self.consumer.client(), topic, REQUEST_TIMEOUT));
        let id = id.doing(format_args!("find the id of the topic {topic}"))?;
        *last() = Some((topic.into(), asked_at, id));
        Ok(id)
    }

    /// The first offset, and the one after the last. Records of open transactions count.
    pub(crate) fn offsets(&self, topic: &str, partition: i32) -> Result<(i64, i64), Fault> {
        // Nothing else polls this client, and its events would pile up.
        self.consumer.drain_events();
        let offsets = self.consumer.fetch_watermarks(topic, partition, REQUEST_TIMEOUT);
        offsets.doing(format_args!("find the end of {topic}/{partition}"))
    }

    /// The group's offset for a partition, and the note that was committed with it.
    ///
    /// It does not wait for an offset that is pending in a transaction. A broker that crashes can
    /// leave one so, until the partition next commits; and that it cannot do before it has asked.
    pub(crate) fn committed(&self, topic: &str, partition: i32) -> Result<Option<Receipt>, Fault> {
        let asked = [TopicPartition { topic: topic.into(), number: partition }];
        let found = offsets::committed(&self.consumer, &asked)?.pop().flatten();
        Ok(found.map(|(offset, note)| Receipt { offset, note }))
    }
}
