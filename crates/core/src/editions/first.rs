//! The rules of format version 1, where they differ from the next edition's.

use prost::Message;
use serde_json::Value;

use super::second;
use crate::{
    engine::{Engine, Event, Payload},
    primitives::{
        Clock, Irregularities, Irregularity, Refusal, Rules, Span, TimeClaim, Timestamp, Witness,
    },
    wire::{
        Unframed, decode, unframe,
        v1::{self, event::Kind},
        within_size_limit,
    },
};

pub(super) const RULES: Rules = Rules {
    edition: 1,
    observe_time,
    limits_memory: false,
    defers_misdated_ids: false,
    bounds_calibrators_own_error: false,
    excuses_unanimous_bins: false,
    weighs_outcomes_by_batch: false,
    thins_samples: false,
    waits_for_late_ends: false,
    notices_cut_off_rides: false,
    tightens_ratio_bounds: false,
    counts_joining_workers: false,
    ..second::RULES
};

/// Any second timestamp bore a leap out.
fn observe_time(clock: &mut Clock, time: Timestamp, claim: TimeClaim, noted: &mut Irregularities) {
    let reach = if let TimeClaim::Tick = claim { Span::DAY.times(90) } else { Span::HOUR };
    let earlier_leap = clock.witnesses.pop().map(|it| it.time).filter(|&leap| leap != time);
    if let Some(leap) = earlier_leap.filter(|_| time.since(clock.now) > reach) {
        clock.now = leap.min(time);
    }
    if time.since(clock.now) > reach {
        clock.witnesses.push(Witness { time, source: None });
    } else if time < clock.now {
        noted.count(Irregularity::Late);
    } else {
        clock.now = time;
    }
    if earlier_leap.is_some_and(|leap| leap.since(clock.now) > Span::HOUR) {
        noted.count(Irregularity::FarFuture);
    }
}

/// It knew no nulls, requests, keys or prices.
pub(super) fn read_event(bytes: &[u8]) -> Result<Event, Refusal> {
    let mut message = match unframe(bytes)? {
        Unframed::Json(_) if bytes.starts_with(&[0]) => Err("it is not Protobuf".into()),
        Unframed::Json(json) if has_later_field(within_size_limit(json)?) => {
            Err("a field is unknown".into())
        }
        Unframed::Json(json) => serde_json::from_slice(json).map_err(|error| error.to_string()),
        Unframed::Protobuf(bytes) => {
            v1::Event::decode(within_size_limit(bytes)?).map_err(|error| error.to_string())
        }
    }
    .map_err(Refusal::Malformed)?;
    // Protobuf passes over what it does not know.
    match &mut message.kind {
        Some(Kind::RideStart(ride)) => (ride.key, ride.break_even) = (None, None),
        Some(Kind::Request(_)) => message.kind = None,
        _ => {}
    }
    decode(message)
}

fn has_later_field(json: &[u8]) -> bool {
    let event: Value = serde_json::from_slice(json).unwrap_or_default();
    let mut fields =
        itertools::iproduct!(["rideStart", "ride_start"], ["key", "breakEven", "break_even"]);
    event.get("request").is_some() || fields.any(|(kind, field)| event[kind].get(field).is_some())
}

/// Whether the engine would refuse `event` as a repeat, though the one that took its snapshot may
/// have decided it. Format version 1 does not say whether an expired ride's end has come since, and
/// so whether its id is free again.
pub fn is_id_in_doubt(engine: &Engine, event: &Event) -> bool {
    let Payload::RideStart { id, .. } = &event.payload else { return false };
    engine.rides(&event.scope).is_some_and(|rides| rides.is_in_doubt(id, event.time))
}

/// Settles [that doubt](is_id_in_doubt) the other way: the id is free.
pub fn free_id(engine: &mut Engine, event: &Event) {
    if let Payload::RideStart { id, .. } = &event.payload
        && let Some(rides) = engine.rides_mut(&event.scope)
    {
        rides.free_expired_id(id);
    }
}
