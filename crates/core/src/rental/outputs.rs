use std::time::Duration;

use crate::primitives::{Name, Probability, Timestamp};

/// The answer to a ride's start.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RideDecision {
    /// The ride.
    pub id: Name,
    /// Its key, if it has one.
    pub key: Option<Name>,
    /// The policy that decided.
    pub policy: &'static str,
    /// The model's score, or the event's own.
    pub score: Probability,
    /// The calibrated probability that the ride outlasts the break-even time.
    pub probability: Probability,
    /// The bound on that probability's error.
    pub alpha: f64,
    /// Buy if the ride is still going after this long.
    pub buy_after: Duration,
    /// A bound on the expected cost/OPT of this decision. It is infinite for a buy time of zero.
    pub expected_ratio_bound: f64,
}

/// A ride has outlasted its buy time: buy now.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RideBuy {
    /// The ride.
    pub id: Name,
    /// Its key, if it has one.
    pub key: Option<Name>,
}

/// A key that was shut down is likely to be wanted soon: start it now. If no request comes, a second
/// [`RideBuy`] follows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RideWarm {
    /// The gap.
    pub id: Name,
    /// Its key, if it has one.
    pub key: Option<Name>,
}

/// What a ride cost under the served policy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RideSettlement {
    /// The ride.
    pub id: Name,
    /// Its key, if it has one.
    pub key: Option<Name>,
    /// How long it lasted, or the timeout if it expired.
    pub duration: Duration,
    /// In seconds of rent.
    pub cost: f64,
    /// The least that it could have cost, in hindsight.
    pub opt_cost: f64,
    /// Whether a [`RideBuy`] was emitted.
    pub bought: bool,
    /// Whether it was settled for want of an end.
    pub expired: bool,
}

pub(crate) enum RideOutput {
    Decision(RideDecision),
    Buy(RideBuy),
    Warm(RideWarm),
    Settlement(RideSettlement),
}

/// Where ride outputs go, each with the event time at which it takes effect.
pub(crate) trait Emit: FnMut(Timestamp, RideOutput) {}
impl<F: FnMut(Timestamp, RideOutput)> Emit for F {}
