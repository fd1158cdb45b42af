use crate::{
    primitives::Span,
    rental::policy::{Outlook, Policy},
};

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct BreakEven;

impl Policy for BreakEven {
    fn buy_time(&self, ride: &Outlook) -> Span {
        ride.break_even
    }
}
