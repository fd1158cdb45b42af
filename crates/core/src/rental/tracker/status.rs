use super::RideTracker;
use crate::{
    primitives::{Name, Span},
    rental::{
        KeyStatus, NEVER, RideCosts, RidePolicy, RideStatus,
        history::KeyHistory,
        key_status::{Phase, Timeout, WarmUp},
        keys::KeyState,
        plan::Warming,
        policies::prewarm::Choice,
    },
};

impl RideTracker {
    pub(crate) fn status(&self) -> RideStatus {
        let (card, mut by_bin) = (&self.scorecard, self.learner.buy_times_by_bin(&self.settings));
        let (mut batch_totals, unscored) = (card.batch_totals.clone(), self.settings.unscored());
        unscored
            .iter()
            .for_each(|it| batch_totals.equate(it as usize, RidePolicy::BreakEven as usize));
        let costs = |place: usize| {
            let policy = Some(RidePolicy::ALL[place]).filter(|&it| !unscored.contains(it));
            let score = card.policy(policy.unwrap_or(RidePolicy::BreakEven));
            RideCosts {
                cost: score.cost.seconds(),
                ratio_sum: score.ratio_sum,
                worst_ratio: score.worst_ratio,
                buys: score.buys,
                cold_starts: score.cold_starts,
                uptime: score.uptime.seconds(),
                buy_after_by_bin: policy.and(by_bin[place].take()),
            }
        };
        let seconds = |span: Span| {
            if self.settings.reserve.is_finite() { span.as_secs_f64() } else { f64::INFINITY }
        };
        let budget = match self.settings.served {
            RidePolicy::Prewarm => &self.learner.policies.prewarm.budget,
            _ => &self.learner.policies.adaptive.budget,
        };
        RideStatus {
            break_even: self.settings.break_even.into(),
            served: self.settings.served,
            open: self.open.len() as u64,
            settled: card.settled,
            opt_cost: card.opt_cost.seconds(),
            late_buy_cost: card.late_buy_cost.seconds(),
            end_lateness: self.learner.lateness.usual().into(),
            ratio_bound_sum: card.bound_sum,
            unbounded: card.unbounded,
            covered: card.covered,
            priced: card.priced,
            mean_break_even: card.fixed_timeouts.mean_price().map(Into::into),
            keys: self.keys.len() as u64,
            requests: card.requests,
            period: Span::from_secs_f64(card.period.seconds()).into(),
            prewarm_opt_cost: card.has_start_times.then(|| card.prewarm_opt_cost.seconds()),
            rent: self.settings.rent,
            max_cold_starts: self.settings.max_cold_starts,
            has_requests: self.gaps.last_request.is_some(),
            fixed_timeout: self.settings.fixed_timeout.map(Into::into),
            batch_totals,
            unscored,
            best_fixed: card.fixed_timeouts.best(),
            reserve: seconds(self.settings.reserve()),
            budget: seconds(budget.unpledged(self.settings.reserve())),
            held_back: budget.held_back,
            forecast: self.learner.forecaster.status(&self.settings.forecast),
            policies: std::array::from_fn(costs),
        }
    }

    /// From the least recently seen to the most.
    pub(crate) fn keys(&self) -> impl Iterator<Item = KeyStatus> {
        let decided = self.keys.iter().filter(|(_, state)| state.cell.is_some());
        decided.map(|(key, state)| self.status_of(key, state))
    }

    /// What a key's history alone would have `prewarm` choose between, at each of the `prices`.
    pub(in crate::rental) fn choices(
        &self,
        key: &str,
        start_time: Option<Span>,
        prices: impl Iterator<Item = Span>,
    ) -> impl Iterator<Item = Choice> {
        let history = self.keys.get(key).map_or(const { &KeyHistory::NONE }, KeyState::history);
        let rhythm = start_time.map(|it| (history.rhythm(), it));
        prices.map(move |b| {
            let allowed = self.settings.buy_times_at(b);
            Choice {
                wish: allowed
                    .clamp(history.wish(b, allowed, None, self.learner.others()).unwrap_or(b)),
                plan: rhythm.as_ref().and_then(|(rhythm, it)| {
                    rhythm.plan(b, *it, allowed, self.settings.timeout_at(b))
                }),
            }
        })
    }

    pub(crate) fn key_names(&self) -> impl Iterator<Item = &Name> {
        self.keys.iter().map(|(key, _)| key)
    }

    pub(crate) fn requests_in_flight(&self, key: &Name) -> Vec<Name> {
        self.in_flight.ids_of(key)
    }

    pub(crate) fn recent_lengths(&self, key: &str) -> Vec<Option<Span>> {
        self.keys.get(key).map(|state| state.history().recent().collect()).unwrap_or_default()
    }

    pub(crate) fn key(&self, key: &str) -> Option<KeyStatus> {
        Some(self.status_of(&key.into(), self.keys.get(key)?))
    }

    fn phase_of(&self, state: &KeyState, in_flight: usize) -> Phase {
        if let Some(until) = state.busy_until.filter(|_| in_flight > 0 || state.next_gap.is_some())
        {
            return Phase::AtWork(until);
        }
        let Some(ride) = state.ride.map(|it| self.open.get(it.slot)) else { return Phase::Dormant };
        let timeout = Timeout {
            idle_since: ride.start,
            buy_after: ride.buy_after(),
            policy: ride.served,
            is_break_even: ride.buy_after() == ride.break_even,
            gaps: state.history().outlasting(ride.buy_after()),
        };
        let warm_up = |warming: Warming| WarmUp {
            idle_since: ride.start,
            warming,
            gaps: [warming.ready, warming.until].map(|time| state.history().outlasting(time)),
        };
        match (ride.steps_taken(), ride.plan(ride.served).warming.map(warm_up)) {
            (0, warm_up) => Phase::Idle(timeout, warm_up),
            (1, warm_up) => Phase::Bought(timeout, warm_up),
            (2, Some(warm_up)) => Phase::Warmed(warm_up),
            (_, warm_up) => warm_up.map_or(Phase::Dormant, Phase::Missed),
        }
    }

    fn status_of(&self, key: &Name, state: &KeyState) -> KeyStatus {
        let (totals, in_flight) = (state.totals(), self.in_flight.count_of(key));
        let phase = self.phase_of(state, in_flight);
        let break_even = state.cell.map_or(self.settings.break_even, |_| state.break_even);
        let wish = |cell| self.learner.wish(cell, break_even, state.history(), &self.settings);
        KeyStatus {
            key: key.clone(),
            up: matches!(phase, Phase::AtWork(_) | Phase::Idle(..) | Phase::Warmed(_)),
            in_flight: in_flight as u64,
            buy_at: match phase {
                Phase::Warmed(it) => Some(it.idle_since + it.warming.until),
                Phase::Idle(it, _) if it.buy_after != NEVER => Some(it.idle_since + it.buy_after),
                _ => None,
            },
            warm_at: match phase {
                Phase::Idle(_, Some(it)) | Phase::Bought(_, Some(it)) | Phase::Warmed(it) => {
                    Some(it.idle_since + it.warming.begin)
                }
                _ => None,
            },
            is_warmed: matches!(phase, Phase::Warmed(_)),
            phase,
            break_even: break_even.into(),
            buy_after: state.cell.map_or(break_even, wish).into(),
            policy: self.settings.shown_by_key(),
            rides: totals.rides,
            buys: totals.buys,
            cost: totals.cost,
            break_even_cost: totals.break_even_cost,
            fixed_cost: totals.fixed_cost,
            opt_cost: totals.opt_cost,
        }
    }
}
