//! Creates topics that are missing, and checks those that are there.

use std::{
    thread,
    time::{Duration, Instant},
};

use calibrant_runtime::Fault;
use futures::executor::block_on;
use rdkafka::{
    admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code},
};

use super::{
    admin::{Layout, TopicAdmin},
    names::{Creation, Topics},
};
use crate::client::{Client, Context, Doing, Properties, REQUEST_TIMEOUT};

/// Only the first is needed. Small segments let compaction reach old snapshots soon.
const STATE_TOPIC: Properties = &[("cleanup.policy", "compact"), ("segment.bytes", "67108864")];
const LOG_TOPIC: Properties = &[("cleanup.policy", "delete")];

impl TopicAdmin {
    pub(crate) fn ensure_log(
        &self,
        topic: &str,
        creation: Option<Creation>,
    ) -> Result<Layout, Fault> {
        self.ensure(topic, creation, LOG_TOPIC)
    }

    /// Makes sure that `serve` can rely on its topics. Returns how many partitions the input has.
    pub(crate) fn prepare(
        &self,
        topics: &Topics,
        creation: Option<Creation>,
    ) -> Result<i32, Fault> {
        let Layout { partitions, replication_factor, .. } =
            self.ensure_log(&topics.input, creation)?;
        let like_input = creation.map(|creation| Creation { partitions, ..creation });
        self.ensure_log(&topics.output, like_input)?;
        self.ensure_log(
            &topics.dead_letters,
            creation.map(|creation| Creation { partitions: 1, ..creation }),
        )?;
        // State that is lost more easily than the input would defeat the input's replicas.
        let as_safe = |it: Creation| Creation {
            replication_factor: it.replication_factor.or(Some(replication_factor)),
            ..it
        };
        self.ensure(&topics.state, like_input.map(as_safe), STATE_TOPIC)?;

        let checks = [
            (&topics.state, "compact", "so Kafka would delete what has been learned"),
            (&topics.input, "delete", "so Kafka would keep only the last event of each scope"),
            (&topics.output, "delete", "so Kafka would keep only the last output of each scope"),
        ];
        for (topic, needed, harm) in checks {
            let policy = self.cleanup_policy(topic)?;
            if policy != needed {
                return Err(Fault::Fatal(format!(
                    "the topic {topic} has cleanup.policy={policy}, {harm}; set cleanup.policy={needed} on it"
                )));
            }
        }
        Ok(partitions)
    }

    /// Whether there are outputs, though the state topic has never been written to.
    pub(crate) fn would_repeat_outputs(&self, topics: &Topics) -> Result<bool, Fault> {
        let is_used = |topic| {
            (0..self.existing_partitions(topic)?).try_fold(false, |is_used, partition| {
                Ok::<_, Fault>(is_used || self.offsets(topic, partition)?.1 > 0)
            })
        };
        // In this order, another instance's first commit cannot fall between the two.
        Ok(is_used(&topics.output)?
            && !is_used(&topics.state)?
            && self.committed(&topics.input, 0)?.is_none())
    }

    fn ensure(
        &self,
        topic: &str,
        creation: Option<Creation>,
        properties: Properties,
    ) -> Result<Layout, Fault> {
        if let Some(layout) = self.layout(topic)? {
            return Ok(layout);
        }
        let Some(creation) = creation else {
            let (key, value) = properties[0];
            return Err(Fault::Fatal(format!(
                "there is no topic {topic}; create it with {key}={value}, or leave out --no-create-topics"
            )));
        };
        let admin = self.client()?;
        let mut created = create(&admin, topic, creation, properties);
        // Managed clusters keep many settings to themselves.
        if is_refusal(&created) && properties.len() > 1 {
            created = create(&admin, topic, creation, &properties[..1]);
        }
        match (is_refusal(&created), created.doing(format_args!("create the topic {topic}"))) {
            (true, Err(Fault::Transient(why))) => {
                let (key, value) = properties[0];
                return Err(Fault::Fatal(format!("{why}; create it yourself, with {key}={value}")));
            }
            (_, created) => created?,
        }
        tracing::info!(topic, partitions = creation.partitions, "created a topic");

        let deadline = Instant::now() + REQUEST_TIMEOUT;
        loop {
            match self.layout(topic)? {
                Some(layout) => return Ok(layout),
                None if Instant::now() < deadline => thread::sleep(Duration::from_millis(20)),
                None => {
                    return Err(Fault::Transient(format!(
                        "the new topic {topic} has not appeared"
                    )));
                }
            }
        }
    }

    fn cleanup_policy(&self, topic: &str) -> Result<String, Fault> {
        let admin = self.client()?;
        let described =
            block_on(admin.describe_configs([&ResourceSpecifier::Topic(topic)], &admin_options()));
        let policy = described.and_then(|mut results| {
            let resource = results.pop().transpose().map_err(KafkaError::AdminOp)?;
            // rdkafka reports a refusal as a topic with no settings.
            let policy =
                resource.and_then(|resource| resource.get("cleanup.policy")?.value.clone());
            policy.ok_or(KafkaError::AdminOp(Code::TopicAuthorizationFailed))
        });
        policy.doing(format_args!("read the settings of the topic {topic}"))
    }

    fn client(&self) -> Result<Client<AdminClient<Context>>, Fault> {
        self.cluster.create(
            self.cluster.config(&[], &[]).remove("transactional.id"),
            self.cluster.context(),
        )
    }
}

fn create(
    admin: &AdminClient<Context>,
    topic: &str,
    creation: Creation,
    properties: Properties,
) -> KafkaResult<()> {
    let replication = TopicReplication::Fixed(creation.replication_factor.unwrap_or(-1));
    let new = NewTopic::new(topic, creation.partitions, replication);
    let new = properties.iter().fold(new, |new, (key, value)| new.set(key, value));
    match block_on(admin.create_topics([&new], &admin_options()))?[..] {
        [Err((_, code))] if code != Code::TopicAlreadyExists => Err(KafkaError::AdminOp(code)),
        _ => Ok(()),
    }
}

/// Whether the brokers heard the request, and will answer it the same way again.
fn is_refusal(outcome: &KafkaResult<()>) -> bool {
    matches!(
        outcome,
        Err(KafkaError::AdminOp(
            Code::InvalidConfig
                | Code::InvalidRequest
                | Code::PolicyViolation
                | Code::UnsupportedVersion
                | Code::Unknown
        ))
    )
}

fn admin_options() -> AdminOptions {
    AdminOptions::new()
        .request_timeout(Some(3 * REQUEST_TIMEOUT))
        .operation_timeout(Some(2 * REQUEST_TIMEOUT))
}
