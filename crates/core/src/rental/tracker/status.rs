use super::RideTracker;
use crate::{
    primitives::{Name, Span},
    rental::{
        KeyStatus, NEVER, RideCosts, RidePolicy, RideStatus,
        key_status::{Phase, Timeout},
        keys::KeyState,
    },
};

impl RideTracker {
    pub(crate) fn status(&self) -> RideStatus {
        let (card, mut by_bin) = (&self.scorecard, self.learner.buy_times_by_bin(&self.settings));
        let costs = |policy: usize| {
            let score = card.policy(RidePolicy::ALL[policy]);
            RideCosts {
                cost: score.cost.seconds(),
                ratio_sum: score.ratio_sum,
                worst_ratio: score.worst_ratio,
                buys: score.buys,
                buy_after_by_bin: by_bin[policy].take(),
            }
        };
        let seconds = |span: Span| {
            if self.settings.reserve.is_finite() { span.as_secs_f64() } else { f64::INFINITY }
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
            has_requests: self.gaps.last_request.is_some(),
            fixed_timeout: self.settings.fixed_timeout.map(Into::into),
            batch_totals: card.batch_totals.clone(),
            best_fixed: card.fixed_timeouts.best(),
            reserve: seconds(self.settings.reserve()),
            budget: seconds(
                self.learner.policies.adaptive.budget.unpledged(self.settings.reserve()),
            ),
            held_back: self.learner.policies.adaptive.budget.held_back,
            forecast: self.learner.forecaster.status(&self.settings.forecast),
            policies: std::array::from_fn(costs),
        }
    }

    /// From the least recently seen to the most.
    pub(crate) fn keys(&self) -> impl Iterator<Item = KeyStatus> {
        let decided = self.keys.iter().filter(|(_, state)| state.cell.is_some());
        decided.map(|(key, state)| self.status_of(key, state))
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
        if ride.bought { Phase::Bought(timeout) } else { Phase::Idle(timeout) }
    }

    fn status_of(&self, key: &Name, state: &KeyState) -> KeyStatus {
        let (totals, in_flight) = (state.totals(), self.in_flight.count_of(key));
        let phase = self.phase_of(state, in_flight);
        let break_even = state.cell.map_or(self.settings.break_even, |_| state.break_even);
        let wish = |cell| self.learner.wish(cell, break_even, state.history(), &self.settings);
        KeyStatus {
            key: key.clone(),
            up: matches!(phase, Phase::AtWork(_) | Phase::Idle(_)),
            in_flight: in_flight as u64,
            buy_at: match phase {
                Phase::Idle(it) if it.buy_after != NEVER => Some(it.idle_since + it.buy_after),
                _ => None,
            },
            phase,
            break_even: break_even.into(),
            buy_after: state.cell.map_or(break_even, wish).into(),
            rides: totals.rides,
            buys: totals.buys,
            cost: totals.cost,
            break_even_cost: totals.break_even_cost,
            fixed_cost: totals.fixed_cost,
            opt_cost: totals.opt_cost,
        }
    }
}
