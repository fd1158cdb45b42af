//! Wiring, backpressure and shutdown.
//!
//! Reading, deciding and writing each have a thread, joined by bounded channels that carry
//! batches. The async thread does only what waits: pacing, signals and HTTP.

mod batch;

mod feed;
mod pace;
mod publish;
mod replay;
mod served;
mod shutdown;
mod tally;
#[cfg(feature = "kafka")]
mod topics;

pub(crate) use feed::{Feed, Source};
pub(crate) use publish::{Destination, publish};
pub(crate) use replay::Replay;
pub(crate) use shutdown::{INTERRUPTED, exit, on_signal, outlive_file_size_limit};
pub(crate) use tally::Tally;
