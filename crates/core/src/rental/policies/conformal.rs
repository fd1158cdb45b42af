//! The `conformal` policy, whose intervals hold a ride's duration with probability 1 − δ.
//!
//! The regressor is each bin's own quantiles of recent durations. Those lag when the world
//! changes, so every interval is also stretched by one factor that follows the recent misses. That
//! keeps the share of misses at δ in the long run whatever the durations do (Gibbs and Candès,
//! 2021).

use crate::{
    calibration::Cell,
    primitives::Span,
    rental::{
        Interval, RideSettings,
        durations::{Buckets, Histograms, STEPS, STEPS_PER_BREAK_EVEN},
        policy::{Outlook, Policy, stores_itself},
        samples::Sample,
        settings::HORIZON,
    },
    stored::{stored_as, stored_scalar},
};

/// How far one miss moves the logarithm of the stretch.
const STEP: f32 = 0.01;
/// Outcomes come late. All those still awaited must not together move it by much more than this,
/// or it would overshoot.
const STEP_IN_FLIGHT: f32 = 2.0;
const MAX_LOG_STRETCH: f32 = 10.0;

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Conformal {
    by_bin: Vec<Bin>,
    stretch: Stretch,
}

#[derive(Clone, Debug)]
struct Bin {
    /// `None` until the bin has had enough rides.
    interval: Option<Interval>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Stretch {
    logarithm: f32,
}

/// Algorithm 2, of Sun et al. (2024), for a duration that is within `interval` with probability
/// 1 − `delta`.
pub(crate) fn buy_time(interval: Interval, delta: f64, break_even: Span) -> Span {
    // In units of b.
    let (l, u) = (f64::from(interval.low), f64::from(interval.high));
    let zeta = || match delta < l / (l + 1.0) {
        true => delta + (1.0 - delta) / l + 2.0 * (delta * (1.0 - delta) / l).sqrt(),
        false => 1.0 + 1.0 / l,
    };
    break_even.scaled(if u < 1.0 {
        1.0
    } else if l > 1.0 {
        (delta / (1.0 - delta)).sqrt().min(1.0)
    } else if zeta() >= 2.0 && delta + u >= 2.0 {
        1.0
    } else if zeta() <= delta + u {
        l * (delta / (l * (1.0 - delta))).sqrt().min(1.0)
    } else {
        u
    })
}

impl Conformal {
    pub(in crate::rental) fn interval(&self, bin: usize) -> Interval {
        let usual = self.by_bin.get(bin).and_then(|bin| bin.interval);
        usual.map_or(Interval::UNKNOWN, |usual| self.stretch.apply(usual))
    }
}

impl Policy for Conformal {
    fn buy_time(&self, ride: &Outlook) -> Span {
        let interval = self.interval(ride.forecast.bin);
        ride.guard.clamp(buy_time(interval, ride.settings.delta, ride.break_even))
    }

    fn learn_length(
        &mut self,
        sample: &Sample<Cell>,
        length: f64,
        awaited: usize,
        settings: &RideSettings,
    ) {
        self.stretch.observe(sample.interval, length, settings.delta, awaited);
    }

    fn recalibrate(&mut self, bins: &[Option<Histograms>], settings: &RideSettings) {
        let interval = |it: &Histograms| interval_around(&it.even, settings.delta);
        self.by_bin = bins.iter().map(|bin| Bin { interval: bin.as_ref().map(interval) }).collect();
    }

    stores_itself!();
}

/// With δ/2 of the rides on each side.
fn interval_around(buckets: &Buckets, delta: f64) -> Interval {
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
    Interval { low: quantile(delta / 2.0).min(HORIZON as f32), high: quantile(1.0 - delta / 2.0) }
}

impl Stretch {
    fn apply(self, Interval { low, high }: Interval) -> Interval {
        let factor = libm::expf(self.logarithm);
        let high = high * factor;
        Interval {
            low: (low / factor).min(high).min(HORIZON as f32),
            high: if high > HORIZON as f32 { f32::INFINITY } else { high },
        }
    }

    fn observe(&mut self, interval: Interval, length: f64, delta: f64, awaited: usize) {
        if interval != Interval::UNKNOWN {
            let surprise = f32::from(!interval.holds(length)) - delta as f32;
            let step = STEP.min(STEP_IN_FLIGHT / awaited as f32);
            self.logarithm =
                (self.logarithm + step * surprise).clamp(-MAX_LOG_STRETCH, MAX_LOG_STRETCH);
        }
    }
}

stored_as!(Conformal => Conformal { by_bin, stretch as log_stretch });
stored_as!(Bin => ConformalBin { interval });
stored_scalar!(Stretch => f32, |stretch| stretch.logarithm, |logarithm| Some(Stretch { logarithm }));
