//! What a buy time costs, and may cost, as pure functions.

use crate::primitives::{Probability, Span};

/// A range that buy times are kept in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guard {
    pub(super) earliest: Span,
    pub(super) latest: Span,
}

impl Guard {
    pub(super) const NONE: Self = Self { earliest: Span::ZERO, latest: Span::FOREVER };

    /// The buy times with which no ride can cost more than `max_ratio` × OPT.
    pub(super) fn new(break_even: Span, max_ratio: f64) -> Self {
        let b = break_even.as_micros() as f64;
        // Rounded inwards, so that the promise holds to the microsecond.
        Self {
            earliest: Span::from_micros((b / (max_ratio - 1.0)).ceil() as i64).min(break_even),
            latest: Span::from_micros((b * (max_ratio - 1.0)) as i64).max(break_even),
        }
    }

    pub(super) fn clamp(self, buy_after: Span) -> Span {
        buy_after.clamp(self.earliest, self.latest)
    }
}

pub(crate) fn cost(duration: Span, buy_after: Span, break_even: Span) -> Span {
    if duration <= buy_after { duration } else { buy_after + break_even }
}

pub(crate) fn optimal_cost(duration: Span, break_even: Span) -> Span {
    duration.min(break_even)
}

/// A bound on the expected cost/OPT of buying at `buy_after`, if the true probability of a long
/// ride is within `alpha` of `probability` (the paper's Lemma 3.2).
pub(super) fn expected_ratio_bound(
    probability: Probability,
    alpha: f64,
    buy_after: Span,
    break_even: Span,
) -> f64 {
    let worst_long = 1.0 + buy_after.ratio_to(break_even);
    // A ride that is bought lasts at least a microsecond, which keeps the bound finite at k = 0.
    let worst_short = if buy_after < break_even {
        1.0 + break_even.ratio_to(buy_after.max(Span::MICROSECOND))
    } else {
        1.0
    };
    (probability.get() + alpha) * worst_long + (1.0 - probability.get() + alpha) * worst_short
}

/// The most that buying at `buy_after` can cost over OPT, whatever the ride does.
pub(super) fn worst_ratio(buy_after: Span, break_even: Span) -> f64 {
    1.0 + buy_after.max(break_even).ratio_to(buy_after.clamp(Span::MICROSECOND, break_even))
}
