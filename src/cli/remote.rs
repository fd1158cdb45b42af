//! The flags of the commands that call a `serve` by HTTP.

use anyhow::Context;
use calibrant_server::Client;
use clap::Args;
use tokio_util::sync::CancellationToken;

pub(super) const NO_KAFKA: &str =
    "this build has no Kafka, so give it the --url of a `serve --data-dir`";

#[derive(Args)]
#[command(next_help_heading = "With no Kafka")]
pub(super) struct RemoteArgs {
    /// Where a `serve --data-dir` listens, such as http://localhost:9464
    #[arg(long, value_name = "URL")]
    #[cfg_attr(feature = "kafka", arg(conflicts_with = "brokers"))]
    pub(super) url: Option<String>,

    /// Its token, better given as CALIBRANT_TOKEN
    #[arg(long, value_name = "TOKEN", hide_default_value = true)]
    token: Option<String>,
}

impl RemoteArgs {
    pub(super) fn client(&self, stop: CancellationToken) -> anyhow::Result<Client> {
        Client::new(self.url.as_deref().context(NO_KAFKA)?, self.token.clone(), stop)
    }
}
