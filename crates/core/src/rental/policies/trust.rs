use crate::{
    primitives::Span,
    rental::policy::{Outlook, Policy, predicts_long},
};

/// Purohit, Svitkina and Kumar (2018): follow a yes-or-no prediction as far as `lambda` allows.
pub(crate) fn buy_time(predicts_long: bool, lambda: f64, break_even: Span) -> Span {
    break_even.scaled(if predicts_long { lambda } else { 1.0 / lambda })
}

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Trust;

impl Policy for Trust {
    fn buy_time(&self, ride: &Outlook) -> Span {
        let is_long = predicts_long(ride.forecast.score);
        ride.guard.clamp(buy_time(is_long, ride.settings.trust, ride.break_even))
    }
}
