//! The `prewarm` policy: `adaptive`, which may also start a key again ahead of its next request.
//!
//! It follows the plan that suits a key's rhythm only while such plans have lately been cheaper for
//! that key than the wish of `adaptive`. It has a [`Budget`] of its own, and so the same guarantee.

use crate::{
    primitives::Span,
    rental::{
        budget::{Budget, Wager},
        plan::Plan,
        policy::{Outlook, Policy, stores_itself},
    },
    stored::stored_as,
};

const FADING: f32 = 0.98;

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct Prewarm {
    pub(in crate::rental) budget: Budget,
}

/// The two that it chooses between for a gap.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::rental) struct Choice {
    pub(in crate::rental) wish: Span,
    pub(in crate::rental) plan: Option<Plan>,
}

impl Choice {
    /// `lead` is what a key's plans have lately saved over the wishes, in seconds.
    pub(in crate::rental) fn given(self, lead: f32) -> Plan {
        self.plan.filter(|_| lead > 0.0).unwrap_or(self.wish.into())
    }

    pub(in crate::rental) fn lead_after(self, lead: f32, duration: Span, price: Span) -> f32 {
        let saving =
            |plan: Plan| Plan::from(self.wish).cost(duration, price) - plan.cost(duration, price);
        FADING * lead + self.plan.map_or(0.0, |plan| saving(plan).as_secs_f64() as f32)
    }
}

impl Prewarm {
    pub(in crate::rental) fn plan(&mut self, ride: &Outlook, choice: Choice, lead: f32) -> Plan {
        let (price, baseline) = (ride.break_even, ride.allowed.clamp(ride.break_even));
        self.budget
            .pledge(Wager { plan: choice.given(lead), baseline, price }, ride.settings.reserve())
    }
}

impl Policy for Prewarm {
    /// The learner puts its plan in place of this, or where it is not scored, the time of `adaptive`.
    fn buy_time(&self, ride: &Outlook) -> Span {
        ride.break_even
    }

    stores_itself!();
}

stored_as!(Prewarm => Prewarm { budget });
stored_as!(Choice => PrewarmChoice { wish, plan });
