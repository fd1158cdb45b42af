use std::f64::consts::E;

use crate::{
    primitives::{Span, uniform},
    rental::policy::{Outlook, Policy},
};

/// The best rule with no prediction: its expected ratio is e/(e−1) for every duration.
pub(crate) fn buy_time(uniform: f64, break_even: Span) -> Span {
    break_even.scaled(libm::log1p(uniform * (E - 1.0)))
}

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Randomized;

impl Policy for Randomized {
    fn buy_time(&self, ride: &Outlook) -> Span {
        buy_time(uniform(ride.id.as_bytes(), ride.settings.seed), ride.break_even)
    }

    fn ratio_bound(&self, _: &Outlook, _: Span) -> f64 {
        E / (E - 1.0)
    }
}
