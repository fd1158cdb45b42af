//! For the project's own crates. No part of the library's API.

mod any_output;
mod digest;
mod events;

pub use any_output::AnyOutput;
pub use digest::Digest;
pub use events::{job_complete, job_reveal, rank_in_instant};

pub use crate::scheduling::Report;
