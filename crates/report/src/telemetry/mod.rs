//! A running command's totals as Prometheus metrics, and the state of its scopes as JSON.

mod exposition;

mod metrics;
mod reading;
mod requests;

mod servers;
mod sources;
pub mod state;
mod timings;

pub use metrics::render;
pub use reading::{Assigned, Inquiry, Monitored, Part, Reading, View};
pub use servers::{ServerReading, Start};
pub use sources::{SourcePartition, SourceReading};
pub use timings::Timings;
