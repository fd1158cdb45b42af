//! `serve`, beside Kafka.

use anyhow::ensure;
use calibrant_kafka::{ServeOptions, Topics};
use calibrant_runtime::Options;
use clap::Args;
use itertools::Itertools;

use super::{
    kafka::{CreationArgs, KafkaArgs},
    layers::ConfigFile,
    sources::RegistryArgs,
    spelling::SpellingArgs,
};

#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub(super) struct TopicArgs {
    /// Where state is kept [default: GROUP-state]
    #[arg(long, value_name = "TOPIC", conflicts_with = "data_dir")]
    state_topic: Option<String>,

    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    creation: CreationArgs,
    #[command(flatten)]
    registry: RegistryArgs,
    #[command(flatten)]
    cells: SpellingArgs,
}

impl TopicArgs {
    pub(super) fn options(
        &self,
        file: &ConfigFile,
        runtime: Options,
    ) -> anyhow::Result<ServeOptions> {
        let kafka = &self.kafka;
        let topics = Topics {
            input: kafka.input_topic.clone(),
            output: kafka.output_topic.clone(),
            state: self
                .state_topic
                .clone()
                .unwrap_or_else(|| format!("{}-state", kafka.cluster.group)),
            dead_letters: kafka.dead_letter_topic(),
        };
        let names = [&topics.input, &topics.output, &topics.state, &topics.dead_letters];
        ensure!(
            names.iter().all_unique(),
            "the input, output, state and dead-letter topics must all differ"
        );
        let sources = self.registry.sources(file, &self.cells)?;
        for topic in sources.iter().flat_map(|sources| sources.topics()) {
            ensure!(
                names.iter().all(|name| **name != **topic),
                "{topic} is a source, which is only read, so it cannot be the input, output, state or dead-letter topic"
            );
        }
        let cluster = kafka.cluster.cluster(file)?;
        let runtime = Options {
            group: kafka.cluster.group.clone(),
            log_name: topics.input.clone(),
            store_name: topics.state.clone(),
            skips_backlog: cluster.skips_backlog(),
            ..runtime
        };
        let (creation, format) = (self.creation.creation(), kafka.format);
        Ok(ServeOptions { cluster, topics, sources, creation, format, runtime })
    }
}
