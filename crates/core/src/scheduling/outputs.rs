use serde::{Deserialize, Serialize};

use crate::{
    primitives::{Name, Probability, Timestamp},
    stored::stored_enum,
};

/// How urgent a job turns out to be. serde sees it as `"Low"` or `"High"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Priority {
    /// Weight ω0.
    Low,
    /// Weight ω1.
    High,
}

/// What a worker is to do with a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Open it, and work until its priority shows.
    Start,
    /// Its priority has shown; go on and finish it.
    Continue,
    /// Its priority has shown; set it aside.
    Preempt,
    /// Finish it, from where it was set aside.
    Resume,
    /// Stop: it has been cancelled, or its lease is over.
    Abandon,
}

/// An instruction to a worker.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobDispatch {
    /// The job.
    pub id: Name,
    /// What to do with it.
    pub action: Action,
    /// Who is to do it.
    pub worker: Name,
    /// The probability of high priority that the job was ranked by.
    pub probability: Probability,
    /// Counts the times that the job has been given to a live worker, for reports to quote.
    pub lease: u32,
}

/// What a job cost under the served policy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobSettlement {
    /// The job.
    pub id: Name,
    /// Its priority, unless it was cancelled before that showed.
    pub priority: Option<Priority>,
    /// Its weight times the seconds from its arrival to its end; 0 with no priority.
    pub cost: f64,
    /// Whether it was cancelled, and not completed.
    pub cancelled: bool,
}

pub(crate) enum JobOutput {
    Dispatch(JobDispatch),
    Settlement(JobSettlement),
}

/// Where job outputs go, each with the event time at which it takes effect.
pub(crate) trait Emit: FnMut(Timestamp, JobOutput) {}
impl<F: FnMut(Timestamp, JobOutput)> Emit for F {}

stored_enum!(Priority { Low, High });
