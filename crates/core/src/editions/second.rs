//! The rules of format version 2, where they differ from the next edition's.

use crate::{
    engine::{Event, EventKind, Payload},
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
    ranks_by_rising_bins: false,
    outlives_dead_workers: false,
    rests_settled_learners: false,
    ..Rules::TODAY
};

/// `event` has been read from `bytes`, and may have kinds and fields that this edition did not know.
pub(super) fn as_known(mut event: Event, bytes: &[u8]) -> Result<Event, Refusal> {
    let is_later_kind = matches!(
        event.kind(),
        EventKind::RequestStart | EventKind::RequestEnd | EventKind::JobUpdate
    );
    let had_later_field = match &mut event.payload {
        Payload::JobArrival(job) => job.filed.take().is_some(),
        Payload::Request { terms, .. } => terms.start_time.take().is_some(),
        _ => false,
    };
    if !is_later_kind && !had_later_field {
        return Ok(event);
    }
    match unframe(bytes)? {
        Unframed::Json(_) => Err(Refusal::Malformed("a field is unknown".into())),
        Unframed::Protobuf(_) if is_later_kind => {
            Err(Refusal::Invalid("the event has no kind".into()))
        }
        Unframed::Protobuf(_) => Ok(event),
    }
}
