//! The rules of format version 2, where they differ from the next edition's.

use crate::{
    engine::{Event, EventKind},
    primitives::{Refusal, Rules, Span},
    wire::{Unframed, unframe},
};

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
    judges_lag_by_ride: false,
    counts_keys_as_one_witness: false,
    makes_room: false,
    budget_covers_bursts: false,
    admits_unbounded_ratios: false,
    ..Rules::TODAY
};

/// It knew no starts or ends of requests. `event` has been read from `bytes`.
pub(super) fn check_kind(event: Event, bytes: &[u8]) -> Result<Event, Refusal> {
    if !matches!(event.kind(), EventKind::RequestStart | EventKind::RequestEnd) {
        return Ok(event);
    }
    Err(match unframe(bytes)? {
        Unframed::Json(_) => Refusal::Malformed("a field is unknown".into()),
        Unframed::Protobuf(_) => Refusal::Invalid("the event has no kind".into()),
    })
}
