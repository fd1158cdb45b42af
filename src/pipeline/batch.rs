//! Items travel between threads in batches.

use std::panic::{self, AssertUnwindSafe};

use calibrant_core::Features;
use calibrant_files::{Item, Items, LogError, with_closing_ticks};
use tokio::sync::mpsc;

/// Batches waiting between two stages. They are large, so one keeps the next stage fed.
pub(super) const CHANNEL_CAPACITY: usize = 1;
/// Large enough that each engine of a sweep, once it is in cache, has plenty to do there.
const BATCH_SIZE: usize = 8_192;
/// Wide events make a batch full sooner, so that they take no more memory.
const BATCH_FEATURES: usize = 8 * BATCH_SIZE;
const SPARE_BATCHES: usize = 4;

/// When dropped, it goes back to the reader to be emptied and filled again. Freeing what another
/// core has allocated is slow.
pub(super) struct Batch {
    pub(super) items: Vec<Item>,
    home: Option<mpsc::Sender<Vec<Item>>>,
}

impl From<Vec<Item>> for Batch {
    fn from(items: Vec<Item>) -> Self {
        Self { items, home: None }
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        if let Some(home) = &self.home {
            _ = home.try_send(std::mem::take(&mut self.items));
        }
    }
}

pub(super) struct Batcher {
    sender: mpsc::Sender<Batch>,
    items: Vec<Item>,
    features: usize,
    home: mpsc::Sender<Vec<Item>>,
    spent: mpsc::Receiver<Vec<Item>>,
}

impl Batcher {
    pub(super) fn new(sender: mpsc::Sender<Batch>) -> Self {
        let (home, spent) = mpsc::channel(SPARE_BATCHES);
        Self { sender, items: Vec::new(), features: 0, home, spent }
    }

    /// Sends what is left after `read`. A panic there must not pass for the end of the input.
    pub(super) fn guard(mut self, read: impl FnOnce(&mut Self)) {
        if panic::catch_unwind(AssertUnwindSafe(|| read(&mut self))).is_err() {
            self.send(Item::Failed(LogError::new(
                "reading",
                "it was cut short by a bug in calibrant",
            )));
        }
        self.send(Item::Lull);
    }

    pub(super) fn send_all(&mut self, items: Items<'_>) {
        with_closing_ticks(items).all(|item| self.send(item));
    }

    pub(super) fn send_read(&mut self, read: Result<Items<'_>, LogError>) {
        match read {
            Ok(items) => self.send_all(items),
            Err(error) => _ = self.send(Item::Failed(error)),
        }
    }

    /// Returns whether anybody is still listening.
    #[inline]
    pub(super) fn send(&mut self, item: Item) -> bool {
        let is_lull = matches!(item, Item::Lull);
        if let Item::Event(event, _) = &item {
            self.features += event.features().map_or(0, Features::count);
        }
        if !is_lull {
            self.items.push(item);
        }
        let is_full = self.items.len() >= BATCH_SIZE || self.features >= BATCH_FEATURES;
        if self.items.is_empty() || !(is_lull || is_full) {
            return true;
        }
        self.features = 0;
        let items = std::mem::take(&mut self.items);
        let sent = self.sender.blocking_send(Batch { items, home: Some(self.home.clone()) });
        self.items = self.spent.try_recv().unwrap_or_else(|_| Vec::with_capacity(BATCH_SIZE));
        self.items.clear();
        sent.is_ok()
    }
}

#[cfg(test)]
mod tests {
    use calibrant_core::{Event, Timestamp};

    use super::*;

    fn batches(read: impl FnOnce(&mut Batcher)) -> Vec<Batch> {
        let (sender, mut receiver) = mpsc::channel(100);
        Batcher::new(sender).guard(read);
        std::iter::from_fn(|| receiver.try_recv().ok()).collect()
    }

    fn start(features: usize) -> Item {
        let event = Event::ride_start(Timestamp::from_seconds(0), "r1");
        Item::Event(
            (0..features).fold(event, |event, n| event.with_number(format!("{n:03}"), 1.0)),
            None,
        )
    }

    #[test]
    fn a_reader_that_panics_fails_the_input_after_what_it_had_read() {
        let batches = batches(|batcher| {
            batcher.send(start(0));
            panic!("on purpose");
        });
        assert!(matches!(batches[0].items[..], [Item::Event(..), Item::Failed(_)]));
    }

    #[test]
    fn wide_events_travel_in_smaller_batches() {
        let batches = batches(|batcher| (0..600).for_each(|_| _ = batcher.send(start(256))));
        assert_eq!(
            batches.iter().map(|batch| batch.items.len()).collect::<Vec<_>>(),
            [256, 256, 88]
        );
    }
}
