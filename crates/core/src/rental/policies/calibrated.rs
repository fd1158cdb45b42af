use std::time::Duration;

use crate::{
    primitives::{Probability, Span},
    rental::policy::{Outlook, Policy},
};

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
    buy_time(probability, alpha, break_even.into()).into()
}

pub(crate) fn buy_time(probability: Probability, alpha: f64, break_even: Span) -> Span {
    let v = probability.get();
    if alpha >= 0.0 && v > (4.0 + 3.0 * alpha) / 5.0 {
        break_even.scaled(((1.0 - v + alpha) / (v + alpha)).sqrt())
    } else {
        break_even
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Calibrated;

impl Policy for Calibrated {
    fn buy_time(&self, ride: &Outlook) -> Span {
        ride.guard.clamp(buy_time(ride.forecast.probability, ride.forecast.alpha, ride.break_even))
    }

    fn decides_by_bin(&self) -> bool {
        true
    }
}
