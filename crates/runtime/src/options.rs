use std::{fmt::Display, time::Duration};

use calibrant_core::Config;

use super::{Fault, MemoryPool};

pub struct Options {
    /// The service, its log and its store, as its checkpoints and its messages name them.
    pub group: String,
    pub log_name: String,
    pub store_name: String,
    pub config: Config,
    pub memory: MemoryPool,
    pub follows_wall_clock: bool,
    /// With zero, each commit takes in whatever has come during the last.
    pub commit_interval: Duration,
    pub snapshot_interval: Duration,
    /// Whether a new service begins at the end of the input.
    pub skips_backlog: bool,
    pub accepts_loss: bool,
    pub rebuilds_state: bool,
}

impl Options {
    /// Fails, unless the user has said to go on without what is lost.
    pub fn lose(&self, place: impl Display, what: &str) -> Result<(), Fault> {
        if !self.accepts_loss {
            return Err(Fault::Fatal(format!(
                "{place}: {what}. To go on regardless, start once with --accept-loss"
            )));
        }
        tracing::error!("{place}: {what}. Going on, because of --accept-loss");
        Ok(())
    }
}
