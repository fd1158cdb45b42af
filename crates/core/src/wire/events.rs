use prost::Message;

use super::{
    MAX_EVENT_BYTES,
    v1::{self, event::Kind},
    well_known::{self, Struct},
};
use crate::{
    engine::{Event, Payload},
    model::{Evidence, Features},
    primitives::{Id, Probability, Refusal, Span, Timestamp},
    rental::Terms,
    scheduling::{Arrival, LiveEvent, Priority, Report, Update},
};

impl Event {
    /// Reads a `calibrant.v1.Event` in Protobuf's standard JSON mapping.
    ///
    /// # Errors
    ///
    /// Says what is wrong with it.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self, Refusal> {
        read_json(json.as_ref(), None)
    }

    /// Reads a `calibrant.v1.Event` in Protobuf's binary format.
    ///
    /// # Errors
    ///
    /// Says what is wrong with it.
    pub fn from_protobuf(bytes: &[u8]) -> Result<Self, Refusal> {
        read_protobuf(bytes, None)
    }

    /// The event as one line of JSON.
    ///
    /// A time beyond the years 1 to 9999 is written as the nearest that is within them, and a
    /// number that is not finite as `null`. The engine would have refused either.
    pub fn to_json(&self) -> String {
        serde_json::to_string(&encode(self))
            .expect("events that we build have only known enum values")
    }

    /// The event in Protobuf's binary format. A time after the year 9999 is written as its end.
    pub fn to_protobuf(&self) -> Vec<u8> {
        encode(self).encode_to_vec()
    }
}

/// An event that has no time is given `now`, if there is one.
pub fn read_json(json: &[u8], now: Option<Timestamp>) -> Result<Event, Refusal> {
    let mut message = serde_json::from_slice(within_size_limit(json)?);
    if message.is_err()
        && let Some(fields) = without_nulls(json)
    {
        message = serde_json::from_value(fields);
    }
    decode_at(message.map_err(|error| Refusal::Malformed(without_line_number(&error)))?, now)
}

/// As [`read_json`].
pub fn read_protobuf(bytes: &[u8], now: Option<Timestamp>) -> Result<Event, Refusal> {
    let message = v1::Event::decode(within_size_limit(bytes)?);
    decode_at(message.map_err(|error| Refusal::Malformed(error.to_string()))?, now)
}

fn decode_at(mut message: v1::Event, now: Option<Timestamp>) -> Result<Event, Refusal> {
    message.time = message.time.or_else(|| now.map(Into::into));
    decode(message)
}

pub(crate) fn within_size_limit(bytes: &[u8]) -> Result<&[u8], Refusal> {
    if bytes.len() > MAX_EVENT_BYTES {
        return Err(Refusal::TooLarge(format!("the event is over {MAX_EVENT_BYTES} bytes")));
    }
    Ok(bytes)
}

/// The mapping reads null as unset, which the generated code does for only some fields. `None`
/// unless the event, or what its kind holds, has a null.
fn without_nulls(json: &[u8]) -> Option<serde_json::Value> {
    let mut event: serde_json::Map<_, _> = serde_json::from_slice(json).ok()?;
    let mut has_null = false;
    let mut strip = |fields: &mut serde_json::Map<_, serde_json::Value>| {
        fields.retain(|_, value| {
            has_null |= value.is_null();
            !value.is_null()
        });
    };
    strip(&mut event);
    event.values_mut().filter_map(|value| value.as_object_mut()).for_each(strip);
    has_null.then(|| event.into())
}

/// An event is one line, and its reader knows which; "line 1" would only mislead.
fn without_line_number(error: &serde_json::Error) -> String {
    error.to_string().replace(" at line 1 column ", " at column ")
}

fn invalid(why: impl Into<String>) -> Refusal {
    Refusal::Invalid(why.into())
}

pub(crate) fn decode(message: v1::Event) -> Result<Event, Refusal> {
    let time = message.time.ok_or_else(|| invalid("the time is missing"))?;
    let kind = match message
        .kind
        .ok_or_else(|| invalid("the event has no kind, such as rideStart or tick"))?
    {
        Kind::RideStart(v1::RideStart { id, score, features, key, break_even }) => {
            Payload::RideStart {
                id: Id::new(id),
                terms: decode_terms(key, [break_even, None], decode_evidence(score, features)?),
            }
        }
        Kind::Request(v1::Request { key, busy, break_even, score, features, start_time }) => {
            Payload::Request {
                busy: busy.map(Into::into).unwrap_or_default(),
                terms: decode_terms(
                    key,
                    [break_even, start_time],
                    decode_evidence(score, features)?,
                ),
            }
        }
        Kind::RequestStart(v1::RequestStart {
            key,
            id,
            break_even,
            score,
            features,
            start_time,
        }) => Payload::RequestStart {
            id: id.into(),
            terms: decode_terms(key, [break_even, start_time], decode_evidence(score, features)?),
        },
        Kind::RequestEnd(v1::RequestEnd { key, id }) => {
            Payload::RequestEnd { id: id.into(), key: key.unwrap_or_default().into() }
        }
        Kind::RideEnd(ride) => Payload::RideEnd { id: Id::new(ride.id) },
        Kind::JobArrival(job) => Payload::JobArrival(Arrival {
            id: job.id.into(),
            evidence: decode_evidence(job.score, job.features)?,
            size: job.size.map(Into::into),
            sealed_priority: decode_priority(job.sealed_priority)?,
            filed: decode_priority(job.filed_priority.unwrap_or_default())?,
        }),
        Kind::JobUpdate(job) => Payload::JobUpdate(Update {
            id: job.id.into(),
            evidence: decode_evidence(job.score, job.features)?,
            filed: decode_priority(job.filed_priority.unwrap_or_default())?,
        }),
        Kind::JobReveal(v1::JobReveal { id, priority, worker, lease }) => {
            let priority =
                decode_priority(priority)?.ok_or_else(|| invalid("the priority is missing"))?;
            Payload::Live(LiveEvent::Reveal(decode_report(id, worker, lease), priority))
        }
        Kind::JobComplete(v1::JobComplete { id, priority, worker, lease }) => Payload::Live(
            LiveEvent::Complete(decode_report(id, worker, lease), decode_priority(priority)?),
        ),
        Kind::JobCancel(job) => Payload::Live(LiveEvent::Cancel(job.id.into())),
        Kind::WorkerJoin(join) => Payload::Live(LiveEvent::Join(join.worker.into())),
        Kind::WorkerLeave(leave) => Payload::Live(LiveEvent::Leave(leave.worker.into())),
        Kind::Tick(tick) => Payload::Tick { settle: tick.settle },
    };
    let event = Event::scoped(time.into(), message.scope.into(), kind);
    event.check_limits().map(|()| event)
}

fn decode_terms(
    key: Option<String>,
    [break_even, start_time]: [Option<well_known::Duration>; 2],
    evidence: Evidence,
) -> Terms {
    Terms {
        key: key.map(Into::into).unwrap_or_default(),
        evidence,
        break_even: break_even.map(Into::into),
        start_time: start_time.map(Into::into),
    }
}

fn decode_evidence(score: Option<f64>, features: Option<Struct>) -> Result<Evidence, Refusal> {
    let score = score
        .map(|score| {
            Probability::new(score)
                .ok_or_else(|| invalid(format!("score {score} is not from 0 to 1")))
        })
        .transpose()?;
    let features = features.map_or(Ok(Features::default()), Struct::into_features)?;
    Ok(Evidence { score, features })
}

fn decode_report(id: String, worker: String, lease: u32) -> Report {
    Report {
        id: id.into(),
        worker: (!worker.is_empty()).then(|| worker.into()),
        lease: (lease > 0).then_some(lease),
    }
}

fn decode_priority(number: i32) -> Result<Option<Priority>, Refusal> {
    match v1::Priority::try_from(number) {
        Ok(v1::Priority::Unspecified) => Ok(None),
        Ok(v1::Priority::Low) => Ok(Some(Priority::Low)),
        Ok(v1::Priority::High) => Ok(Some(Priority::High)),
        Err(_) => Err(invalid(format!("{number} is not a priority"))),
    }
}

fn encode(event: &Event) -> v1::Event {
    let kind = match &event.payload {
        Payload::RideStart { id, terms } => Kind::RideStart(v1::RideStart {
            id: id.as_str().into(),
            score: terms.evidence.score.map(Probability::get),
            features: Struct::of(&terms.evidence.features),
            key: event.key().map(|key| key.as_str().into()),
            break_even: terms.break_even.map(encode_span),
        }),
        Payload::Request { busy, terms } => Kind::Request(v1::Request {
            start_time: terms.start_time.map(encode_span),
            key: event.key().map(|key| key.as_str().into()),
            busy: (*busy != Span::ZERO).then(|| encode_span(*busy)),
            break_even: terms.break_even.map(encode_span),
            score: terms.evidence.score.map(Probability::get),
            features: Struct::of(&terms.evidence.features),
        }),
        Payload::RequestStart { id, terms } => Kind::RequestStart(v1::RequestStart {
            start_time: terms.start_time.map(encode_span),
            key: event.key().map(|key| key.as_str().into()),
            id: id.as_str().into(),
            break_even: terms.break_even.map(encode_span),
            score: terms.evidence.score.map(Probability::get),
            features: Struct::of(&terms.evidence.features),
        }),
        Payload::RequestEnd { id, .. } => Kind::RequestEnd(v1::RequestEnd {
            key: event.key().map(|key| key.as_str().into()),
            id: id.as_str().into(),
        }),
        Payload::RideEnd { id } => Kind::RideEnd(v1::RideEnd { id: id.as_str().into() }),
        Payload::JobArrival(job) => Kind::JobArrival(v1::JobArrival {
            id: job.id.as_str().into(),
            score: job.evidence.score.map(Probability::get),
            features: Struct::of(&job.evidence.features),
            sealed_priority: encode_priority(job.sealed_priority),
            size: job.size.map(encode_span),
            filed_priority: job.filed.map(|filed| encode_priority(Some(filed))),
        }),
        Payload::JobUpdate(job) => Kind::JobUpdate(v1::JobUpdate {
            id: job.id.as_str().into(),
            score: job.evidence.score.map(Probability::get),
            features: Struct::of(&job.evidence.features),
            filed_priority: job.filed.map(|filed| encode_priority(Some(filed))),
        }),
        Payload::Live(event) => encode_live(event),
        &Payload::Tick { settle } => Kind::Tick(v1::Tick { settle }),
    };
    v1::Event {
        time: Some(event.time.into()),
        scope: event.scope.as_str().into(),
        kind: Some(kind),
    }
}

fn encode_span(span: Span) -> well_known::Duration {
    std::time::Duration::from(span).into()
}

fn encode_live(event: &LiveEvent) -> Kind {
    let fields = |Report { id, worker, lease }: &Report| {
        (id.to_string(), worker.as_deref().unwrap_or_default().into(), lease.unwrap_or(0))
    };
    match event {
        LiveEvent::Reveal(report, priority) => {
            let (id, worker, lease) = fields(report);
            Kind::JobReveal(v1::JobReveal {
                id,
                priority: encode_priority(Some(*priority)),
                worker,
                lease,
            })
        }
        LiveEvent::Complete(report, priority) => {
            let (id, worker, lease) = fields(report);
            Kind::JobComplete(v1::JobComplete {
                id,
                priority: encode_priority(*priority),
                worker,
                lease,
            })
        }
        LiveEvent::Cancel(id) => Kind::JobCancel(v1::JobCancel { id: id.to_string() }),
        LiveEvent::Join(worker) => Kind::WorkerJoin(v1::WorkerJoin { worker: worker.to_string() }),
        LiveEvent::Leave(worker) => {
            Kind::WorkerLeave(v1::WorkerLeave { worker: worker.to_string() })
        }
    }
}

pub(super) fn encode_priority(priority: Option<Priority>) -> i32 {
    match priority {
        None => v1::Priority::Unspecified.into(),
        Some(Priority::Low) => v1::Priority::Low.into(),
        Some(Priority::High) => v1::Priority::High.into(),
    }
}
