//! Intervals for the `conformal` policy, which hold a ride's duration with probability 1 − δ.
//!
//! The regressor is each bin's own quantiles of recent durations. Those lag when the world
//! changes, so every interval is also stretched by one factor that follows the recent misses. That
//! keeps the share of misses at δ in the long run whatever the durations do (Gibbs and Candès,
//! 2021).

use super::{
    durations::{Buckets, STEPS, STEPS_PER_BREAK_EVEN},
    settings::HORIZON,
};
use crate::stored::{stored_as, stored_scalar};

/// How far one miss moves the logarithm of the stretch.
const STEP: f32 = 0.01;
/// Outcomes come late. All those still awaited must not together move it by much more than this,
/// or it would overshoot.
const STEP_IN_FLIGHT: f32 = 2.0;
const MAX_LOG_STRETCH: f32 = 10.0;

/// In units of b. Nothing is known beyond the horizon, so an interval that gets there is open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) low: f32,
    pub(crate) high: f32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stretch {
    logarithm: f32,
}

impl Interval {
    pub(super) const UNKNOWN: Self = Self { low: 0.0, high: f32::INFINITY };

    /// With δ/2 of the rides on each side.
    pub(super) fn around(buckets: &Buckets, delta: f64) -> Self {
        let total: f32 = buckets.iter().sum();
        let quantile = |share: f64| {
            let mut left = share as f32 * total;
            for (bucket, &count) in buckets[..STEPS].iter().enumerate() {
                if left < count {
                    return (bucket as f32 + left / count) / STEPS_PER_BREAK_EVEN as f32;
                }
                left -= count;
            }
            f32::INFINITY
        };
        Self { low: quantile(delta / 2.0).min(HORIZON as f32), high: quantile(1.0 - delta / 2.0) }
    }

    pub(crate) fn holds(self, length: f64) -> bool {
        (self.low..=self.high).contains(&(length as f32))
    }
}

impl Stretch {
    pub(super) fn apply(self, Interval { low, high }: Interval) -> Interval {
        let factor = libm::expf(self.logarithm);
        let high = high * factor;
        Interval {
            low: (low / factor).min(high).min(HORIZON as f32),
            high: if high > HORIZON as f32 { f32::INFINITY } else { high },
        }
    }

    pub(super) fn observe(&mut self, interval: Interval, length: f64, delta: f64, awaited: usize) {
        if interval != Interval::UNKNOWN {
            let surprise = f32::from(!interval.holds(length)) - delta as f32;
            let step = STEP.min(STEP_IN_FLIGHT / awaited as f32);
            self.logarithm =
                (self.logarithm + step * surprise).clamp(-MAX_LOG_STRETCH, MAX_LOG_STRETCH);
        }
    }
}

stored_as!(Interval => Interval { low, high });
stored_scalar!(Stretch => f32, |stretch| stretch.logarithm, |logarithm| Some(Stretch { logarithm }));
