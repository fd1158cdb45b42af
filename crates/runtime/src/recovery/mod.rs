//! Brings a partition back to its last commit: the snapshot, and then a [`rerun`] of the input since.
//! The engine is deterministic, and keeps to the rules of the version that took the snapshot until it
//! is reconfigured, so it arrives where it was.

mod guesses;
mod rerun;
mod resuming;

pub(crate) use rerun::Rerun;
pub(crate) use resuming::{Recovered, Recovery};
