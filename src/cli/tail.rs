use calibrant_kafka::{SourceScan, TailOf};
use clap::Args;
use tokio::task::spawn_blocking;

use super::{
    ending::Ending, kafka::KafkaArgs, layers::ConfigFile, sources::RegistryArgs,
    spelling::SpellingArgs,
};
use crate::pipeline;

#[derive(Args)]
pub(super) struct TailArgs {
    /// Stop at the end of what has been committed so far
    #[arg(long)]
    exit_at_end: bool,

    /// Print the refused records, with their origins and reasons, and not the outputs
    #[arg(long)]
    dead_letters: bool,

    /// Print what the latest records of the config's sources would map to, and stop. Nothing is committed
    #[arg(long, conflicts_with = "dead_letters")]
    sources: bool,

    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    registry: RegistryArgs,
    #[command(flatten)]
    cells: SpellingArgs,
}

impl TailArgs {
    pub(super) async fn run(self, file: &ConfigFile) -> anyhow::Result<Ending> {
        let (cluster, stop) = (self.kafka.cluster.cluster(file)?, pipeline::on_signal()?);
        let group = self.kafka.cluster.group.clone();
        if self.sources {
            let sources = self.registry.required_sources(file, &self.cells)?;
            spawn_blocking(move || SourceScan::open(&cluster, &group, sources)?.preview(&stop))
                .await??;
            return Ok(Ending::Finished);
        }
        let (topic, of) = match self.dead_letters {
            true => (self.kafka.dead_letter_topic(), TailOf::DeadLetters),
            false => (self.kafka.output_topic, TailOf::Outputs),
        };
        spawn_blocking(move || {
            calibrant_kafka::tail(&cluster, &group, (&topic, of), self.exit_at_end, &stop)
        })
        .await??;
        Ok(Ending::Finished)
    }
}
