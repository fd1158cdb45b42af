use std::{pin::pin, sync::Arc, thread};

use calibrant_core::Config;
use calibrant_files::{Item, Items, Logs, Origin, Progress, ReadOptions, synthetic};
use futures::StreamExt;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;

use super::{
    batch::{Batch, Batcher, CHANNEL_CAPACITY},
    pace,
};

pub(crate) enum Source {
    Files(Logs, Box<ReadOptions>),
    Synthetic,
    #[cfg(feature = "kafka")]
    Topics(Box<calibrant_kafka::SourceScan>),
}

/// The input of a command, as a stream of batches.
pub(crate) struct Feed {
    pub(crate) source: Source,
    pub(crate) config: Config,
    /// Seconds of event time per second, if paced.
    pub(crate) speed: Option<f64>,
    pub(crate) progress: Arc<Progress>,
}

impl Feed {
    /// Ends when the input does, when `stop` is cancelled, or as soon as `sink` is closed.
    pub(super) async fn run(self, sink: mpsc::Sender<Batch>, stop: CancellationToken) {
        let (sender, receiver) = mpsc::channel(CHANNEL_CAPACITY);
        let (speed, progress) = (self.speed, Arc::clone(&self.progress));
        // Not one of tokio's threads, which would hold up the exit while it waits on a pipe.
        thread::spawn(move || Batcher::new(sender).guard(|batcher| self.read(batcher)));
        let batches = pace::paced(ReceiverStream::new(receiver), speed);
        let mut batches = pin!(batches.take_until(stop.cancelled()).take_until(sink.closed()));
        while let Some(batch) = batches.next().await
            && sink.send(batch).await.is_ok()
        {}
        progress.abandon();
    }

    fn read(self, batcher: &mut Batcher) {
        let Self { source, config, progress, .. } = self;
        match source {
            Source::Synthetic => batcher.send_all(synthetic_items(&config, &progress)),
            Source::Files(logs, options) => {
                batcher.send_read(logs.read(&options, &config, &progress))
            }
            #[cfg(feature = "kafka")]
            Source::Topics(sources) => batcher.send_read(super::topics::read(&sources, &progress)),
        }
    }
}

fn synthetic_items<'a>(config: &Config, progress: &'a Progress) -> Items<'a> {
    let seed = config.settings_for(synthetic::RIDE_SCOPE).seed();
    progress.begin("replaying", Some(synthetic::LENGTH.as_micros().unsigned_abs()));
    let mut reached = synthetic::START;
    let events = synthetic::events(seed, config.settings_for(synthetic::JOB_SCOPE));
    Box::new(events.zip(1..).map(move |(event, line)| {
        progress.advance(event.time().since(reached).as_micros().unsigned_abs());
        reached = event.time();
        Item::Event(event, Some(Origin { source: 0, line }))
    }))
}
