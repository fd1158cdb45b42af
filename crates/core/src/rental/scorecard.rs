use super::{
    RidePolicy, best_fixed::FixedTimeouts, costs, open_rides::Ride, overtime::Correction,
    policy_list::PerPolicy, total::Total,
};
use crate::{
    primitives::{BatchTotals, Footprint, PolicySet, Span, Timestamp},
    stored::stored_as,
};

/// A longer silence is a wrong date, or a break in the log.
const LONGEST_SILENCE: Span = Span::DAY.times(31);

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
    pub(super) requests: u64,
    /// The time that those were spread over, and its end.
    pub(super) period: Total,
    counted_to: Option<Timestamp>,
    pub(super) has_start_times: bool,
    /// The least that the gaps could have cost, with each start made just in time.
    pub(super) prewarm_opt_cost: Total,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PolicyScore {
    pub(super) cost: Total,
    pub(super) ratio_sum: f64,
    pub(super) worst_ratio: f64,
    pub(super) buys: u64,
    /// These two are of gaps alone.
    pub(super) uptime: Total,
    pub(super) cold_starts: u64,
}

impl Scorecard {
    pub(super) fn policy(&self, policy: RidePolicy) -> &PolicyScore {
        &self.policies[policy as usize]
    }

    /// For a policy that is scored from now on.
    pub(super) fn equate_to_break_even(&mut self, policy: RidePolicy) {
        self.policies[policy as usize] = self.policies[RidePolicy::BreakEven as usize];
        self.batch_totals.equate(policy as usize, RidePolicy::BreakEven as usize);
    }

    #[inline]
    fn scores_but(
        &mut self,
        unscored: PolicySet<RidePolicy>,
    ) -> impl Iterator<Item = (&mut PolicyScore, RidePolicy)> {
        let scores = self.policies.iter_mut().zip(RidePolicy::ALL.iter().copied());
        scores.filter(move |&(_, policy)| !unscored.contains(policy))
    }

    pub(super) fn add(&mut self, ride: &Ride, duration: Span, unscored: PolicySet<RidePolicy>) {
        let break_even = ride.break_even;
        let opt_cost = costs::optimal_cost(duration, break_even);
        self.batch_totals
            .count(true, || self.policies.each_ref().map(|score| score.cost.seconds()));
        self.settled += 1;
        self.opt_cost.add(opt_cost);
        for (score, policy) in self.scores_but(unscored) {
            let plan = ride.plan(policy);
            let cost = plan.cost(duration, break_even);
            // A ride of no length costs nothing either way.
            let ratio = if opt_cost == Span::ZERO { 1.0 } else { cost.ratio_to(opt_cost) };
            score.cost.add(cost);
            score.ratio_sum += ratio;
            // `max` would also test for NaN, which no ratio is.
            score.worst_ratio = if score.worst_ratio > ratio { score.worst_ratio } else { ratio };
            score.buys += plan.buys(duration);
        }
    }

    pub(super) fn count_request(&mut self, time: Timestamp) {
        self.requests += 1;
        let since = self.counted_to.map_or(Span::FOREVER, |last| time.since(last));
        if (Span::ZERO..=LONGEST_SILENCE).contains(&since) {
            self.period.add(since);
        }
        if since > Span::ZERO || Span::ZERO - since > LONGEST_SILENCE {
            self.counted_to = Some(time);
        }
    }

    pub(super) fn add_usage(
        &mut self,
        gap: &Ride,
        duration: Span,
        ends_in_a_request: bool,
        unscored: PolicySet<RidePolicy>,
    ) {
        let start_time = gap.plans.as_ref().map_or(Span::ZERO, |it| it.start_time);
        self.prewarm_opt_cost.add(duration.min(start_time).min(gap.break_even));
        for (score, policy) in self.scores_but(unscored) {
            let usage = gap.plan(policy).usage(duration, ends_in_a_request, start_time);
            score.uptime.add(usage.uptime);
            score.cold_starts += u64::from(usage.is_cold);
        }
    }

    /// A request has come after all, and only a long `fixed` timeout can still be up for it.
    pub(super) fn end_expired_gap(&mut self, start_time: Span, is_fixed_up: bool) {
        for (score, &policy) in self.policies.iter_mut().zip(RidePolicy::ALL) {
            if !(is_fixed_up && policy == RidePolicy::Fixed) {
                score.uptime.add(start_time);
                score.cold_starts += 1;
            }
        }
    }

    pub(super) fn add_fixed_uptime(&mut self, uptime: Span) {
        self.policies[RidePolicy::Fixed as usize].uptime.add(uptime);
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

stored_as!(Scorecard => Scorecard { settled, opt_cost, bound_sum, unbounded, covered, late_buy_cost, policies, priced, fixed_timeouts, batch_totals, requests, period, counted_to, has_start_times, prewarm_opt_cost });
stored_as!(PolicyScore => PolicyScore { cost, ratio_sum, worst_ratio, buys, uptime, cold_starts });
