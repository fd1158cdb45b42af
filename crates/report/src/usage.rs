//! A request log as its owner sees it: uptime, cold starts and money.

use calibrant_core::{RidePolicy, RideStatus, internal::MONTH};
use serde::Serialize;

use super::words::{amount, length, money, share};

/// Of one policy. Work is left out of its uptime, since no policy changes that.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Usage {
    pub(super) cold_starts: u64,
    pub(super) cold_start_share: f64,
    pub(super) uptime_seconds: f64,
    /// `None` with no rent.
    pub(super) money: Option<f64>,
}

/// Of the scopes that have requests, together.
pub(super) struct Fleet<'a>(Vec<&'a RideStatus>);

impl<'a> Fleet<'a> {
    /// `None` until a gap has been settled.
    pub(super) fn of(scopes: impl IntoIterator<Item = &'a RideStatus>) -> Option<Self> {
        let fleet = Self(scopes.into_iter().filter(|scope| scope.requests > 0).collect());
        fleet.0.iter().any(|scope| scope.settled > 0).then_some(fleet)
    }

    pub(super) fn requests(&self) -> u64 {
        self.0.iter().map(|scope| scope.requests).sum()
    }

    /// The strictest.
    pub(super) fn limit(&self) -> Option<f64> {
        self.0.iter().filter_map(|scope| scope.max_cold_starts).reduce(f64::min)
    }

    pub(super) fn scores(&self, policy: RidePolicy) -> bool {
        self.0.iter().all(|scope| scope.scored_policies().any(|it| it == policy))
    }

    /// `None` stands for the one that each scope serves.
    pub(super) fn usage(&self, policy: Option<RidePolicy>) -> Usage {
        let each = || {
            self.0.iter().map(|scope| (scope.policy(policy.unwrap_or(scope.served)), scope.rent))
        };
        let cold_starts = each().map(|(costs, _)| costs.cold_starts).sum();
        Usage {
            cold_starts,
            cold_start_share: cold_starts as f64 / self.requests() as f64,
            uptime_seconds: each().map(|(costs, _)| costs.uptime).sum(),
            money: each().map(|(costs, rent)| Some(costs.uptime * rent?)).sum(),
        }
    }

    /// For figures that were not kept by scope.
    pub(super) fn usage_of(&self, uptime_seconds: f64, cold_starts: u64) -> Usage {
        let rent =
            self.0[0].rent.filter(|&rent| self.0.iter().all(|scope| scope.rent == Some(rent)));
        Usage {
            cold_starts,
            cold_start_share: cold_starts as f64 / self.requests() as f64,
            uptime_seconds,
            money: rent.map(|rent| rent * uptime_seconds),
        }
    }

    /// What the owner has now.
    pub(super) fn today(&self) -> (RidePolicy, String) {
        let timeout = self.0[0]
            .fixed_timeout
            .filter(|&it| self.0.iter().all(|scope| scope.fixed_timeout == Some(it)));
        match timeout.map(|it| it.as_secs_f64()) {
            _ if !self.scores(RidePolicy::Fixed) => {
                (RidePolicy::BreakEven, "a timeout at the break-even time".into())
            }
            Some(seconds) if seconds > 12.0 * MONTH.as_secs_f64() => {
                (RidePolicy::Fixed, "staying always on".into())
            }
            Some(seconds) => (RidePolicy::Fixed, format!("your timeout of {}", length(seconds))),
            None => (RidePolicy::Fixed, "your timeouts".into()),
        }
    }

    /// Such as `1,200 a month, with 90 cold starts (2.0% of requests)`.
    pub(super) fn in_words(&self, usage: Usage) -> String {
        let months = self.months();
        let bill = usage.money.map_or_else(
            || format!("{} h of idle uptime", amount(usage.uptime_seconds / 3_600.0 / months)),
            |it| money(it / months),
        );
        format!(
            "{bill} a month, with {} cold starts ({} of requests)",
            amount((usage.cold_starts as f64 / months).round()),
            share(usage.cold_start_share)
        )
    }

    /// Of the served policy. In a trial of today's timeout, it is of the learner with the lowest bill.
    pub(super) fn finding(&self) -> String {
        let (today, yours) = self.today();
        let bill = |policy: &RidePolicy| {
            self.0.iter().map(|scope| scope.policy(*policy).cost).sum::<f64>()
        };
        let learners = [RidePolicy::Adaptive, RidePolicy::Prewarm]
            .into_iter()
            .filter(|&policy| self.scores(policy));
        let policy = match self.0[0].served {
            served if served == today => {
                learners.min_by(|left, right| bill(left).total_cmp(&bill(right)))
            }
            served => Some(served).filter(|_| self.0.iter().all(|scope| scope.served == served)),
        };
        let (ours, theirs) = (self.usage(policy), self.usage(Some(today)));
        let name = policy.map_or("what is served", RidePolicy::name);
        format!(
            "Under {name}, idle servers come to {}, against {} for {yours}.",
            self.in_words(ours),
            self.in_words(theirs)
        )
    }

    pub(super) fn about(&self) -> String {
        let starts = match self.0.iter().all(|scope| scope.prewarm_opt_cost.is_some()) {
            true => "Uptime is idle time and starts, and leaves out the work itself.",
            false => "Uptime is idle time alone; give --start-time to count starts too.",
        };
        let rent = if self.0.iter().all(|scope| scope.rent.is_some()) {
            ""
        } else {
            " --rent gives it in money."
        };
        format!(
            "A month is at the rate of these {}. {starts}{rent}",
            length(self.months() * MONTH.as_secs_f64())
        )
    }

    /// That of the first scope.
    pub(super) fn served(&self) -> RidePolicy {
        self.0[0].served
    }

    /// Scopes are taken to cover the same stretch, of which a quiet one shows less.
    pub(super) fn months(&self) -> f64 {
        self.0.iter().map(|scope| scope.period.as_secs_f64()).fold(1.0, f64::max)
            / MONTH.as_secs_f64()
    }
}
