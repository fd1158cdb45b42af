//! The proxy's own events. Nobody waits for them, so they are gathered into few batches.

use std::time::{Duration, Instant};

use calibrant_core::Event;

use super::batch::{Batch, Framing, append_delimited};

const GATHERING: Duration = Duration::from_millis(20);
const MOST_BYTES: usize = 64 << 20;

/// Each event has a ticket, from 1.
#[derive(Default)]
pub(super) struct Reports {
    body: Vec<u8>,
    pub(super) waiting: usize,
    oldest: Option<Instant>,
    issued: u64,
    /// The last ticket that has been taken.
    taken: u64,
    pub(super) tally: Tally,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    /// Every ticket up to this has been committed, or counted as lost.
    pub(crate) settled: u64,
    pub(crate) lost: u64,
}

impl Reports {
    pub(super) fn add(&mut self, event: &Event) -> u64 {
        if self.body.len() >= MOST_BYTES {
            self.tally.lost += 1;
            return self.issued;
        }
        append_delimited(event, &mut self.body);
        self.oldest.get_or_insert_with(Instant::now);
        (self.waiting, self.issued) = (self.waiting + 1, self.issued + 1);
        self.issued
    }

    /// With the number of its events.
    pub(super) fn take(&mut self) -> Option<(Batch, usize)> {
        self.oldest.filter(|oldest| oldest.elapsed() >= GATHERING)?;
        let (events, body) = (self.waiting, self.clear());
        self.taken = self.issued;
        Some((Batch { framing: Framing::DelimitedProtobuf, body: body.into() }, events))
    }

    pub(super) fn committed(&mut self) {
        self.tally.settled = self.taken;
    }

    pub(super) fn lose_uncommitted(&mut self) {
        self.tally = Tally {
            settled: self.issued,
            lost: self.tally.lost + self.issued - self.tally.settled,
        };
        self.taken = self.issued;
        self.clear();
    }

    fn clear(&mut self) -> Vec<u8> {
        (self.waiting, self.oldest) = (0, None);
        std::mem::take(&mut self.body)
    }
}
