use crate::{
    primitives::Span,
    rental::{
        RidePolicy,
        policy::{Outlook, Policy},
    },
};

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Fixed;

impl Policy for Fixed {
    fn buy_time(&self, ride: &Outlook) -> Span {
        ride.settings.fixed_timeout.unwrap_or(ride.break_even)
    }

    /// As a shadow, it is what the user has today, whatever is allowed from now on.
    fn decide(&mut self, ride: &Outlook) -> Span {
        match ride.settings.served {
            RidePolicy::Fixed => ride.settings.timeout_range().clamp(self.buy_time(ride)),
            _ => self.buy_time(ride),
        }
    }
}
