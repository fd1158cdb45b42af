use super::{Footprint, Id, Recent, Refusal, Timestamp};
use crate::stored::stored_as;

/// The rides or jobs that were settled lately, which is how a repeat is recognised.
///
/// Ids cannot be kept for ever. Once one is forgotten, nothing that opens as early as it did is
/// let in, so an exact repeat is never decided twice, however late it comes.
#[derive(Clone, Debug)]
pub(crate) struct Closed {
    opening_times: Recent<Timestamp>,
    forgotten_through: Timestamp,
}

impl Default for Closed {
    fn default() -> Self {
        Self { opening_times: Recent::default(), forgotten_through: Timestamp::MIN }
    }
}

impl Closed {
    pub(crate) fn add(&mut self, id: Id, opened_at: Timestamp, closed_at: Timestamp) {
        self.opening_times.note(id, closed_at, opened_at);
    }

    pub(crate) fn contains(&self, id: &Id) -> bool {
        self.opening_times.contains(id)
    }

    pub(crate) fn check_new(&self, id: &Id, opens_at: Timestamp) -> Result<(), Refusal> {
        if self.contains(id) {
            Err(Refusal::Duplicate)
        } else if opens_at <= self.forgotten_through {
            Err(Refusal::TooLate)
        } else {
            Ok(())
        }
    }

    /// Forgets what closed before `cutoff`, and the oldest beyond `capacity`.
    #[inline]
    pub(crate) fn trim(&mut self, now: Timestamp, cutoff: Timestamp, capacity: usize) {
        while let Some(opened_at) = self.opening_times.forget_one(cutoff, capacity) {
            // An item from the far future must not bar everything before it.
            if opened_at <= now {
                self.forgotten_through = self.forgotten_through.max(opened_at);
            }
        }
    }

    #[inline]
    pub(crate) fn defer_if_after(&mut self, now: Timestamp) {
        self.opening_times.defer_if_after(now);
    }
}

impl Footprint for Closed {
    fn footprint(&self) -> usize {
        self.opening_times.footprint()
    }
}

stored_as!(Closed => Closed { opening_times, forgotten_through });
