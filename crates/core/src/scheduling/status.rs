use std::time::Duration;

use super::{JobPolicy, Priority, policy_list::PerPolicy};
use crate::{
    forecast::ForecastStatus,
    primitives::{BatchTotals, PolicySet, Saving},
};

/// What a scope's jobs have cost so far, and what has been learned from them.
///
/// A job costs its weight for each second from its arrival to its completion.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobStatus {
    /// The policy whose dispatches are output.
    pub served: JobPolicy,
    /// Whether the workers are real, and not simulated.
    pub is_live: bool,
    /// The workers who can be given jobs.
    pub active_workers: u32,
    /// Those who have let a lease run out, and have not been heard from since.
    pub silent_workers: u32,
    /// The unfinished jobs.
    pub open: OpenJobs,
    /// The jobs that have been completed.
    pub completed: u64,
    /// The jobs that have been cancelled.
    pub cancelled: u64,
    /// The times that a revealed job was set aside.
    pub preemptions: u64,
    /// What the completed jobs really cost.
    pub served_cost: f64,
    /// The jobs that the policies and OPT have been compared on. In a live queue they trail those
    /// that are completed.
    pub scored: u64,
    /// The least that those could have cost, in hindsight.
    pub opt_cost: f64,
    /// If not, `opt_cost` is a lower bound.
    pub opt_exact: bool,
    /// Their work, over the workers' time from the first arrival to the last. `None` if that is none.
    pub load: Option<f64>,
    /// Whether more work has come than the workers could have done.
    pub is_overloaded: bool,
    /// In seconds, for each scored job.
    pub mean_work: Option<f64>,
    /// After this long, a waiting job goes next.
    pub max_wait: Option<Duration>,
    /// Whether all of its seconds are working time, by the setting `hours`.
    pub in_working_time: bool,
    /// The scores and the bins.
    pub forecast: ForecastStatus,
    pub(super) policies: PerPolicy<JobCosts>,
    pub(super) unscored: PolicySet<JobPolicy>,
    pub(super) batch_totals: BatchTotals<{ JobPolicy::ALL.len() }>,
    pub(super) sla: [Option<Duration>; 2],
    pub(super) revealed: [u64; 2],
    pub(super) waited: [f64; 2],
}

/// How many unfinished jobs are in each state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OpenJobs {
    /// Not yet opened.
    pub waiting: u64,
    /// Being worked on, until their priority shows.
    pub running: u64,
    /// Revealed and set aside.
    pub stored: u64,
    /// Revealed and being worked on.
    pub finishing: u64,
}

/// What one policy has cost, whether it is served or a shadow.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobCosts {
    /// Of the scored jobs.
    pub cost: f64,
    pub(super) delays: [Option<Delay>; 2],
}

/// The seconds that completed jobs spent in the system, beyond their own work.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Delay {
    /// How many these figures are of.
    pub jobs: u64,
    /// Those that were in the system, work and all, for longer than the `sla` of their time.
    pub breaches: u64,
    /// Their mean.
    pub mean: f64,
    /// All but 5% were within this, which is up to 1.6% too high.
    pub p95: f64,
    /// The longest of any.
    pub longest: f64,
}

impl JobCosts {
    /// `None` until the policy has completed a job of this priority.
    pub fn delay(&self, priority: Priority) -> Option<Delay> {
        self.delays[priority as usize]
    }
}

impl JobStatus {
    /// The served one, [`JobPolicy::Fifo`], and those that the setting `shadows` names.
    pub fn scored_policies(&self) -> impl Iterator<Item = JobPolicy> + use<> {
        let unscored = self.unscored;
        JobPolicy::ALL.iter().copied().filter(move |&policy| !unscored.contains(policy))
    }

    /// What `policy` has cost. While it is not scored, it is taken to be [`JobPolicy::Fifo`].
    pub fn policy(&self, policy: JobPolicy) -> &JobCosts {
        &self.policies[policy as usize]
    }

    /// What `policy` saves over `baseline`, and how much of that may be chance. The margin needs a
    /// queue that has emptied several times.
    pub fn saving(&self, policy: JobPolicy, baseline: JobPolicy) -> Saving {
        self.batch_totals.saving(
            self.policies.each_ref().map(|it| it.cost),
            policy as usize,
            baseline as usize,
        )
    }

    /// The longest that a job of this priority should be in the system.
    pub fn sla(&self, priority: Priority) -> Option<Duration> {
        self.sla[priority as usize]
    }

    /// The jobs that have shown this priority.
    pub fn revealed(&self, priority: Priority) -> u64 {
        self.revealed[priority as usize]
    }

    /// The seconds that those jobs waited to be opened, in all.
    pub fn waited(&self, priority: Priority) -> f64 {
        self.waited[priority as usize]
    }
}
