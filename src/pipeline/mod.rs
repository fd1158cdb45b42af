//! Wiring, backpressure and shutdown.
//!
//! Reading, deciding and writing each have a thread, joined by bounded channels that carry
//! batches. The async thread does only what waits: pacing, signals and HTTP.

mod batch;

mod feed;
mod pace;
#[cfg(feature = "kafka")]
mod publish;
mod replay;
mod served;
mod shutdown;
mod tally;
#[cfg(feature = "kafka")]
mod topics;

pub(crate) use feed::{Feed, Source};
#[cfg(feature = "kafka")]
pub(crate) use publish::publish;
pub(crate) use replay::Replay;
pub(crate) use shutdown::{INTERRUPTED, exit, on_signal};
pub(crate) use tally::Tally;
