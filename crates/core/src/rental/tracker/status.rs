use super::RideTracker;
use crate::{
    primitives::{Name, Span},
    rental::{KeyStatus, RideCosts, RidePolicy, RideStatus, keys::KeyState},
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
        self.keys.iter().filter_map(|(key, state)| self.status_of(key, state))
    }

    pub(crate) fn key(&self, key: &str) -> Option<KeyStatus> {
        self.status_of(&key.into(), self.keys.get(key)?)
    }

    /// `None` until the key has had a ride.
    fn status_of(&self, key: &Name, state: &KeyState) -> Option<KeyStatus> {
        let (cell, totals) = (state.cell?, state.totals());
        Some(KeyStatus {
            key: key.clone(),
            break_even: state.break_even.into(),
            buy_after: self
                .learner
                .wish(cell, state.break_even, state.history(), &self.settings)
                .into(),
            rides: totals.rides,
            buys: totals.buys,
            cost: totals.cost,
            break_even_cost: totals.break_even_cost,
            fixed_cost: totals.fixed_cost,
            opt_cost: totals.opt_cost,
        })
    }
}
