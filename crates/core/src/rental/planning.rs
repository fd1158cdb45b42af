//! What the two policies that make plans keep of a key, and of a ride.

use super::{
    RidePolicy,
    plan::Warming,
    policies::{hybrid_histogram::Minutes, prewarm::Choice},
};
use crate::{primitives::Span, stored::stored_as};

/// Only a key whose gaps are planned has one.
#[derive(Clone, Debug, Default)]
pub(super) struct Habits {
    /// See [`Choice::given`].
    pub(super) lead: f32,
    pub(super) minutes: Minutes,
}

impl Habits {
    pub(super) const NONE: Self = Self { lead: 0.0, minutes: Minutes::NONE };
}

/// A ride has these if it has a start time, or if one of those policies is served.
#[derive(Clone, Debug, Default)]
pub(super) struct Plans {
    /// Zero if it is not known.
    pub(super) start_time: Span,
    pub(super) choice: Choice,
    pub(super) prewarm: Option<Warming>,
    pub(super) hybrid_histogram: Option<Warming>,
    /// Of the served plan, after its first buy.
    pub(super) later_steps: u8,
    /// A start does no harm, so it does not wait this long for a late request, as a buy does.
    pub(super) grace: Span,
    /// Whether the budget of `prewarm` has had its pledge back.
    pub(super) redeemed: bool,
}

impl Plans {
    #[inline]
    pub(super) fn warming(&self, policy: RidePolicy) -> Option<Warming> {
        match policy {
            RidePolicy::Prewarm => self.prewarm,
            RidePolicy::HybridHistogram => self.hybrid_histogram,
            _ => None,
        }
    }
}

stored_as!(Habits => Habits { lead, minutes });
stored_as!(Plans => Plans { start_time, choice, prewarm, hybrid_histogram, later_steps, grace, redeemed });
