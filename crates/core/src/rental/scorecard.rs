use super::{
    RidePolicy, best_fixed::FixedTimeouts, costs, overtime::Correction, policy_list::PerPolicy,
    total::Total,
};
use crate::{
    primitives::{BatchTotals, Footprint, Span},
    stored::stored_as,
};

/// What every policy has cost on the settled rides.
#[derive(Clone, Debug, Default)]
pub(super) struct Scorecard {
    pub(super) settled: u64,
    pub(super) opt_cost: Total,
    /// The sum of the bounds that the served decisions promised.
    pub(super) bound_sum: f64,
    /// The rides that they promised none for.
    pub(super) unbounded: u64,
    /// The rides that were within the interval that `conformal` went by.
    pub(super) covered: u64,
    /// Paid for buys made after a ride had ended. That is the fault of a late report and not of
    /// a policy, so it is kept apart.
    pub(super) late_buy_cost: Total,
    policies: PerPolicy<PolicyScore>,
    pub(super) priced: u64,
    pub(super) fixed_timeouts: FixedTimeouts,
    pub(super) batch_totals: BatchTotals<{ RidePolicy::ALL.len() }>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PolicyScore {
    pub(super) cost: Total,
    pub(super) ratio_sum: f64,
    pub(super) worst_ratio: f64,
    pub(super) buys: u64,
}

impl Scorecard {
    pub(super) fn policy(&self, policy: RidePolicy) -> &PolicyScore {
        &self.policies[policy as usize]
    }

    pub(super) fn add(&mut self, duration: Span, buy_times: &PerPolicy<Span>, break_even: Span) {
        let opt_cost = costs::optimal_cost(duration, break_even);
        self.batch_totals
            .count(true, || self.policies.each_ref().map(|score| score.cost.seconds()));
        self.settled += 1;
        self.opt_cost.add(opt_cost);
        for (score, &buy_after) in self.policies.iter_mut().zip(buy_times) {
            let cost = costs::cost(duration, buy_after, break_even);
            // A ride of no length costs nothing either way.
            let ratio = if opt_cost == Span::ZERO { 1.0 } else { cost.ratio_to(opt_cost) };
            score.cost.add(cost);
            score.ratio_sum += ratio;
            // `max` would also test for NaN, which no ratio is.
            score.worst_ratio = if score.worst_ratio > ratio { score.worst_ratio } else { ratio };
            score.buys += u64::from(duration > buy_after);
        }
    }

    pub(super) fn correct_fixed(&mut self, correction: Correction) {
        let score = &mut self.policies[RidePolicy::Fixed as usize];
        score.cost.add(correction.cost);
        score.ratio_sum += correction.cost.ratio_to(correction.opt_cost);
        score.worst_ratio = score.worst_ratio.max(correction.total.ratio_to(correction.opt_cost));
        score.buys = score.buys.saturating_add_signed(correction.buys);
    }
}

impl Footprint for Scorecard {
    fn footprint(&self) -> usize {
        // The same however many policies there are.
        self.fixed_timeouts.footprint() + 72 * self.batch_totals.batches()
    }
}

stored_as!(Scorecard => Scorecard { settled, opt_cost, bound_sum, unbounded, covered, late_buy_cost, policies, priced, fixed_timeouts, batch_totals });
stored_as!(PolicyScore => PolicyScore { cost, ratio_sum, worst_ratio, buys });
