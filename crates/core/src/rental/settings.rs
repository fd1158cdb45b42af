use strum::{EnumString, VariantNames};

use super::{RidePolicy, costs::Guard};
use crate::{
    forecast::ForecastSettings,
    primitives::{PolicySet, Rules, Span},
    stored::{stored_as, stored_enum},
};

/// Durations are learned up to this many break-even times: as far as the default guard allows.
pub(super) const HORIZON: usize = 5;
/// The `fixed_timeout` of something that is always on.
pub const NEVER: Span = Span::LONGEST;
/// As clouds bill it.
pub const MONTH: Span = Span::HOUR.times(730);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RideSettings {
    pub(crate) break_even: Span,
    pub(crate) served: RidePolicy,
    /// Those that the setting `shadows` does not name.
    pub(crate) left_out: PolicySet<RidePolicy>,
    pub(crate) max_ratio: f64,
    /// Of `adaptive`, in units of `break_even`.
    pub(crate) reserve: f64,
    pub(crate) fixed_timeout: Option<Span>,
    pub(crate) start_time: Option<Span>,
    /// Money for each second up, and the share of requests that may be cold. Neither changes a decision.
    pub(crate) rent: Option<f64>,
    pub(crate) max_cold_starts: Option<f64>,
    pub(crate) histogram_range: Option<Span>,
    pub(crate) min_timeout: Span,
    pub(crate) max_timeout: Option<Span>,
    /// λ of the `trust` policy.
    pub(crate) trust: f64,
    /// δ of the `conformal` policy.
    pub(crate) delta: f64,
    pub(crate) objective: Objective,
    pub(crate) seed: u64,
    pub(crate) grace: Span,
    pub(crate) max_busy: Span,
    pub(crate) timeout: Option<Span>,
    pub(crate) max_open: usize,
    pub(crate) max_keys: usize,
    pub(crate) remembered_ids: usize,
    pub(crate) forecast: ForecastSettings,
}

/// What `empirical` minimises.
#[derive(Clone, Copy, Debug, PartialEq, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Objective {
    MeanRatio,
    Cost,
}

impl Default for RideSettings {
    fn default() -> Self {
        Self {
            break_even: Span::from_seconds(600),
            served: RidePolicy::Calibrated,
            left_out: PolicySet::EMPTY,
            max_ratio: 6.0,
            reserve: 100.0,
            fixed_timeout: None,
            start_time: None,
            rent: None,
            max_cold_starts: None,
            histogram_range: None,
            min_timeout: Span::ZERO,
            max_timeout: None,
            trust: 0.5,
            delta: 0.1,
            objective: Objective::MeanRatio,
            seed: 0,
            grace: Span::from_seconds(2),
            max_busy: Span::HOUR,
            timeout: None,
            max_open: 2_000_000,
            max_keys: 1_000_000,
            remembered_ids: 1_000_000,
            forecast: ForecastSettings::default(),
        }
    }
}

impl RideSettings {
    pub(crate) fn rules(&self) -> &'static Rules {
        self.forecast.calibration.rules
    }

    #[inline]
    pub(super) fn unscored(&self) -> PolicySet<RidePolicy> {
        self.left_out.without(self.served).without(RidePolicy::BreakEven)
    }

    /// The policy that each key has totals for.
    pub(super) fn shown_by_key(&self) -> RidePolicy {
        if self.unscored().contains(RidePolicy::Adaptive) {
            self.served
        } else {
            RidePolicy::Adaptive
        }
    }

    /// Whether bins that were learned under `other` hold under these.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.break_even == other.break_even && self.forecast.agrees_with(&other.forecast)
    }

    pub(super) fn horizon(&self) -> Span {
        self.break_even.times(HORIZON as i64)
    }

    /// A day, unless `b` is so long that a day would cut rides off before their buy time.
    pub(super) fn timeout(&self) -> Span {
        self.timeout_at(self.break_even)
    }

    /// The same, for a ride with a price of its own.
    pub(super) fn timeout_at(&self, break_even: Span) -> Span {
        self.timeout.unwrap_or_else(|| Span::DAY.max(break_even.times(2 * HORIZON as i64)))
    }

    /// The buy times that the platform allows.
    pub(super) fn timeout_range(&self) -> Guard {
        Guard { earliest: self.min_timeout, latest: self.max_timeout.unwrap_or(Span::FOREVER) }
    }

    /// Those of them that come no later than the expiry of a ride at this price.
    pub(super) fn buy_times_at(&self, break_even: Span) -> Guard {
        let range = self.timeout_range();
        match self.rules().buys_before_expiry {
            true => Guard { latest: range.clamp(self.timeout_at(break_even)), ..range },
            false => range,
        }
    }

    pub(super) fn histogram_range(&self) -> Span {
        self.histogram_range.unwrap_or(Span::HOUR.times(4))
    }

    pub(super) fn reserve(&self) -> Span {
        self.break_even.scaled(self.reserve)
    }
}

stored_as!(RideSettings => RideSettings {
    break_even, served, max_ratio, reserve, fixed_timeout, max_keys, trust, delta, objective, seed, grace, timeout, max_open,
    remembered_ids, forecast, min_timeout, max_timeout, max_busy, start_time, rent, max_cold_starts, histogram_range,
    left_out,
});
stored_enum!(Objective { MeanRatio, Cost });
