//! A queue's entry in the summary.

use calibrant_core::{JobPolicy, JobStatus, Name, Priority};
use indexmap::IndexMap;
use serde::Serialize;

use super::{
    forecasts::Forecasts,
    savings::{Saving, ratio},
};

/// Those that any manager could run with no calibration.
const SIMPLE: [JobPolicy; 3] = [JobPolicy::Fifo, JobPolicy::HighestFirst, JobPolicy::TriageFirst];

#[derive(Debug, Serialize)]
pub(super) struct Jobs {
    pub(super) scope: Name,
    pub(super) served: &'static str,
    pub(super) live: bool,
    pub(super) workers: u32,
    pub(super) max_wait_seconds: Option<f64>,
    /// The mean work of a job.
    pub(super) service_time_seconds: Option<f64>,
    pub(super) load: Option<f64>,
    pub(super) overloaded: bool,
    pub(super) completed: u64,
    pub(super) cancelled: u64,
    /// The jobs that the costs are of. A live queue leaves out those that were not completed.
    pub(super) scored: u64,
    pub(super) preemptions: u64,
    pub(super) opt_cost: f64,
    pub(super) opt_exact: bool,
    #[serde(flatten)]
    pub(super) forecasts: Forecasts,
    pub(super) policies: IndexMap<&'static str, JobCosts>,
    pub(super) best_simple_rival: Rival,
}

#[derive(Debug, Serialize)]
pub(super) struct JobCosts {
    pub(super) cost: f64,
    pub(super) cost_ratio: f64,
    pub(super) regret_per_job: f64,
    #[serde(flatten)]
    pub(super) over_fifo: Saving,
    pub(super) delay: Delays,
}

#[derive(Debug, Serialize)]
pub(super) struct Delays {
    pub(super) high: Option<Delay>,
    pub(super) low: Option<Delay>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Delay {
    pub(super) mean: f64,
    pub(super) p95: f64,
    pub(super) longest: f64,
}

#[derive(Debug, Serialize)]
pub(super) struct Rival {
    pub(super) policy: &'static str,
    /// The served policy, or `calibrated` if that is itself a simple one.
    pub(super) challenger: &'static str,
    /// The challenger's, over the rival.
    #[serde(flatten)]
    pub(super) saving: Saving,
}

impl Jobs {
    pub(super) fn new(scope: &Name, status: &JobStatus) -> Self {
        let (scored, opt_cost, cost) =
            (status.scored, status.opt_cost, |policy| status.policy(policy).cost);
        let policies = JobPolicy::ALL.iter().map(|&policy| {
            let [high, low] = [Priority::High, Priority::Low].map(|priority| {
                status.policy(policy).delay(priority).map(|it| Delay {
                    mean: it.mean,
                    p95: it.p95,
                    longest: it.longest,
                })
            });
            let costs = JobCosts {
                cost: cost(policy),
                cost_ratio: ratio(cost(policy), opt_cost),
                regret_per_job: (cost(policy) - opt_cost) / scored.max(1) as f64,
                over_fifo: status.saving(policy, JobPolicy::Fifo).into(),
                delay: Delays { high, low },
            };
            (policy.name(), costs)
        });
        let rival = SIMPLE
            .into_iter()
            .fold(JobPolicy::Fifo, |best, it| if cost(it) < cost(best) { it } else { best });
        let challenger =
            if SIMPLE.contains(&status.served) { JobPolicy::Calibrated } else { status.served };
        Self {
            scope: scope.clone(),
            served: status.served.name(),
            live: status.is_live,
            workers: status.active_workers + status.silent_workers,
            max_wait_seconds: status.max_wait.map(|wait| wait.as_secs_f64()),
            service_time_seconds: status.mean_work,
            load: status.load,
            overloaded: status.is_overloaded,
            completed: status.completed,
            cancelled: status.cancelled,
            scored,
            preemptions: status.preemptions,
            opt_cost,
            opt_exact: status.opt_exact,
            forecasts: Forecasts::new(&status.forecast),
            policies: policies.collect(),
            best_simple_rival: Rival {
                policy: rival.name(),
                challenger: challenger.name(),
                saving: status.saving(challenger, rival).into(),
            },
        }
    }

    pub(super) fn challenger(&self) -> &JobCosts {
        &self.policies[self.best_simple_rival.challenger]
    }
}

impl Delays {
    pub(super) fn longest(&self) -> f64 {
        [self.high, self.low].iter().flatten().map(|delay| delay.longest).fold(0.0, f64::max)
    }
}
