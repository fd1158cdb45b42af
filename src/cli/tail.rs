use std::io::{BufWriter, stdout};

use clap::Args;
use tokio::task::spawn_blocking;

use super::{ending::Ending, layers::ConfigFile, remote::RemoteArgs};
use crate::pipeline;

#[derive(Args)]
pub(super) struct TailArgs {
    /// Stop at the end of what has been committed so far
    #[arg(long)]
    exit_at_end: bool,

    #[command(flatten)]
    remote: RemoteArgs,
    #[cfg(feature = "kafka")]
    #[command(flatten)]
    topics: super::tail_topics::TopicArgs,
}

impl TailArgs {
    #[cfg_attr(
        not(feature = "kafka"),
        expect(unused_variables, reason = "only topics need the file")
    )]
    pub(super) async fn run(self, file: &ConfigFile) -> anyhow::Result<Ending> {
        let stop = pipeline::on_signal()?;
        #[cfg(feature = "kafka")]
        if self.remote.url.is_none() {
            return self.topics.run(file, self.exit_at_end, stop).await.map(|()| Ending::Finished);
        }
        let mut client = self.remote.client(stop)?;
        spawn_blocking(move || client.tail(&mut BufWriter::new(stdout().lock()), self.exit_at_end))
            .await??;
        Ok(Ending::Finished)
    }
}
