use crate::{
    primitives::Span,
    rental::policy::{Outlook, Policy},
};

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Fixed;

impl Policy for Fixed {
    fn buy_time(&self, ride: &Outlook) -> Span {
        ride.settings.fixed_timeout.unwrap_or(ride.break_even)
    }
}
