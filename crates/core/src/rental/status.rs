use std::time::Duration;

use super::{RidePolicy, policy_list::PerPolicy};
use crate::{
    forecast::ForecastStatus,
    primitives::{BatchTotals, PolicySet, Saving},
};

/// What a scope's rides have cost so far, and what has been learned from them.
///
/// Costs are in seconds of rent, and are of the settled rides.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RideStatus {
    /// The price of buying, for a ride that has none of its own.
    pub break_even: Duration,
    /// The policy whose decisions are output.
    pub served: RidePolicy,
    /// The rides that are decided and not yet settled.
    pub open: u64,
    /// The rides that are settled.
    pub settled: u64,
    /// The least that they could have cost, in hindsight.
    pub opt_cost: f64,
    /// Paid for buys made after a ride had ended, because its end was reported late. No policy's
    /// cost includes it.
    pub late_buy_cost: f64,
    /// How late all but 0.5% of recent ends were reported, or zero if within the grace period.
    /// Learning waits this long for them. Buys wait only for the grace period.
    pub end_lateness: Duration,
    /// The sum of the bounds on cost/OPT that their decisions promised.
    pub ratio_bound_sum: f64,
    /// Those that promised none, having a buy time of zero. They are not in that sum.
    pub unbounded: u64,
    /// Those that were within the interval that [`RidePolicy::Conformal`] went by.
    pub covered: u64,
    /// The rides that have had a price of their own.
    pub priced: u64,
    /// The mean price of the settled rides, if there are any.
    pub mean_break_even: Option<Duration>,
    /// The keys that are remembered.
    pub keys: u64,
    /// Whether it has had requests, whose idle gaps are its rides.
    pub has_requests: bool,
    /// Those that were accepted. This and what follows from it leave out any of format version 2.
    pub requests: u64,
    /// The time that they were spread over, less any silence of over a month.
    pub period: Duration,
    /// The least that their gaps could have cost with each start made just in time, if they had start times.
    pub prewarm_opt_cost: Option<f64>,
    /// What a second of uptime costs, if that has been set.
    pub rent: Option<f64>,
    /// The share of requests that may be cold, if that has been set.
    pub max_cold_starts: Option<f64>,
    /// What [`RidePolicy::Fixed`] buys after, if that has been set. `never` is ten years.
    pub fixed_timeout: Option<Duration>,
    /// `None` until a ride has been settled.
    pub best_fixed: Option<BestFixed>,
    /// The most that the bill of [`RidePolicy::Adaptive`] may be over break-even's.
    pub reserve: f64,
    /// What it may still put at stake. This and the next are of [`RidePolicy::Prewarm`], if that is served.
    pub budget: f64,
    /// The rides that it decided as break-even would, because the budget did not cover its wish.
    pub held_back: u64,
    /// The scores and the bins.
    pub forecast: ForecastStatus,
    pub(super) policies: PerPolicy<RideCosts>,
    pub(super) unscored: PolicySet<RidePolicy>,
    pub(super) batch_totals: BatchTotals<{ RidePolicy::ALL.len() }>,
}

/// What one policy has cost, whether it is served or a shadow.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RideCosts {
    /// The bill.
    pub cost: f64,
    /// The sum over rides of cost/OPT.
    pub ratio_sum: f64,
    /// The highest cost/OPT of any one ride, or 0 before the first.
    pub worst_ratio: f64,
    /// The times that it bought, which a policy that warms may do twice in a ride.
    pub buys: u64,
    /// The gaps that ended in a request while their key was down or starting.
    pub cold_starts: u64,
    /// Idle seconds up, and the start time of each start.
    pub uptime: f64,
    /// When it would now buy, for a score in each bin. `None` if it does not decide by bin.
    pub buy_after_by_bin: Option<Vec<Duration>>,
}

/// The one timeout that would have been cheapest for all the settled rides, in hindsight.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BestFixed {
    /// It is found to within 6%. The other figures are exact for it.
    pub timeout: Duration,
    /// The bill.
    pub cost: f64,
    /// OPT for the same rides, which leave out any that format version 1 had settled.
    pub opt_cost: f64,
    /// The rides on which it would have bought.
    pub buys: u64,
}

impl RideStatus {
    /// What `policy` has cost. While the setting `shadows` leaves it out, it is taken to be [`RidePolicy::BreakEven`].
    pub fn policy(&self, policy: RidePolicy) -> &RideCosts {
        &self.policies[policy as usize]
    }

    /// What `policy` saves over `baseline`, and how much of that may be chance.
    pub fn saving(&self, policy: RidePolicy, baseline: RidePolicy) -> Saving {
        self.batch_totals.saving(
            self.policies.each_ref().map(|it| it.cost),
            policy as usize,
            baseline as usize,
        )
    }

    /// The served one, [`RidePolicy::BreakEven`], and those that the setting `shadows` names. Of these,
    /// [`RidePolicy::Fixed`] needs a timeout, and those that warm need a start time.
    pub fn scored_policies(&self) -> impl Iterator<Item = RidePolicy> + use<> {
        let &Self { served, unscored, fixed_timeout, prewarm_opt_cost, .. } = self;
        RidePolicy::ALL
            .iter()
            .copied()
            .filter(move |&policy| !unscored.contains(policy))
            .filter(move |&policy| fixed_timeout.is_some() || policy != RidePolicy::Fixed)
            .filter(move |&policy| {
                prewarm_opt_cost.is_some() || !policy.warms() || policy == served
            })
    }
}
