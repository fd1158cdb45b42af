//! Rent or buy: the policies, the open rides, and what each policy cost.
//!
//! Renting costs 1 a second and buying costs `b`, the break-even time. A policy picks a buy time
//! `k` when a ride starts; `docs/algorithms.md` gives each rule and its guarantees.

mod advisor;
mod conformal;
mod desk;
mod durations;
mod empirical;
#[cfg(test)]
mod guarantees;
mod lessons;
mod open_rides;
mod outputs;
mod policy;
pub(crate) mod rules;
mod scorecard;
mod settings;

pub(crate) use advisor::Advisor;
pub(crate) use conformal::Interval;
pub(crate) use desk::{Desk, RideStatus};
pub(crate) use empirical::Objective;
pub(crate) use outputs::RideOutput;
pub use outputs::{RideBuy, RideDecision, RideSettlement};
pub(crate) use policy::RidePolicy;
pub use rules::calibrated_buy_time;
pub(crate) use settings::RideSettings;
