//! The `--json` summary. It holds no timings or file names, so equal input gives equal bytes.

use std::collections::BTreeMap;

use calibrant_core::{Name, RidePolicy, RideStatus, ScopeStatus, Span};
use indexmap::IndexMap;
use itertools::Itertools;
use serde::Serialize;

use super::{
    advice::Advice,
    counts::InputCounts,
    forecasts::Forecasts,
    queue_summary::Jobs,
    savings::{Saving, ratio},
    usage::{Fleet, Usage},
    words::Nouns,
};

#[derive(Debug, Serialize)]
pub struct Summary {
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub synthetic: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub interrupted: bool,
    /// Some name files, so they stay out of the JSON.
    #[serde(skip)]
    pub warnings: Vec<String>,
    pub(super) input: Input,
    pub(super) rides: Vec<Rides>,
    /// The rides of all scopes, at the served b, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) total: Option<Bills>,
    pub(super) jobs: Vec<Jobs>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<Advice>,
}

#[derive(Debug, Serialize)]
pub(super) struct Input {
    #[serde(flatten)]
    pub(super) counts: InputCounts,
    pub(super) irregular: BTreeMap<&'static str, u64>,
}

#[derive(Debug, Serialize)]
pub(super) struct Rides {
    pub(super) scope: Name,
    pub(super) break_even_seconds: f64,
    pub(super) served: &'static str,
    pub(super) settled: u64,
    pub(super) opt_cost: f64,
    /// The mean of the bounds that the served decisions promised.
    pub(super) expected_ratio_bound: Option<f64>,
    pub(super) late_buy_cost: f64,
    pub(super) end_lateness_seconds: f64,
    #[serde(flatten)]
    pub(super) forecasts: Forecasts,
    pub(super) policies: IndexMap<&'static str, RideCosts>,
    pub(super) best_fixed: Option<BestFixed>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) fixed_timeout_seconds: Option<f64>,
    pub(super) keys: u64,
    /// The rides that had a price of their own.
    pub(super) priced: u64,
    #[serde(flatten)]
    traffic: Option<Traffic>,
    #[serde(skip)]
    pub(super) status: RideStatus,
}

#[derive(Debug, Serialize)]
struct Traffic {
    requests: u64,
    period_seconds: f64,
    /// The floor for a policy that may warm, as `opt_cost` is for one that may not.
    prewarm_opt_cost: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(super) struct RideCosts {
    pub(super) cost: f64,
    pub(super) mean_ratio: f64,
    pub(super) cost_ratio: f64,
    pub(super) worst_ratio: f64,
    pub(super) buys: u64,
    #[serde(flatten)]
    pub(super) over_break_even: Saving,
    /// For `conformal`: the share of rides that were within their intervals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) coverage: Option<f64>,
    /// For `adaptive`, or `prewarm` if that is served: the rides that its budget sent to break-even.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) held_back: Option<u64>,
    #[serde(flatten)]
    usage: Option<Usage>,
}

#[derive(Debug, Serialize)]
pub(super) struct BestFixed {
    pub(super) timeout_seconds: f64,
    #[serde(flatten)]
    pub(super) bill: Bill,
}

/// What the policies came to, in one scope or in several.
#[derive(Debug, Serialize)]
pub(super) struct Bills {
    pub(super) scopes: usize,
    pub(super) settled: u64,
    pub(super) opt_cost: f64,
    /// Each scope's own served policy, and its own best timeout.
    pub(super) served: Bill,
    pub(super) best_fixed: Bill,
    /// Those that every scope has scored.
    pub(super) policies: IndexMap<&'static str, Bill>,
    #[serde(skip)]
    pub(super) are_of_requests: bool,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Bill {
    pub(super) cost: f64,
    pub(super) cost_ratio: f64,
    pub(super) buys: u64,
    #[serde(flatten)]
    pub(super) over_break_even: Option<Saving>,
}

/// What one policy saves over another in all of the `scopes`. `None` stands for each one's served.
pub(super) fn saving_in(scopes: &[&Rides], policy: Option<&str>, baseline: Option<&str>) -> Saving {
    let each = scopes.iter().map(|Rides { status, .. }| {
        let [policy, baseline] = [policy, baseline].map(|name| {
            RidePolicy::ALL
                .iter()
                .copied()
                .find(|it| Some(it.name()) == name)
                .unwrap_or(status.served)
        });
        (status.saving(policy, baseline), status.policy(baseline).cost)
    });
    Saving::overall(&each.collect_vec())
}

impl Bills {
    pub(super) fn nouns(&self) -> Nouns {
        Nouns::of(self.are_of_requests)
    }

    pub(super) fn of(scopes: &[&Rides]) -> Self {
        let opt_cost = scopes.iter().map(|rides| rides.opt_cost).sum();
        let sum = |part: &dyn Fn(&Rides) -> (f64, u64)| {
            let parts = scopes.iter().map(|rides| part(rides));
            let (cost, buys) = parts.fold((0.0, 0), |sum, more| (sum.0 + more.0, sum.1 + more.1));
            Bill { cost, cost_ratio: ratio(cost, opt_cost), buys, over_break_even: None }
        };
        let with_saving = |bill, policy| Bill {
            over_break_even: Some(saving_in(scopes, policy, Some("break_even"))),
            ..bill
        };
        let under = |rides: &Rides, policy: &str| {
            (rides.policies[policy].cost, rides.policies[policy].buys)
        };
        let names = RidePolicy::ALL.iter().map(|policy| policy.name());
        let shared =
            names.filter(|name| scopes.iter().all(|rides| rides.policies.contains_key(name)));
        Self {
            are_of_requests: scopes.iter().all(|rides| rides.status.has_requests),
            scopes: scopes.len(),
            settled: scopes.iter().map(|rides| rides.settled).sum(),
            opt_cost,
            served: with_saving(sum(&|rides| under(rides, rides.served)), None),
            best_fixed: sum(&|rides| {
                rides.best_fixed.as_ref().map_or((0.0, 0), |it| (it.bill.cost, it.bill.buys))
            }),
            policies: shared
                .map(|name| (name, with_saving(sum(&|rides| under(rides, name)), Some(name))))
                .collect(),
        }
    }
}

impl Summary {
    /// Each of the `sweeps` holds the same scopes again: for each further value of b, and for each
    /// further crew or cap on waiting.
    pub fn new(
        counts: InputCounts,
        served: &[ScopeStatus],
        [of_prices, of_queues]: [&[Vec<ScopeStatus>]; 2],
    ) -> Self {
        let mut irregular = BTreeMap::new();
        for &(kind, count) in served.iter().flat_map(|scope| &scope.irregularities) {
            *irregular.entry(kind).or_default() += count;
        }
        let scopes = served.iter().chain(of_prices.iter().flatten());
        let mut rides: Vec<_> = scopes
            .filter_map(|scope| Some(Rides::new(&scope.name, scope.rides.as_ref()?)))
            .collect();
        rides.sort_by(|left, right| left.scope.cmp(&right.scope));
        let jobs = served
            .iter()
            .chain(of_queues.iter().flatten())
            .filter_map(|scope| Some(Jobs::new(&scope.name, scope.jobs.as_ref()?)))
            // A scope may have a setting of its own, which the list does not change.
            .unique_by(|jobs| {
                (jobs.scope.clone(), jobs.workers, jobs.max_wait_seconds.map(f64::to_bits))
            })
            .sorted_by(|left, right| left.scope.cmp(&right.scope))
            .collect();
        let mut summary = Self {
            synthetic: false,
            interrupted: false,
            warnings: Vec::new(),
            input: Input { counts, irregular },
            rides,
            total: None,
            advice: None,
            jobs,
        };
        let served = summary.served_rides();
        summary.total = (served.len() > 1).then(|| Bills::of(&served));
        summary.warnings = summary.warnings_about_the_run().collect();
        summary
    }

    /// Each scope's entries, one for each value of b, with the served one first.
    pub(super) fn rides_by_scope(&self) -> impl Iterator<Item = &[Rides]> {
        self.rides.chunk_by(|left, right| left.scope == right.scope)
    }

    /// Each queue's entries, with the one that is served first.
    pub(super) fn jobs_by_scope(&self) -> impl Iterator<Item = &[Jobs]> {
        self.jobs.chunk_by(|left, right| left.scope == right.scope)
    }

    pub(super) fn fleet(&self) -> Option<Fleet<'_>> {
        Fleet::of(self.served_rides().into_iter().map(|rides| &rides.status))
    }

    /// Each scope's entry for the b that is served.
    pub(super) fn served_rides(&self) -> Vec<&Rides> {
        self.rides_by_scope().map(|sweep| &sweep[0]).collect()
    }
}

impl Rides {
    pub(super) fn nouns(&self) -> Nouns {
        Nouns::of(self.status.has_requests)
    }

    fn new(scope: &Name, status: &RideStatus) -> Self {
        let (settled, opt_cost) = (status.settled as f64, status.opt_cost);
        let budgeted =
            if status.served == RidePolicy::Prewarm { status.served } else { RidePolicy::Adaptive };
        let policies = status.scored_policies().map(|policy| {
            let score = status.policy(policy);
            let costs = RideCosts {
                cost: score.cost,
                mean_ratio: ratio(score.ratio_sum, settled),
                cost_ratio: ratio(score.cost, opt_cost),
                worst_ratio: score.worst_ratio.max(1.0),
                buys: score.buys,
                over_break_even: status.saving(policy, RidePolicy::BreakEven).into(),
                coverage: (policy == RidePolicy::Conformal)
                    .then(|| ratio(status.covered as f64, settled)),
                held_back: (policy == budgeted).then_some(status.held_back),
                usage: Fleet::of([status]).map(|fleet| fleet.usage(Some(policy))),
            };
            (policy.name(), costs)
        });
        Self {
            scope: scope.clone(),
            break_even_seconds: Span::from(status.break_even).as_secs_f64(),
            served: status.served.name(),
            settled: status.settled,
            opt_cost,
            expected_ratio_bound: (status.settled > 0 && status.unbounded == 0)
                .then(|| status.ratio_bound_sum / settled),
            late_buy_cost: status.late_buy_cost,
            end_lateness_seconds: Span::from(status.end_lateness).as_secs_f64(),
            forecasts: Forecasts::new(&status.forecast),
            policies: policies.collect(),
            best_fixed: status.best_fixed.map(|best| BestFixed {
                timeout_seconds: best.timeout.as_secs_f64(),
                bill: Bill {
                    cost: best.cost,
                    cost_ratio: ratio(best.cost, best.opt_cost),
                    buys: best.buys,
                    over_break_even: None,
                },
            }),
            fixed_timeout_seconds: status.fixed_timeout.map(|timeout| timeout.as_secs_f64()),
            keys: status.keys,
            priced: status.priced,
            traffic: (status.requests > 0).then_some(Traffic {
                requests: status.requests,
                period_seconds: status.period.as_secs_f64(),
                prewarm_opt_cost: status.prewarm_opt_cost,
            }),
            status: status.clone(),
        }
    }
}
