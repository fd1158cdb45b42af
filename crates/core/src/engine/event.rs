use std::time::Duration;

use crate::{
    model::{Evidence, FeatureValue, Features},
    primitives::{Id, Name, Probability, Span, Timestamp},
    rental::Terms,
    scheduling::{Arrival, JobDispatch, LiveEvent, Priority, Report, Update},
};

const DEFAULT_SCOPE: Name = Name::from_static("default");

/// Something that happened, for the [`Engine`](super::Engine) to apply.
///
/// Each `with_` method names the kinds of event that it is for, and leaves any other as it is.
///
/// ```
/// use calibrant_core::{Event, Timestamp};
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
    pub(crate) payload: Payload,
}

/// The kinds of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is documented by the function that makes it")]
pub enum EventKind {
    RideStart,
    RideEnd,
    JobArrival,
    JobReveal,
    JobComplete,
    JobCancel,
    WorkerJoin,
    WorkerLeave,
    Tick,
    Request,
    RequestStart,
    RequestEnd,
    JobUpdate,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Payload {
    RideStart { id: Id, terms: Terms },
    Request { busy: Span, terms: Terms },
    RequestStart { id: Name, terms: Terms },
    RequestEnd { id: Name, key: Name },
    RideEnd { id: Id },
    JobArrival(Arrival),
    JobUpdate(Update),
    Live(LiveEvent),
    Tick { settle: bool },
}

impl Event {
    pub(crate) fn new(time: Timestamp, payload: Payload) -> Self {
        Self { time, scope: DEFAULT_SCOPE, payload }
    }

    /// An empty `scope` is the default one.
    #[inline]
    pub(crate) fn scoped(time: Timestamp, scope: Name, payload: Payload) -> Self {
        Self { time, scope: if scope.is_empty() { DEFAULT_SCOPE } else { scope }, payload }
    }

    /// A ride has begun, and wants a decision.
    #[inline]
    pub fn ride_start(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::new(time, Payload::RideStart { id: Id::new(id), terms: Terms::default() })
    }

    /// A ride has ended.
    #[inline]
    pub fn ride_end(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::new(time, Payload::RideEnd { id: Id::new(id) })
    }

    /// Something that recurs, such as a function or a cache entry, is wanted now.
    ///
    /// This ends the `key`'s idle gap. The next gap is a ride that begins when its work is done, and
    /// is decided once the clock has passed that instant. A buy means "shut it down".
    #[inline]
    pub fn request(time: Timestamp, key: impl Into<Name>) -> Self {
        Self::new(
            time,
            Payload::Request {
                busy: Span::ZERO,
                terms: Terms { key: key.into(), ..Terms::default() },
            },
        )
    }

    /// As [`request`](Self::request), for work of unknown length. The `key` is at work until the
    /// [`request_end`](Self::request_end) of this `id`, or for `max_busy`. Sending it again renews it.
    pub fn request_start(time: Timestamp, key: impl Into<Name>, id: impl Into<Name>) -> Self {
        let terms = Terms { key: key.into(), ..Terms::default() };
        Self::new(time, Payload::RequestStart { id: id.into(), terms })
    }

    /// That request is done. The key's gap begins when its last one is.
    pub fn request_end(time: Timestamp, key: impl Into<Name>, id: impl Into<Name>) -> Self {
        Self::new(time, Payload::RequestEnd { id: id.into(), key: key.into() })
    }

    /// A job has arrived for the simulated workers, who alone see `sealed_priority`.
    pub fn simulated_job(time: Timestamp, id: impl Into<Name>, sealed_priority: Priority) -> Self {
        Self::job(time, id.into(), Some(sealed_priority))
    }

    /// A job has arrived for live workers.
    pub fn live_job(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::job(time, id.into(), None)
    }

    /// A job that is open is to be ranked again. A score or any feature takes the place of all that it had.
    pub fn job_update(time: Timestamp, id: impl Into<Name>) -> Self {
        let update = Update { id: id.into(), evidence: Evidence::default(), filed: None };
        Self::new(time, Payload::JobUpdate(update))
    }

    fn job(time: Timestamp, id: Name, sealed_priority: Option<Priority>) -> Self {
        Self::new(
            time,
            Payload::JobArrival(Arrival {
                id,
                evidence: Evidence::default(),
                size: None,
                sealed_priority,
                filed: None,
            }),
        )
    }

    /// The worker who was sent `dispatch` has found out its job's priority.
    pub fn job_reveal(time: Timestamp, dispatch: &JobDispatch, priority: Priority) -> Self {
        Self::new(time, Payload::Live(LiveEvent::Reveal(Report::answering(dispatch), priority)))
    }

    /// The worker who was sent `dispatch` has finished its job.
    pub fn job_complete(time: Timestamp, dispatch: &JobDispatch) -> Self {
        Self::new(time, Payload::Live(LiveEvent::Complete(Report::answering(dispatch), None)))
    }

    /// A live job is not wanted any more.
    pub fn job_cancel(time: Timestamp, id: impl Into<Name>) -> Self {
        Self::new(time, Payload::Live(LiveEvent::Cancel(id.into())))
    }

    /// A live worker has started, or restarted.
    pub fn worker_join(time: Timestamp, worker: impl Into<Name>) -> Self {
        Self::new(time, Payload::Live(LiveEvent::Join(worker.into())))
    }

    /// A live worker has stopped. Any job that it held goes back in the queue.
    pub fn worker_leave(time: Timestamp, worker: impl Into<Name>) -> Self {
        Self::new(time, Payload::Live(LiveEvent::Leave(worker.into())))
    }

    /// Time has passed.
    pub fn tick(time: Timestamp) -> Self {
        Self::new(time, Payload::Tick { settle: false })
    }

    /// The input is over: open rides expire, and the simulated workers empty their queue.
    pub fn settle(time: Timestamp) -> Self {
        Self::new(time, Payload::Tick { settle: true })
    }

    /// Moves the event from the scope `default` to another.
    #[inline]
    pub fn in_scope(self, scope: impl Into<Name>) -> Self {
        Self::scoped(self.time, scope.into(), self.payload)
    }

    /// Gives a ride's start, a request or a job's arrival a score from your own model.
    pub fn with_score(self, score: Probability) -> Self {
        self.with_evidence(|evidence| evidence.score = Some(score))
    }

    /// Gives a ride's start, a request or a job's arrival a numeric feature.
    pub fn with_number(self, name: impl Into<Name>, number: f64) -> Self {
        self.with_evidence(|evidence| {
            evidence.features.set(name.into(), FeatureValue::Number(number))
        })
    }

    /// Gives a ride's start, a request or a job's arrival a categorical feature.
    pub fn with_text(self, name: impl Into<Name>, text: impl Into<Name>) -> Self {
        self.with_evidence(|evidence| {
            evidence.features.set(name.into(), FeatureValue::Text(text.into()))
        })
    }

    /// Gives a ride's start, a request or a job's arrival these features, in place of any that it had.
    #[inline]
    pub fn with_features(self, features: Features) -> Self {
        self.with_evidence(|evidence| evidence.features = features)
    }

    /// Says which recurring thing a ride's start or a request is of, so that its own history counts.
    #[inline]
    pub fn with_key(mut self, key: impl Into<Name>) -> Self {
        if let Payload::RequestEnd { key: own, .. } = &mut self.payload {
            *own = key.into();
        } else if let Some(terms) = self.terms_mut() {
            terms.key = key.into();
        }
        self
    }

    /// Gives a ride's start, or the gap after a request, a price of its own.
    #[inline]
    pub fn with_break_even(mut self, break_even: Duration) -> Self {
        if let Some(terms) = self.terms_mut() {
            terms.break_even = Some(break_even.into());
        }
        self
    }

    /// Gives the gap after a request a start time of its own.
    #[inline]
    pub fn with_start_time(mut self, start_time: Duration) -> Self {
        if let Payload::Request { terms, .. } | Payload::RequestStart { terms, .. } =
            &mut self.payload
        {
            terms.start_time = Some(start_time.into());
        }
        self
    }

    /// Says how long a request keeps its key at work.
    #[inline]
    pub fn with_busy(mut self, work: Duration) -> Self {
        if let Payload::Request { busy, .. } = &mut self.payload {
            *busy = work.into();
        }
        self
    }

    /// Says how much work an arriving job is, in place of the scope's service time.
    pub fn with_size(mut self, size: Duration) -> Self {
        if let Payload::JobArrival(job) = &mut self.payload {
            job.size = Some(size.into());
        }
        self
    }

    /// Says what priority a job has been given by whoever sent it in, on its arrival or an update.
    pub fn with_filed_priority(mut self, priority: Priority) -> Self {
        if let Payload::JobArrival(Arrival { filed, .. })
        | Payload::JobUpdate(Update { filed, .. }) = &mut self.payload
        {
            *filed = Some(priority);
        }
        self
    }

    /// When it happened.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// The scope that it belongs to.
    pub fn scope(&self) -> &Name {
        &self.scope
    }

    /// What happened.
    pub fn kind(&self) -> EventKind {
        match self.payload {
            Payload::RideStart { .. } => EventKind::RideStart,
            Payload::RideEnd { .. } => EventKind::RideEnd,
            Payload::Request { .. } => EventKind::Request,
            Payload::RequestStart { .. } => EventKind::RequestStart,
            Payload::RequestEnd { .. } => EventKind::RequestEnd,
            Payload::JobArrival(_) => EventKind::JobArrival,
            Payload::JobUpdate(_) => EventKind::JobUpdate,
            Payload::Live(LiveEvent::Reveal(..)) => EventKind::JobReveal,
            Payload::Live(LiveEvent::Complete(..)) => EventKind::JobComplete,
            Payload::Live(LiveEvent::Cancel(_)) => EventKind::JobCancel,
            Payload::Live(LiveEvent::Join(_)) => EventKind::WorkerJoin,
            Payload::Live(LiveEvent::Leave(_)) => EventKind::WorkerLeave,
            Payload::Tick { .. } => EventKind::Tick,
        }
    }

    /// The ride, job or request that it is about.
    pub fn id(&self) -> Option<&Name> {
        match &self.payload {
            Payload::RideStart { id, .. } | Payload::RideEnd { id } => Some(id.name()),
            Payload::RequestStart { id, .. }
            | Payload::RequestEnd { id, .. }
            | Payload::JobArrival(Arrival { id, .. })
            | Payload::JobUpdate(Update { id, .. })
            | Payload::Live(
                LiveEvent::Reveal(Report { id, .. }, _)
                | LiveEvent::Complete(Report { id, .. }, _)
                | LiveEvent::Cancel(id),
            ) => Some(id),
            Payload::Live(LiveEvent::Join(_) | LiveEvent::Leave(_))
            | Payload::Tick { .. }
            | Payload::Request { .. } => None,
        }
    }

    /// The key of a ride's start or a request, if it has one.
    pub fn key(&self) -> Option<&Name> {
        let key = match &self.payload {
            Payload::RequestEnd { key, .. } => key,
            _ => &self.terms()?.key,
        };
        Some(key).filter(|key| !key.is_empty())
    }

    /// The score that came with a ride's start or a job's arrival.
    pub fn score(&self) -> Option<Probability> {
        self.evidence()?.score
    }

    /// The features of a ride's start or a job's arrival.
    pub fn features(&self) -> Option<&Features> {
        self.evidence().map(|evidence| &evidence.features)
    }

    /// The priority of a job that is for simulated workers.
    pub fn sealed_priority(&self) -> Option<Priority> {
        match &self.payload {
            Payload::JobArrival(job) => job.sealed_priority,
            _ => None,
        }
    }

    pub(crate) fn evidence(&self) -> Option<&Evidence> {
        match &self.payload {
            Payload::JobArrival(Arrival { evidence, .. })
            | Payload::JobUpdate(Update { evidence, .. }) => Some(evidence),
            _ => Some(&self.terms()?.evidence),
        }
    }

    #[inline]
    fn with_evidence(mut self, change: impl FnOnce(&mut Evidence)) -> Self {
        if let Payload::JobArrival(Arrival { evidence, .. })
        | Payload::JobUpdate(Update { evidence, .. }) = &mut self.payload
        {
            change(evidence);
        } else if let Some(terms) = self.terms_mut() {
            change(&mut terms.evidence);
        }
        self
    }

    fn terms(&self) -> Option<&Terms> {
        use Payload::*;
        match &self.payload {
            RideStart { terms, .. } | Request { terms, .. } | RequestStart { terms, .. } => {
                Some(terms)
            }
            _ => None,
        }
    }

    #[inline]
    fn terms_mut(&mut self) -> Option<&mut Terms> {
        use Payload::*;
        match &mut self.payload {
            RideStart { terms, .. } | Request { terms, .. } | RequestStart { terms, .. } => {
                Some(terms)
            }
            _ => None,
        }
    }
}
