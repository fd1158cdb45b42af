//! `replay --sources`.

use anyhow::ensure;
use calibrant_kafka::SourceScan;
use clap::Args;

use super::{input::InputArgs, kafka::ClusterArgs, layers::ConfigFile, sources::RegistryArgs};
use crate::pipeline::{Source, Tally};

#[derive(Args)]
#[command(next_help_heading = "Your own topics")]
#[command(mut_arg("files", |files| files.required(false).required_unless_present("sources")))]
pub(super) struct ReplaySourcesArgs {
    /// Score all that the topics of the config's sources hold. Nothing is written to Kafka
    #[arg(long)]
    pub(super) sources: bool,

    #[command(flatten)]
    registry: RegistryArgs,
    #[command(flatten)]
    cluster: ClusterArgs,
}

impl ReplaySourcesArgs {
    pub(super) fn open(
        &self,
        input: &InputArgs,
        file: &ConfigFile,
    ) -> anyhow::Result<(Source, Tally)> {
        ensure!(input.files.is_empty(), "give either files or --sources");
        let sources = self.registry.required_sources(file, &input.cells)?;
        let scan = SourceScan::open(&self.cluster.cluster(file)?, &self.cluster.group, sources)?;
        let tally = input.tally(scan.names())?;
        Ok((Source::Topics(scan.into()), tally))
    }
}
