//! Asks the running command about its state.

use std::{sync::Arc, time::Duration};

use calibrant_report::telemetry::{Monitored, View};
use tokio::{sync::mpsc, time::timeout};

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(crate) struct Subject(pub(crate) Arc<dyn Monitored>);

impl Subject {
    /// What `look` finds in each engine, as of its last commit.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        look: impl Fn(View) -> T + Send + Sync + 'static,
    ) -> Result<Vec<T>, String> {
        let (sender, mut answers) = mpsc::unbounded_channel();
        self.0.inquire(Arc::new(move |view| {
            if !sender.is_closed() {
                _ = sender.send(look(view));
            }
        }))?;
        let mut found = Vec::new();
        let all = async { while answers.recv_many(&mut found, usize::MAX).await > 0 {} };
        timeout(PATIENCE, all).await.map_err(|_| "it is recovering, or too busy to answer")?;
        Ok(found)
    }
}
