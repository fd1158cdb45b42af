//! What no event may exceed. `docs/events.md` states each limit.

use super::event::{Event, Payload};
use crate::{
    model::{Evidence, FeatureValue, Features, USUAL_BYTES},
    primitives::{Refusal, Span, Timestamp},
    rental::Terms,
    scheduling::{Arrival, LiveEvent, Report, Update},
};

const MAX_NAME_BYTES: usize = 256;
const MAX_TEXT_BYTES: usize = 1_024;

/// Checks the sizes and ranges of an event's fields, before it is sent on to an engine.
///
/// # Errors
///
/// Gives the refusal that any engine would.
pub fn check_limits(event: &Event) -> Result<(), Refusal> {
    event.check_limits()
}

impl Event {
    pub(crate) fn check_limits(&self) -> Result<(), Refusal> {
        if !(Timestamp::EARLIEST..=Timestamp::LATEST).contains(&self.time) {
            return Err(Refusal::Invalid("the time is outside the years 1 to 9999".into()));
        }
        check_length("the scope", &self.scope, MAX_NAME_BYTES)?;
        match &self.payload {
            Payload::JobArrival(Arrival { size: Some(size), .. })
                if !(Span::MICROSECOND..=Span::LONGEST).contains(size) =>
            {
                Err(Refusal::Invalid(
                    "the size must be greater than zero, and at most ten years".into(),
                ))
            }
            Payload::Request { busy, .. } if !(Span::ZERO..=Span::LONGEST).contains(busy) => {
                Err(Refusal::Invalid("busy must be from zero to ten years".into()))
            }
            Payload::Request { terms, .. } => check_terms(terms),
            Payload::RequestStart { id, terms } => check_id(id).and_then(|()| check_terms(terms)),
            Payload::RequestEnd { id, key } => {
                check_id(id).and_then(|()| check_length("the key", key, MAX_NAME_BYTES))
            }
            Payload::RideStart { id, terms } => check_id(id).and_then(|()| check_terms(terms)),
            Payload::JobArrival(Arrival { id, evidence, .. })
            | Payload::JobUpdate(Update { id, evidence, .. }) => {
                check_id(id).and_then(|()| check_features(evidence))
            }
            Payload::RideEnd { id } => check_id(id),
            Payload::Live(
                LiveEvent::Reveal(Report { id, .. }, _)
                | LiveEvent::Complete(Report { id, .. }, _)
                | LiveEvent::Cancel(id),
            ) => check_id(id),
            Payload::Live(LiveEvent::Join(worker) | LiveEvent::Leave(worker)) => {
                check_name("the worker", worker)
            }
            Payload::Tick { .. } => Ok(()),
        }
    }
}

fn check_terms(terms: &Terms) -> Result<(), Refusal> {
    if terms.break_even.is_some_and(|price| !(Span::MICROSECOND..=Span::LONGEST).contains(&price)) {
        return Err(Refusal::Invalid(
            "breakEven must be greater than zero, and at most ten years".into(),
        ));
    }
    if terms.start_time.is_some_and(|time| !(Span::ZERO..=Span::LONGEST).contains(&time)) {
        return Err(Refusal::Invalid("startTime must be from zero to ten years".into()));
    }
    check_length("the key", &terms.key, MAX_NAME_BYTES)
        .and_then(|()| check_features(&terms.evidence))
}

fn check_id(id: &str) -> Result<(), Refusal> {
    check_name("the id", id)
}

fn check_name(what: &str, name: &str) -> Result<(), Refusal> {
    if name.is_empty() {
        return Err(Refusal::Invalid(format!("{what} is missing")));
    }
    check_length(what, name, MAX_NAME_BYTES)
}

fn check_features(evidence: &Evidence) -> Result<(), Refusal> {
    let (count, limit) = (evidence.features.count(), Features::MOST);
    if count > limit {
        return Err(Refusal::TooLarge(format!("{count} features; the limit is {limit}")));
    }
    const { assert!(USUAL_BYTES <= MAX_NAME_BYTES && MAX_NAME_BYTES <= MAX_TEXT_BYTES) };
    if evidence.features.are_usual() {
        return Ok(());
    }
    evidence.features.iter().try_for_each(|(name, value)| {
        check_length("a feature's name", name, MAX_NAME_BYTES)?;
        match value {
            FeatureValue::Text(text) => check_length("a feature's text", text, MAX_TEXT_BYTES),
            FeatureValue::Number(number) if number.is_finite() => Ok(()),
            FeatureValue::Number(number) => {
                Err(Refusal::Invalid(format!("feature {name:?} is {number}; leave it out")))
            }
        }
    })
}

#[inline]
fn check_length(what: &str, text: &str, limit: usize) -> Result<(), Refusal> {
    match text.len() {
        length if length <= limit => Ok(()),
        length => Err(too_long(what, length, limit)),
    }
}

#[cold]
fn too_long(what: &str, length: usize, limit: usize) -> Refusal {
    Refusal::TooLarge(format!("{what} has {length} bytes; the limit is {limit}"))
}
