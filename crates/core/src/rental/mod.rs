//! Rent or buy: the policies, the open rides, and what each policy cost.
//!
//! Renting costs 1 a second and buying costs `b`, the break-even time. A policy picks a buy time
//! `k` when a ride starts; `docs/algorithms.md` gives each rule and its guarantees.

mod best_fixed;
mod budget;
pub(crate) mod costs;
mod durations;
mod history;
mod in_flight;
mod inputs;
mod interval;
mod key_status;
mod keys;
mod lateness;
mod learner;
mod lengths;
mod next_gaps;
mod open_rides;
mod outputs;
mod overtime;
mod plan;
mod planning;
pub(crate) mod policies;
mod policy;
mod policy_list;
mod price_bands;
mod sampler;
mod samples;
mod scorecard;
mod settings;
mod status;
#[cfg(test)]
mod tests;
mod total;
mod tracker;
mod tradeoff;

pub(crate) use inputs::Terms;
pub(crate) use interval::Interval;
pub use key_status::KeyStatus;
pub(crate) use keys::Keys;
pub(crate) use learner::RideLearner;
pub(crate) use outputs::RideOutput;
pub use outputs::{RideBuy, RideDecision, RideSettlement, RideWarm};
pub use policies::calibrated::calibrated_buy_time;
pub use policy_list::RidePolicy;
pub use settings::{MONTH, NEVER};
pub(crate) use settings::{Objective, RideSettings};
pub use status::{BestFixed, RideCosts, RideStatus};
pub(crate) use tracker::RideTracker;
pub use tradeoff::Point;
pub(crate) use tradeoff::Tradeoff;
