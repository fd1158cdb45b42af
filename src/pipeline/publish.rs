use std::{
    io::{IsTerminal, stderr},
    time::{Duration, Instant},
};

use calibrant_core::EventKind;
use calibrant_files::Item;
use calibrant_kafka::Publisher;
use tokio::{sync::mpsc, task::spawn_blocking};
use tokio_util::sync::CancellationToken;

use super::{
    Feed, Tally,
    batch::{Batch, CHANNEL_CAPACITY},
};

const FIRST_REPORT: Duration = Duration::from_secs(2);
const REPORT_INTERVAL: Duration = Duration::from_secs(10);

/// A feed into Kafka. Returns once the brokers have all that was sent, even if `stop` cut it short.
pub(crate) async fn publish(
    feed: Feed,
    mut tally: Tally,
    publisher: Publisher,
    leaves_open: bool,
    stop: CancellationToken,
) -> anyhow::Result<Tally> {
    let (to_publisher, mut batches) = mpsc::channel::<Batch>(CHANNEL_CAPACITY);
    let sending = spawn_blocking(move || {
        // A terminal has the bar.
        let (mut sent, mut next_report) =
            (0u64, (!stderr().is_terminal()).then(|| Instant::now() + FIRST_REPORT));
        while let Some(batch) = batches.blocking_recv() {
            for item in &batch.items {
                match item {
                    Item::Event(event, None) if leaves_open && event.kind() == EventKind::Tick => {}
                    Item::Event(event, origin) => {
                        publisher.send(event)?;
                        sent += 1;
                        origin.inspect(|&origin| tally.accept(origin));
                    }
                    Item::Rejected(origin, rejection) => tally.reject(*origin, rejection)?,
                    Item::Failed(error) => return Err(error.clone().into()),
                    &Item::Merged { source, rows } => tally.accept_updates(source, rows),
                    Item::Lull | Item::PassedOver(_) => {}
                }
            }
            publisher.check()?;
            if let Some(due) = next_report.as_mut().filter(|due| **due <= Instant::now())
                && let Some(time) = batch.items.iter().rev().find_map(Item::time)
            {
                tracing::info!("sent {sent} events, up to {time}");
                *due = Instant::now() + REPORT_INTERVAL;
            }
        }
        publisher.finish()?;
        tally.flush().map(|()| tally)
    });
    feed.run(to_publisher, stop).await;
    sending.await?
}
