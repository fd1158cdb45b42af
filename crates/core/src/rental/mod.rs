//! Rent or buy: the policies, the open rides, and what each policy cost.
//!
//! Renting costs 1 a second and buying costs `b`, the break-even time. A policy picks a buy time
//! `k` when a ride starts; `docs/algorithms.md` gives each rule and its guarantees.

mod adaptive;
mod best_fixed;
mod conformal;
mod durations;
mod empirical;
mod inputs;
mod keys;
mod lateness;
mod learner;
mod open_rides;
mod outputs;
mod policy;
mod price_bands;
pub(crate) mod rules;
mod sampler;
mod samples;
mod scorecard;
mod settings;
mod status;
#[cfg(test)]
mod tests;
mod total;
mod tracker;

pub(crate) use conformal::Interval;

pub(crate) use inputs::Terms;
pub(crate) use keys::Keys;
pub(crate) use learner::RideLearner;
pub(crate) use outputs::RideOutput;
pub use outputs::{RideBuy, RideDecision, RideSettlement};
pub use policy::RidePolicy;
pub use rules::calibrated_buy_time;
pub(crate) use settings::{Objective, RideSettings};
pub use status::{BestFixed, KeyStatus, RideCosts, RideStatus};
pub(crate) use tracker::RideTracker;
