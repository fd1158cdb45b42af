//! Events as the first edition read them: with no nulls, requests, keys or prices.

use prost::Message;
use serde_json::Value;

use super::{
    events::{decode, within_size_limit},
    format::{Unframed, unframe},
    v1::{self, event::Kind},
};
use crate::{
    engine::{Engine, Event},
    primitives::{Edition, Refusal},
};

/// As [`Event::from_bytes`], but by the rules that `engine`
/// [was restored under](crate::host::restore_for_replay), which may know fewer fields.
///
/// # Errors
///
/// Says what is wrong with it.
pub fn read_for_replay(engine: &Engine, bytes: &[u8]) -> Result<Event, Refusal> {
    if engine.config().edition > Edition::First {
        return Event::from_bytes(bytes);
    }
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
