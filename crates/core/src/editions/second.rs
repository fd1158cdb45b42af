//! The rules of format version 2, where they differ from the next edition's.

use crate::primitives::{Rules, Span};

const RIDE_POLICIES: usize = 9;
const JOB_POLICIES: usize = 6;

pub(super) const RULES: Rules = Rules {
    edition: 2,
    cost_is_final_after: |buy_times, _, _| {
        buy_times[..RIDE_POLICIES].iter().copied().fold(Span::ZERO, Span::max)
    },
    shadow_bytes: |each, _| each[..JOB_POLICIES].iter().sum(),
    buys_before_expiry: false,
    ends_gaps_by_the_clock: false,
    learns_in_seconds: false,
    weighs_clumps: false,
    budget_covers_bursts: false,
    admits_unbounded_ratios: false,
    ..Rules::TODAY
};
