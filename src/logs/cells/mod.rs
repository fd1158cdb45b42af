//! What a cell says, in all the ways that people and spreadsheets spell it.

pub(super) mod dates;
pub(super) mod durations;
pub(super) mod numbers;
pub(super) mod zone;
