//! How far all sources have got, which is how far a partition may go.

use std::sync::{Mutex, PoisonError};

use calibrant_core::Timestamp;

use super::{Fault, partition::Partition};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frontier {
    /// Every source partition has passed this event time, or has nothing more to read.
    pub time: Timestamp,
    /// All that was written to the sources before this time on the wall has been forwarded.
    pub caught_up_at: Timestamp,
}

pub struct SharedFrontier(Mutex<Frontier>);

impl SharedFrontier {
    /// With no sources, there is never anything to wait for.
    pub fn new(has_sources: bool) -> Self {
        let time = if has_sources { Timestamp::MIN } else { Timestamp::MAX };
        Self(Mutex::new(Frontier { time, caught_up_at: time }))
    }

    pub fn get(&self) -> Frontier {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set(&self, frontier: Frontier) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = frontier;
    }
}

/// Lets go of held events when no later record comes to say how far the frontier has moved. As with
/// the wall clock, it is noted, and acted on once all that the input then held has been read.
#[derive(Default)]
pub(crate) struct Releaser {
    /// The frontier, and the end of the input.
    barrier: Option<(Timestamp, i64)>,
}

impl Releaser {
    pub(crate) fn due(
        &mut self,
        partition: &Partition,
        frontier: Frontier,
        find_end: impl FnOnce() -> Result<i64, Fault>,
    ) -> Result<Option<Timestamp>, Fault> {
        if self.barrier.is_none()
            && partition.held.next_turn().is_some_and(|turn| turn <= frontier.time)
        {
            self.barrier = Some((frontier.time, find_end()?));
        }
        Ok(self.barrier.take_if(|&mut (_, end)| partition.offset >= end).map(|(time, _)| time))
    }
}
