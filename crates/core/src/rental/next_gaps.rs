//! The gaps that have yet to begin.
//!
//! A gap begins when its key's work is done, but is decided only once the clock has passed that
//! instant: until then, another request may show that there is no gap at all.

use super::Terms;
use crate::{
    primitives::{Footprint, Lag, LanedTimers, Lanes, Timestamp},
    stored::{Field, Restored, Stored, schema, stored_as},
};

#[derive(Clone, Debug, Default)]
pub(super) struct NextGaps {
    timers: LanedTimers<NextGap>,
    numbered: u64,
    pub(super) last_request: Option<Timestamp>,
    bytes: usize,
}

#[derive(Clone, Debug)]
pub(super) struct NextGap {
    pub(super) terms: Terms,
    /// The clock when it was heard of, which a late one's start is behind.
    pub(super) heard_at: Timestamp,
    pub(super) lag: Lag,
}

impl NextGaps {
    pub(super) fn len(&self) -> usize {
        self.timers.len()
    }

    /// Those that go by the scope's clock alone.
    pub(super) fn by_event(&self) -> usize {
        self.timers.by_event.len()
    }

    pub(super) fn next_due(&self, lanes: Lanes) -> Option<Timestamp> {
        self.timers.next_due(lanes)
    }

    /// Returns the number of its timer.
    pub(super) fn expect(&mut self, start: Timestamp, gap: NextGap) -> u64 {
        (self.numbered, self.bytes) = (self.numbered + 1, self.bytes + gap.footprint());
        self.timers.set(start, self.numbered, gap.lag, gap);
        self.numbered
    }

    pub(super) fn cancel(&mut self, start: Timestamp, number: u64) -> Option<NextGap> {
        self.timers.cancel(start, number).inspect(|gap| self.bytes -= gap.footprint())
    }

    #[inline]
    pub(super) fn pop_before(
        &mut self,
        time: Timestamp,
        lanes: Lanes,
    ) -> Option<(Timestamp, NextGap)> {
        self.timers.pop_before(time, lanes).inspect(|(_, gap)| self.bytes -= gap.footprint())
    }
}

impl Footprint for NextGap {
    fn footprint(&self) -> usize {
        350 + self.terms.footprint()
    }
}

impl Footprint for NextGaps {
    fn footprint(&self) -> usize {
        self.bytes
    }
}

impl Stored for NextGaps {
    type As = schema::Gaps;

    fn store(&self) -> schema::Gaps {
        schema::Gaps {
            next: self.timers.by_event.to_field(),
            next_by_wall: self.timers.by_wall.to_field(),
            numbered: self.numbered,
            last_request: self.last_request.to_field(),
        }
    }

    fn restore(
        schema::Gaps { next, next_by_wall, numbered, last_request }: schema::Gaps,
    ) -> Restored<Self> {
        let timers = LanedTimers {
            by_event: Field::from_field(next)?,
            by_wall: Field::from_field(next_by_wall)?,
        };
        let bytes =
            timers.by_event.items().chain(timers.by_wall.items()).map(NextGap::footprint).sum();
        Ok(Self { timers, numbered, last_request: Field::from_field(last_request)?, bytes })
    }
}

stored_as!(NextGap => NextGap { terms, heard_at, lag });
