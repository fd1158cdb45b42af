//! A queue's entry in the summary.

use calibrant_core::{JobPolicy, JobStatus, Name, Priority};
use indexmap::IndexMap;
use serde::Serialize;

use super::{
    forecasts::Forecasts,
    savings::{Saving, ratio},
};

/// Those that any manager could run with no calibration.
const SIMPLE: [JobPolicy; 4] =
    [JobPolicy::Fifo, JobPolicy::HighestFirst, JobPolicy::TriageFirst, JobPolicy::FiledFirst];

#[derive(Debug, Serialize)]
pub(super) struct Jobs {
    pub(super) scope: Name,
    pub(super) served: &'static str,
    pub(super) live: bool,
    pub(super) workers: u32,
    pub(super) max_wait_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sla_seconds: Option<ByPriority<Option<f64>>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) in_working_time: bool,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) breaches: Option<ByPriority<u64>>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct ByPriority<T> {
    pub(super) high: T,
    pub(super) low: T,
}

impl<T> ByPriority<T> {
    fn of(figure: impl Fn(Priority) -> T) -> Self {
        Self { high: figure(Priority::High), low: figure(Priority::Low) }
    }
}

pub(super) type Delays = ByPriority<Option<Delay>>;

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Delay {
    #[serde(skip)]
    pub(super) jobs: u64,
    pub(super) mean: f64,
    pub(super) p95: f64,
    pub(super) longest: f64,
}

#[derive(Debug, Serialize)]
pub(super) struct Rival {
    pub(super) policy: &'static str,
    /// The served policy, or if that is itself a simple one, `calibrated` where it is scored.
    pub(super) challenger: &'static str,
    /// The challenger's, over the rival.
    #[serde(flatten)]
    pub(super) saving: Saving,
}

impl Jobs {
    pub(super) fn new(scope: &Name, status: &JobStatus) -> Self {
        let (scored, opt_cost, cost) =
            (status.scored, status.opt_cost, |policy| status.policy(policy).cost);
        let sla = ByPriority::of(|priority| status.sla(priority).map(|it| it.as_secs_f64()));
        let sla_seconds = sla.high.or(sla.low).map(|_| sla);
        let policies = status.scored_policies().map(|policy| {
            let delay = ByPriority::of(|priority| {
                status.policy(policy).delay(priority).map(|it| Delay {
                    jobs: it.jobs,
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
                delay,
                breaches: sla_seconds.map(|_| {
                    ByPriority::of(|it| status.policy(policy).delay(it).map_or(0, |it| it.breaches))
                }),
            };
            (policy.name(), costs)
        });
        let is_scored = |policy: &JobPolicy| status.scored_policies().any(|it| it == *policy);
        let rival = SIMPLE
            .into_iter()
            .filter(is_scored)
            .fold(JobPolicy::Fifo, |best, it| if cost(it) < cost(best) { it } else { best });
        let challenger = Some(JobPolicy::Calibrated)
            .filter(|it| SIMPLE.contains(&status.served) && is_scored(it))
            .unwrap_or(status.served);
        Self {
            scope: scope.clone(),
            served: status.served.name(),
            live: status.is_live,
            workers: status.active_workers + status.silent_workers,
            max_wait_seconds: status.max_wait.map(|wait| wait.as_secs_f64()),
            sla_seconds,
            in_working_time: status.in_working_time,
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

    /// With nothing filed as high, `filed_first` is only `fifo` again.
    pub(super) fn shown(&self) -> impl Iterator<Item = (&'static str, &JobCosts)> {
        let is_news = |name, cost| {
            name != "filed_first" || name == self.served || cost != self.policies["fifo"].cost
        };
        self.policies
            .iter()
            .map(|(&name, of)| (name, of))
            .filter(move |(name, of)| is_news(*name, of.cost))
    }

    pub(super) fn challenger(&self) -> &JobCosts {
        &self.policies[self.best_simple_rival.challenger]
    }
}

impl JobCosts {
    /// The share of its jobs that were within the SLA, of whichever priority has the lower.
    pub(super) fn within_sla(&self) -> Option<f64> {
        let breaches = self.breaches?;
        let within = |breaches, delay: Option<Delay>| {
            delay.map_or(1.0, |it| 1.0 - breaches as f64 / it.jobs as f64)
        };
        Some(within(breaches.high, self.delay.high).min(within(breaches.low, self.delay.low)))
    }
}

impl Delays {
    pub(super) fn longest(&self) -> f64 {
        [self.high, self.low].iter().flatten().map(|delay| delay.longest).fold(0.0, f64::max)
    }
}
