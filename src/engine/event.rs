use std::time::Duration;

use super::values::LONGEST;
use crate::{
    model::{Evidence, Features, Value},
    primitives::{Name, Probability, Refusal, Span, Timestamp},
    scheduling::{Arrival, JobDispatch, LiveEvent, Priority, Report},
};

const DEFAULT_SCOPE: Name = Name::fixed("default");
const MAX_NAME_BYTES: usize = 256;
const MAX_TEXT_BYTES: usize = 1_024;
const MAX_FEATURES: usize = 256;

/// Something that happened, for the [`Engine`](super::Engine) to apply.
///
/// Each `with_` method names the kinds of event that it is for, and leaves any other as it is.
///
/// ```
/// use calibrant::{Event, Timestamp};
///
/// let built = Event::ride_start(Timestamp::from_seconds(1_559_376_000), "r1")
///     .in_scope("jc")
///     .with_text("station", "3186")
///     .with_number("age", 34.0);
/// let parsed = Event::from_json(
///     r#"{"time": "2019-06-01T08:00:00Z", "scope": "jc",
///         "rideStart": {"id": "r1", "features": {"station": "3186", "age": 34}}}"#,
/// );
/// assert_eq!(parsed, Ok(built));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Event {
    pub(crate) time: Timestamp,
    pub(crate) scope: Name,
    pub(crate) kind: EventKind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum EventKind {
    RideStart { id: Name, evidence: Evidence },
    RideEnd { id: Name },
    JobArrival(Arrival),
    Live(LiveEvent),
    Tick { settle: bool },
}

impl Event {
    pub(crate) fn new(time: Timestamp, kind: EventKind) -> Self {
        Self { time, scope: DEFAULT_SCOPE, kind }
    }

    /// An empty `scope` is the default one.
    #[inline]
    pub(crate) fn scoped(time: Timestamp, scope: Name, kind: EventKind) -> Self {
        Self { time, scope: if scope.is_empty() { DEFAULT_SCOPE } else { scope }, kind }
    }

    /// A ride has begun, and wants a decision.
    pub fn ride_start(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::new(time, EventKind::RideStart { id: id.into(), evidence: Evidence::default() })
    }

    /// A ride has ended.
    pub fn ride_end(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::new(time, EventKind::RideEnd { id: id.into() })
    }

    /// A job has arrived for the simulated workers, who alone see `sealed_priority`.
    pub fn simulated_job(time: Timestamp, id: impl Into<Name>, sealed_priority: Priority) -> Self {
        Self::job(time, id.into(), Some(sealed_priority))
    }

    /// A job has arrived for live workers.
    pub fn live_job(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::job(time, id.into(), None)
    }

    fn job(time: Timestamp, id: Name, sealed_priority: Option<Priority>) -> Self {
        Self::new(
            time,
            EventKind::JobArrival(Arrival {
                id,
                evidence: Evidence::default(),
                size: None,
                sealed_priority,
            }),
        )
    }

    /// The worker who was sent `dispatch` has found out its job's priority.
    pub fn job_reveal(time: Timestamp, dispatch: &JobDispatch, priority: Priority) -> Self {
        Self::new(time, EventKind::Live(LiveEvent::Reveal(Report::answering(dispatch), priority)))
    }

    /// The worker who was sent `dispatch` has finished its job.
    pub fn job_complete(time: Timestamp, dispatch: &JobDispatch) -> Self {
        Self::new(time, EventKind::Live(LiveEvent::Complete(Report::answering(dispatch), None)))
    }

    /// A live job is not wanted any more.
    pub fn job_cancel(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::new(time, EventKind::Live(LiveEvent::Cancel(id.into())))
    }

    /// A live worker has started, or restarted.
    pub fn worker_join(time: Timestamp, worker: impl Into<Name>) -> Self {
        Self::new(time, EventKind::Live(LiveEvent::Join(worker.into())))
    }

    /// A live worker has stopped. Any job that it held goes back in the queue.
    pub fn worker_leave(time: Timestamp, worker: impl Into<Name>) -> Self {
        Self::new(time, EventKind::Live(LiveEvent::Leave(worker.into())))
    }

    /// Time has passed.
    pub fn tick(time: Timestamp) -> Self {
        Self::new(time, EventKind::Tick { settle: false })
    }

    /// The input is over: open rides expire, and the simulated workers empty their queue.
    pub fn settle(time: Timestamp) -> Self {
        Self::new(time, EventKind::Tick { settle: true })
    }

    /// Moves the event from the scope `default` to another.
    pub fn in_scope(self, scope: impl Into<Name>) -> Self {
        Self::scoped(self.time, scope.into(), self.kind)
    }

    /// Gives a ride's start or a job's arrival a score from your own model.
    pub fn with_score(self, score: Probability) -> Self {
        self.with_evidence(|evidence| evidence.score = Some(score))
    }

    /// Gives a ride's start or a job's arrival a numeric feature.
    pub fn with_number(self, name: impl Into<Name>, number: f64) -> Self {
        self.with_evidence(|evidence| evidence.features.set(name.into(), Value::Number(number)))
    }

    /// Gives a ride's start or a job's arrival a categorical feature.
    pub fn with_text(self, name: impl Into<Name>, text: impl Into<Name>) -> Self {
        self.with_evidence(|evidence| evidence.features.set(name.into(), Value::Text(text.into())))
    }

    /// Says how much work an arriving job is, in place of the scope's service time.
    pub fn with_size(mut self, size: Duration) -> Self {
        if let EventKind::JobArrival(job) = &mut self.kind {
            job.size = Some(size.into());
        }
        self
    }

    pub(crate) fn evidence(&self) -> Option<&Evidence> {
        match &self.kind {
            EventKind::RideStart { evidence, .. }
            | EventKind::JobArrival(Arrival { evidence, .. }) => Some(evidence),
            _ => None,
        }
    }

    fn with_evidence(mut self, change: impl FnOnce(&mut Evidence)) -> Self {
        match &mut self.kind {
            EventKind::RideStart { evidence, .. }
            | EventKind::JobArrival(Arrival { evidence, .. }) => change(evidence),
            _ => {}
        }
        self
    }

    pub(crate) fn check_limits(&self) -> Result<(), Refusal> {
        if !(Timestamp::EARLIEST..=Timestamp::LATEST).contains(&self.time) {
            return Err(Refusal::Invalid("the time is outside the years 1 to 9999".into()));
        }
        check_length("the scope", &self.scope, MAX_NAME_BYTES)?;
        match &self.kind {
            EventKind::JobArrival(Arrival { size: Some(size), .. })
                if !(Span::MICROSECOND..=LONGEST).contains(size) =>
            {
                Err(Refusal::Invalid(
                    "the size must be greater than zero, and at most ten years".into(),
                ))
            }
            EventKind::RideStart { id, evidence }
            | EventKind::JobArrival(Arrival { id, evidence, .. }) => {
                check_id(id).and_then(|()| check_features(evidence))
            }
            EventKind::RideEnd { id }
            | EventKind::Live(
                LiveEvent::Reveal(Report { id, .. }, _)
                | LiveEvent::Complete(Report { id, .. }, _)
                | LiveEvent::Cancel(id),
            ) => check_id(id),
            EventKind::Live(LiveEvent::Join(worker) | LiveEvent::Leave(worker)) => {
                check_name("the worker", worker)
            }
            EventKind::Tick { .. } => Ok(()),
        }
    }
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
    let count = evidence.features.iter().len();
    if count > MAX_FEATURES {
        return Err(Refusal::TooLarge(format!("{count} features; the limit is {MAX_FEATURES}")));
    }
    const { assert!(Features::USUAL_BYTES <= MAX_NAME_BYTES && MAX_NAME_BYTES <= MAX_TEXT_BYTES) };
    if evidence.features.are_usual() {
        return Ok(());
    }
    evidence.features.iter().try_for_each(|(name, value)| {
        check_length("a feature's name", name, MAX_NAME_BYTES)?;
        match value {
            Value::Text(text) => check_length("a feature's text", text, MAX_TEXT_BYTES),
            Value::Number(number) if number.is_finite() => Ok(()),
            Value::Number(number) => {
                Err(Refusal::Invalid(format!("feature {name:?} is {number}; leave it out")))
            }
        }
    })
}

fn check_length(what: &str, text: &str, limit: usize) -> Result<(), Refusal> {
    match text.len() {
        length if length <= limit => Ok(()),
        length => {
            Err(Refusal::TooLarge(format!("{what} has {length} bytes; the limit is {limit}")))
        }
    }
}
