//! Why an input can be refused. `docs/events.md` gives the treatment of each.

use strum::IntoStaticStr;

/// Why an event was not applied.
#[derive(
    Clone, Debug, PartialEq, Eq, thiserror::Error, IntoStaticStr, strum::EnumDiscriminants,
)]
#[strum_discriminants(
    vis(pub(crate)),
    derive(strum::VariantNames),
    strum(serialize_all = "snake_case")
)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Refusal {
    /// The bytes are not an event.
    #[error("not an event: {0}")]
    Malformed(String),
    /// A field is missing or out of range.
    #[error("{0}")]
    Invalid(String),
    /// A message, name or list of features is over its size limit.
    #[error("{0}")]
    TooLarge(String),
    /// The same thing has been reported before.
    #[error("repeats an earlier event with the same id")]
    Duplicate,
    /// The event is older than the ids that are remembered, so it may be a repeat.
    #[error("too old to be told from a repeat; send each scope's events in time order")]
    TooLate,
    /// The event is timed over an hour ahead of the wall clock that its scope follows. The engine
    /// has no wall clock, so only a program around it, such as `serve`, refuses an event so.
    #[error(
        "timed over an hour ahead of the wall clock; fix the sender's clock, or use --clock event"
    )]
    AheadOfWallClock,
    /// The end of a ride or a request is timed before its start.
    #[error("it ends before it starts")]
    EndsBeforeStart,
    /// The scope is set to use events' own scores, and this event has none.
    #[error("no score, but the model is `score`; add a score or choose another model")]
    MissingScore,
    /// A report or cancellation names a job that never arrived.
    #[error("no job has this id")]
    UnknownJob,
    /// It names a job that has been completed or cancelled.
    #[error("the job has already been completed or cancelled")]
    AlreadySettled,
    /// A report is not from the worker and lease that hold the job now.
    #[error("the job is not held under this lease; if workers are slow, raise lease")]
    StaleLease,
    /// A report gives another priority than the first did.
    #[error("the job was already revealed with the other priority")]
    Contradiction,
    /// A job is reported complete, though its priority is not known.
    #[error("the job has not been revealed; send a jobReveal first, or a priority with this")]
    NotRevealed,
    /// An event for live workers went to a scope with simulated ones.
    #[error("this scope's workers are simulated; give live jobs a scope of their own")]
    SimulatedQueue,
    /// A job with a sealed priority went to a scope with live workers.
    #[error("this scope's workers are live; leave out sealedPriority, or use another scope")]
    LiveQueue,
    /// The queue has as many workers as it may.
    #[error("this scope has 10,000 workers; have those that are gone leave")]
    WorkerLimit,
    /// The engine holds as many scopes as it may.
    #[error("too many scopes; raise max_scopes")]
    ScopeLimit,
    /// The scope holds as many open rides as it may.
    #[error("too many open rides in this scope; raise max_open_rides")]
    RideLimit,
    /// The scope holds as many unfinished jobs as it may.
    #[error("too many jobs in this scope's queue; add workers or raise max_queued_jobs")]
    QueueLimit,
    /// The engine holds as much as it may, over all of its scopes.
    #[error("the engine is at its memory limit; raise max_memory, or use more partitions")]
    MemoryLimit,
    /// As many events from sources wait for their turn as may. Only a program such as `serve` has those.
    #[error(
        "too many events wait for a source partition; /state names it, and its dates may be wrong"
    )]
    HeldLimit,
}

impl Refusal {
    /// The stable word under which summaries and metrics count this refusal.
    pub fn reason(&self) -> &'static str {
        self.into()
    }
}
