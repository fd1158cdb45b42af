//! Triage: which job next, when a job's priority shows only part of the way through it.
//!
//! A [`backlog`] holds one policy's order of service and never sees a priority before it is
//! revealed. A scope's [`dispatcher`] serves one policy, through a [`live_queue`] or a
//! [`simulated_queue`]. Its [`shadows`] score every policy, by running a [`simulator`] of each.

mod backlog;
mod dispatcher;
mod hours;
mod inputs;
mod learner;
mod ledger;
mod live_queue;
mod outputs;
mod policies;
mod policy;
mod policy_list;
mod settings;
mod shadows;
mod simulated_queue;
mod simulator;
mod status;
#[cfg(test)]
mod tests;

pub use backlog::QueuedJob;
pub(crate) use dispatcher::Dispatcher;
pub use inputs::Report;
pub(crate) use inputs::{Arrival, LiveEvent, Update};
pub(crate) use learner::JobLearner;
pub(crate) use outputs::JobOutput;
pub use outputs::{Action, JobDispatch, JobSettlement, Priority};
pub(crate) use policy::JobForecast;
pub use policy_list::JobPolicy;
pub(crate) use settings::{Beta, JobSettings, MAX_WORKERS};
pub(crate) use shadows::batch_regret;
pub use status::{Delay, JobCosts, JobStatus, OpenJobs};
