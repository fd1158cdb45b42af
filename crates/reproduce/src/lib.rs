//! The paper's experiments, by its offline protocol: train on 64% of the rows, calibrate on 16%,
//! and score on 20%, with no guard.
//!
//! This crate is internal to Calibrant, and may change in any release.

mod classifiers;
mod experiments;
mod jobs;
mod rides;
mod sample;
mod statistics;

pub use experiments::Experiments;
pub use jobs::{JobPoint, job_experiments};
pub use rides::{RidePoint, ride_experiments};
pub use sample::Sample;
pub use statistics::Estimate;
