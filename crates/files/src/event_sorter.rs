//! Puts events that come in any order into time order, as the rows of tables are.

use calibrant_core::{Event, Timestamp};
use calibrant_records::Rejection;

use super::{
    Item, Items, LogError, Origin,
    row_sorters::{self, SORT_MEMORY_BYTES},
    sorter::{Key, Sorted, Sorter},
};

pub struct EventSorter {
    events: Sorter,
    rejected: Sorter,
}

impl Default for EventSorter {
    fn default() -> Self {
        Self {
            events: Sorter::new(SORT_MEMORY_BYTES),
            rejected: Sorter::new(SORT_MEMORY_BYTES / 8),
        }
    }
}

impl EventSorter {
    /// Events of one instant go by `rank`, and then by origin.
    pub fn add(&mut self, event: &Event, rank: u8, origin: Origin) -> Result<(), LogError> {
        Ok(self
            .events
            .push(Key { time: event.time(), tie: rank.into(), origin }, &event.to_protobuf())?)
    }

    pub fn reject(&mut self, origin: Origin, rejection: &Rejection) -> Result<(), LogError> {
        let key = Key { time: Timestamp::MIN, tie: 0, origin };
        Ok(self.rejected.push(key, row_sorters::packed(rejection).as_bytes())?)
    }

    /// The rejections, and then the events.
    pub fn into_items(self) -> Result<Items<'static>, LogError> {
        let mut events = Sorted::merge(self.events.into_runs())?;
        let events = std::iter::from_fn(move || {
            let item = events.next(|key, bytes| match Event::from_protobuf(bytes) {
                Ok(event) => Item::Event(event, Some(key.origin)),
                Err(refusal) => Item::Rejected(key.origin, refusal.into()),
            });
            Some(item?.unwrap_or_else(|error| Item::Failed(error.into())))
        });
        Ok(Box::new(
            row_sorters::rejections(Sorted::merge(self.rejected.into_runs())?).chain(events),
        ))
    }
}
