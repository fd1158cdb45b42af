//! For the project's own crates. No part of the library's API.

mod any_output;
mod digest;
mod events;

pub use any_output::AnyOutput;
pub use digest::Digest;
pub use events::{job_complete, job_reveal, rank_in_instant};

use strum::VariantNames;

use crate::primitives::{Irregularity, RefusalDiscriminants};
pub use crate::{
    engine::{hosting, listing, wall_clock, what_if},
    rental::{MONTH, NEVER},
    scheduling::{QueuedJob, Report},
    wire::{read_json, read_protobuf},
};

/// Every word that a refusal is counted under.
pub const REFUSALS: &[&str] = RefusalDiscriminants::VARIANTS;
/// Every word that disorder is counted under.
pub const IRREGULARITIES: &[&str] = Irregularity::VARIANTS;
