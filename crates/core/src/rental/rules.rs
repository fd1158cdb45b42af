//! The rent-or-buy rules and their costs, as pure functions.

use std::{f64::consts::E, time::Duration};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Interval;
use crate::primitives::{Probability, Span};

/// When to buy: Algorithm 1 of Shen, Vitercik and Wikum (ICML 2025), with no guard.
///
/// `probability` is the paper's v, the calibrated probability that the ride outlasts
/// `break_even` (b), and `alpha` is α, the bound on that probability's error. The result is k:
/// buy if the ride is still going after this long.
///
/// ```
/// use calibrant_core::{Probability, calibrated_buy_time};
/// use std::time::Duration;
///
/// let break_even = Duration::from_secs(600);
/// let likely_long = Probability::new(0.9).unwrap();
/// assert_eq!(calibrated_buy_time(likely_long, 0.0, break_even).as_secs(), 200);
/// // The less the probability can be trusted, the nearer the rule stays to break-even.
/// assert_eq!(calibrated_buy_time(likely_long, 0.1, break_even).as_secs(), 268);
/// assert_eq!(calibrated_buy_time(likely_long, 0.2, break_even).as_secs(), 600);
/// ```
pub fn calibrated_buy_time(probability: Probability, alpha: f64, break_even: Duration) -> Duration {
    calibrated(probability, alpha, break_even.into()).into()
}

pub(crate) fn calibrated(probability: Probability, alpha: f64, break_even: Span) -> Span {
    let v = probability.get();
    if alpha >= 0.0 && v > (4.0 + 3.0 * alpha) / 5.0 {
        break_even.scaled(((1.0 - v + alpha) / (v + alpha)).sqrt())
    } else {
        break_even
    }
}

/// The best rule with no prediction: its expected ratio is e/(e−1) for every duration.
pub(super) fn randomized(uniform: f64, break_even: Span) -> Span {
    break_even.scaled(libm::log1p(uniform * (E - 1.0)))
}

/// That ratio.
pub(super) const RANDOMIZED_RATIO: f64 = E / (E - 1.0);

/// A draw from [0, 1) that depends on nothing but its arguments.
pub(super) fn uniform(name: &[u8], seed: u64) -> f64 {
    (xxh3_64_with_seed(name, seed) >> 11) as f64 / (1u64 << 53) as f64
}

/// Anand, Ge and Panigrahi (2020): follow a yes-or-no prediction as far as its record allows.
pub(crate) fn binary(predicts_long: bool, error_rate: f64, break_even: Span) -> Span {
    if predicts_long { break_even.scaled(error_rate.sqrt()) } else { break_even }
}

/// Purohit, Svitkina and Kumar (2018): follow it as far as `lambda` allows.
pub(super) fn trust(predicts_long: bool, lambda: f64, break_even: Span) -> Span {
    break_even.scaled(if predicts_long { lambda } else { 1.0 / lambda })
}

/// Algorithm 2, of Sun et al. (2024), for a duration that is within `interval` with probability
/// 1 − `delta`.
pub(crate) fn conformal(interval: Interval, delta: f64, break_even: Span) -> Span {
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

/// The buy times with which no ride can cost more than `max_ratio` × OPT.
#[derive(Clone, Copy, Debug)]
pub(super) struct Guard {
    pub(super) earliest: Span,
    pub(super) latest: Span,
}

impl Guard {
    pub(super) fn new(break_even: Span, max_ratio: f64) -> Self {
        let b = break_even.as_micros() as f64;
        // Rounded inwards, so that the promise holds to the microsecond.
        Self {
            earliest: Span::from_micros((b / (max_ratio - 1.0)).ceil() as i64).min(break_even),
            latest: Span::from_micros((b * (max_ratio - 1.0)) as i64).max(break_even),
        }
    }

    pub(super) fn clamp(self, buy_after: Span) -> Span {
        buy_after.clamp(self.earliest, self.latest)
    }
}

pub(crate) fn cost(duration: Span, buy_after: Span, break_even: Span) -> Span {
    if duration <= buy_after { duration } else { buy_after + break_even }
}

pub(crate) fn optimal_cost(duration: Span, break_even: Span) -> Span {
    duration.min(break_even)
}

/// A bound on the expected cost/OPT of buying at `buy_after`, if the true probability of a long
/// ride is within `alpha` of `probability` (the paper's Lemma 3.2).
pub(super) fn expected_ratio_bound(
    probability: Probability,
    alpha: f64,
    buy_after: Span,
    break_even: Span,
) -> f64 {
    let worst_long = 1.0 + buy_after.ratio_to(break_even);
    // A ride that is bought lasts at least a microsecond, which keeps the bound finite at k = 0.
    let worst_short = if buy_after < break_even {
        1.0 + break_even.ratio_to(buy_after.max(Span::MICROSECOND))
    } else {
        1.0
    };
    (probability.get() + alpha) * worst_long + (1.0 - probability.get() + alpha) * worst_short
}

/// The most that buying at `buy_after` can cost over OPT, whatever the ride does.
pub(super) fn worst_ratio(buy_after: Span, break_even: Span) -> f64 {
    1.0 + buy_after.max(break_even).ratio_to(buy_after.clamp(Span::MICROSECOND, break_even))
}
