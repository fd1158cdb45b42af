//! `tail`, beside Kafka.

use calibrant_kafka::{SourceScan, TailOf};
use clap::Args;
use tokio::task::spawn_blocking;
use tokio_util::sync::CancellationToken;

use super::{kafka::KafkaArgs, layers::ConfigFile, sources::RegistryArgs, spelling::SpellingArgs};

#[derive(Args)]
#[command(next_help_heading = "Kafka")]
pub(super) struct TopicArgs {
    /// Print the refused records, with their origins and reasons, and not the outputs
    #[arg(long, conflicts_with = "url")]
    dead_letters: bool,

    /// Print what the latest records of the config's sources would map to, and stop. Nothing is committed
    #[arg(long, conflicts_with_all = ["dead_letters", "url"])]
    sources: bool,

    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    registry: RegistryArgs,
    #[command(flatten)]
    cells: SpellingArgs,
}

impl TopicArgs {
    pub(super) async fn run(
        self,
        file: &ConfigFile,
        exits_at_end: bool,
        stop: CancellationToken,
    ) -> anyhow::Result<()> {
        let cluster = self.kafka.cluster.cluster(file)?;
        let group = self.kafka.cluster.group.clone();
        if self.sources {
            let sources = self.registry.required_sources(file, &self.cells)?;
            spawn_blocking(move || SourceScan::open(&cluster, &group, sources)?.preview(&stop))
                .await??;
            return Ok(());
        }
        let (topic, of) = match self.dead_letters {
            true => (self.kafka.dead_letter_topic(), TailOf::DeadLetters),
            false => (self.kafka.output_topic, TailOf::Outputs),
        };
        spawn_blocking(move || {
            calibrant_kafka::tail(&cluster, &group, (&topic, of), exits_at_end, &stop)
        })
        .await??;
        Ok(())
    }
}
