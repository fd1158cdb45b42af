//! What a record has been read as.

use calibrant_core::{
    Event, Features, Name, Priority, Probability, Span, Timestamp,
    internal::{self, Report},
};

/// An event, short of its time, scope and terms. Each name is the ride's, the request's, the job's or the worker's.
pub enum Draft {
    RideStart(Name),
    RideEnd(Name),
    Request { busy: Span },
    RequestStart(Name),
    RequestEnd { id: Name, key: Name },
    JobArrival { id: Name, sealed_priority: Option<Priority>, size: Option<Span> },
    JobUpdate(Name),
    JobReveal(Report, Priority),
    JobComplete(Report, Option<Priority>),
    JobCancel(Name),
    WorkerJoin(Name),
    WorkerLeave(Name),
}

/// What a ride, a request or a job is decided on, besides its features.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Terms<Key> {
    /// Empty for none.
    pub key: Key,
    pub break_even: Option<Span>,
    pub start_time: Option<Span>,
    pub score: Option<Probability>,
    pub filed: Option<Priority>,
}

impl<Key: AsRef<str>> Terms<Key> {
    #[inline]
    pub fn borrowed(&self) -> Terms<&str> {
        Terms {
            key: self.key.as_ref(),
            break_even: self.break_even,
            start_time: self.start_time,
            score: self.score,
            filed: self.filed,
        }
    }
}

impl Draft {
    /// For a kind that has no terms, or a record that gives none.
    #[inline(always)]
    pub fn at(self, time: Timestamp, scope: Name) -> Event {
        let event = match self {
            Self::RideStart(id) => Event::ride_start(time, id),
            Self::RideEnd(id) => Event::ride_end(time, id),
            Self::Request { busy } => Event::request(time, Name::default()).with_busy(busy.into()),
            Self::RequestStart(id) => Event::request_start(time, Name::default(), id),
            Self::RequestEnd { id, key } => Event::request_end(time, key, id),
            Self::JobArrival { id, sealed_priority, size } => {
                let job = match sealed_priority {
                    Some(priority) => Event::simulated_job(time, id, priority),
                    None => Event::live_job(time, id),
                };
                size.into_iter().fold(job, |job, size| job.with_size(size.into()))
            }
            Self::JobUpdate(id) => Event::job_update(time, id),
            Self::JobReveal(report, priority) => internal::job_reveal(time, report, priority),
            Self::JobComplete(report, priority) => internal::job_complete(time, report, priority),
            Self::JobCancel(id) => Event::job_cancel(time, id),
            Self::WorkerJoin(worker) => Event::worker_join(time, worker),
            Self::WorkerLeave(worker) => Event::worker_leave(time, worker),
        };
        event.in_scope(scope)
    }

    #[inline(always)]
    pub fn on_terms(
        self,
        time: Timestamp,
        scope: Name,
        terms: Terms<&str>,
        features: Features,
    ) -> Event {
        let mut event = self.at(time, scope).with_key(terms.key);
        if let Some(time) = terms.start_time {
            event = event.with_start_time(time.into());
        }
        if let Some(price) = terms.break_even {
            event = event.with_break_even(price.into());
        }
        if let Some(score) = terms.score {
            event = event.with_score(score);
        }
        if let Some(priority) = terms.filed {
            event = event.with_filed_priority(priority);
        }
        event.with_features(features)
    }
}
