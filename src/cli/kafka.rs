//! The flags of the commands that use Kafka.

use std::{collections::BTreeMap, env};

use anyhow::Context;
use calibrant_kafka::{Cluster, Creation, Format};
use clap::Args;

use super::layers::ConfigFile;

/// Each variable that begins so is a librdkafka property.
const KAFKA_PREFIX: &str = "CALIBRANT_KAFKA_";

#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub(super) struct ClusterArgs {
    /// The brokers to start from
    #[arg(long, value_name = "HOST:PORT,...", default_value = "127.0.0.1:9092")]
    brokers: String,

    /// Any librdkafka property. Secrets are better given as CALIBRANT_KAFKA_SASL_PASSWORD and the like
    #[arg(long, short = 'X', value_name = "KEY=VALUE")]
    kafka: Vec<String>,

    /// The consumer group. Instances that share it share the partitions
    #[arg(long, value_name = "NAME", default_value = "calibrant")]
    pub(super) group: String,
}

#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub(super) struct KafkaArgs {
    #[command(flatten)]
    pub(super) cluster: ClusterArgs,

    /// Where events are
    #[arg(long, value_name = "TOPIC", default_value = "calibrant-events")]
    pub(super) input_topic: String,

    /// Where decisions, buys, dispatches and settlements go
    #[arg(long, value_name = "TOPIC", default_value = "calibrant-outputs")]
    pub(super) output_topic: String,

    /// Where refused records go [default: GROUP-dead-letters]
    #[arg(long, value_name = "TOPIC")]
    dead_letter_topic: Option<String>,

    /// How records are written. Either is read
    #[arg(long, value_name = "protobuf|json", default_value = "protobuf")]
    pub(super) format: Format,
}

#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub(super) struct CreationArgs {
    /// The partitions of the input topic, if it has to be created
    #[arg(long, value_name = "COUNT", default_value = "6", value_parser = clap::value_parser!(i32).range(1..=10_000))]
    partitions: i32,

    /// The replication factor of topics that have to be created [default: the brokers' own]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(i32).range(1..=100))]
    replication_factor: Option<i32>,

    /// Fail if a topic is missing, and do not create it
    #[arg(long)]
    no_create_topics: bool,
}

impl ClusterArgs {
    /// Properties layer one by one, so that a flag does not drop the file's password.
    pub(super) fn cluster(&self, file: &ConfigFile) -> anyhow::Result<Cluster> {
        let variables = env::vars_os().filter_map(|(name, value)| {
            let key = name.to_str()?.strip_prefix(KAFKA_PREFIX)?.to_lowercase().replace('_', ".");
            Some(format!("{key}={}", value.to_str()?))
        });
        let mut properties = BTreeMap::new();
        for pair in
            itertools::chain!(file.kafka.iter().cloned(), variables, self.kafka.iter().cloned())
        {
            // The text is not quoted, since it may be a secret.
            let (key, value) =
                pair.split_once('=').context("write each --kafka property as KEY=VALUE")?;
            properties.insert(key.trim().to_owned(), value.to_owned());
        }
        Ok(Cluster::new(self.brokers.clone(), properties)?)
    }
}

impl KafkaArgs {
    pub(super) fn dead_letter_topic(&self) -> String {
        self.dead_letter_topic
            .clone()
            .unwrap_or_else(|| format!("{}-dead-letters", self.cluster.group))
    }
}

impl CreationArgs {
    pub(super) fn creation(&self) -> Option<Creation> {
        let Self { partitions, replication_factor, no_create_topics } = *self;
        (!no_create_topics).then_some(Creation { partitions, replication_factor })
    }
}
