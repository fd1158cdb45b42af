//! Which rides are learned from, when there are too many to keep them all waiting.
//!
//! That is settled at a ride's start, by a draw that knows nothing of it, so it biases nothing.

use crate::{
    primitives::{Rules, Span, Timestamp, uniform},
    stored::stored_as,
};

/// Up to this many may wait, however close together they came.
const UNTHINNED: usize = 25_000;
/// Past that, rides are thinned so that this many are taken in the time that each waits.
const PER_WAIT: f64 = 60_000.0;
/// The rate is measured over this share of that time, so that a burst is noticed early in it.
const WINDOW: f64 = 0.05;
const MAX_WAITING: usize = 100_000;

#[derive(Clone, Debug, Default)]
pub(super) struct Sampler {
    /// The rides of about the last window, and when the latest came.
    recent: f64,
    latest: Option<Timestamp>,
}

impl Sampler {
    /// `waiting` samples are waiting already, and each does so for `wait`.
    pub(super) fn takes(
        &mut self,
        serial: u64,
        now: Timestamp,
        waiting: usize,
        wait: Span,
        rules: &Rules,
    ) -> bool {
        if waiting < UNTHINNED || !rules.thins_samples {
            return waiting < MAX_WAITING;
        }
        let elapsed = now.since(self.latest.replace(now).unwrap_or(now));
        self.recent = self.recent / (1.0 + elapsed.ratio_to(wait) / WINDOW) + 1.0;
        waiting < MAX_WAITING && uniform(&serial.to_le_bytes(), 0) * self.recent < PER_WAIT * WINDOW
    }
}

stored_as!(Sampler => Sampler { recent, latest });
