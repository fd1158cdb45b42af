use calibrant_core::{Event, Name, Timestamp};
use calibrant_records::Rejection;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::LogError;

/// One step of the input.
#[derive(Debug)]
pub enum Item {
    /// The event that a row stands for, or with no origin, one that follows from a row, such as
    /// a trip's end.
    Event(Event, Option<Origin>),
    Rejected(Origin, Rejection),
    /// So many rows of a file were updates of the jobs of other rows.
    Merged {
        source: u32,
        rows: u64,
    },
    /// So many lines or records were of no interest.
    PassedOver(u64),
    /// The next item may be a while, so what has come should not wait for it.
    Lull,
    /// The input cannot go on.
    Failed(LogError),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub source: u32,
    pub line: u64,
}

impl Item {
    pub fn event(&self) -> Option<&Event> {
        if let Self::Event(event, _) = self { Some(event) } else { None }
    }

    pub fn time(&self) -> Option<Timestamp> {
        self.event().map(Event::time)
    }
}

/// Ends the input with a tick for each scope that settles whatever is still open.
pub fn with_closing_ticks(mut items: impl Iterator<Item = Item>) -> impl Iterator<Item = Item> {
    let mut last_times = IndexMap::<Name, Timestamp, RandomState>::default();
    let mut ticks = None;
    std::iter::from_fn(move || {
        if ticks.is_none()
            && let Some(item) = items.next()
        {
            if let Item::Event(event, _) = &item {
                match last_times.get_mut(event.scope()) {
                    Some(time) => *time = event.time(),
                    None => drop(last_times.insert(event.scope().clone(), event.time())),
                }
            }
            return Some(item);
        }
        let (scope, time) =
            ticks.get_or_insert_with(|| std::mem::take(&mut last_times).into_iter()).next()?;
        Some(Item::Event(Event::settle(time).in_scope(scope), None))
    })
}

pub type Items<'a> = Box<dyn Iterator<Item = Item> + 'a>;
