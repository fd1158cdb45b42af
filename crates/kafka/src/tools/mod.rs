//! `publish`, `tail`, and `replay --sources`.

mod publisher;
mod scan;
mod tail;

pub use publisher::Publisher;
pub use scan::SourceScan;
pub use tail::{TailOf, tail};
