use std::{
    io::{IsTerminal, stderr},
    time::{Duration, Instant},
};

use calibrant_core::{Event, EventKind};
use calibrant_files::Item;
use calibrant_records::Rejection;
use calibrant_server::{Client, Refused};
use tokio::{sync::mpsc, task::spawn_blocking};
use tokio_util::sync::CancellationToken;

use super::{
    Feed, Tally,
    batch::{Batch, CHANNEL_CAPACITY},
};

const FIRST_REPORT: Duration = Duration::from_secs(2);
const REPORT_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) enum Destination {
    #[cfg(feature = "kafka")]
    Topic(calibrant_kafka::Publisher),
    Url(Client),
}

impl Destination {
    /// Returns those that are known to have been refused.
    fn send<'a>(
        &mut self,
        events: impl Iterator<Item = &'a Event>,
    ) -> anyhow::Result<Vec<Refused>> {
        match self {
            #[cfg(feature = "kafka")]
            Self::Topic(publisher) => {
                events.into_iter().try_for_each(|event| publisher.send(event))?;
                Ok(publisher.check().map(|()| Vec::new())?)
            }
            Self::Url(client) => client.send(events),
        }
    }

    fn finish(self) -> anyhow::Result<()> {
        match self {
            #[cfg(feature = "kafka")]
            Self::Topic(publisher) => Ok(publisher.finish()?),
            Self::Url(_) => Ok(()),
        }
    }
}

/// Returns once the destination has all that was sent, even if `stop` cut it short.
pub(crate) async fn publish(
    feed: Feed,
    mut tally: Tally,
    mut destination: Destination,
    leaves_open: bool,
    stop: CancellationToken,
) -> anyhow::Result<Tally> {
    let (to_publisher, mut batches) = mpsc::channel::<Batch>(CHANNEL_CAPACITY);
    let sending = spawn_blocking(move || {
        // A terminal has the bar.
        let (mut sent, mut next_report) =
            (0usize, (!stderr().is_terminal()).then(|| Instant::now() + FIRST_REPORT));
        while let Some(batch) = batches.blocking_recv() {
            let is_left_out = |item: &&Item| matches!(item, Item::Event(event, None) if leaves_open && event.kind() == EventKind::Tick);
            let items = batch.items.iter().filter(|item| !is_left_out(item));
            let (refused, before) =
                (destination.send(items.clone().filter_map(Item::event))?, sent);
            let mut refused = refused.into_iter().peekable();
            for item in items {
                match item {
                    Item::Event(_, origin) => {
                        sent += 1;
                        match (*origin, refused.next_if(|it| before + it.line == sent)) {
                            (Some(origin), Some(Refused { reason, detail, .. })) => tally
                                .reject(origin, &Rejection { reason: reason.into(), detail })?,
                            (Some(origin), None) => tally.accept(origin),
                            (None, _) => {}
                        }
                    }
                    Item::Rejected(origin, rejection) => tally.reject(*origin, rejection)?,
                    Item::Failed(error) => return Err(error.clone().into()),
                    &Item::Merged { source, rows } => tally.accept_updates(source, rows),
                    Item::Lull | Item::PassedOver(_) => {}
                }
            }
            if let Some(due) = next_report.as_mut().filter(|due| **due <= Instant::now())
                && let Some(time) = batch.items.iter().rev().find_map(Item::time)
            {
                tracing::info!("sent {sent} events, up to {time}");
                *due = Instant::now() + REPORT_INTERVAL;
            }
        }
        destination.finish()?;
        tally.flush().map(|()| tally)
    });
    feed.run(to_publisher, stop).await;
    sending.await?
}
