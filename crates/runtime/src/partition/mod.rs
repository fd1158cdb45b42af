//! All that one partition has come to. It follows from the input and the journal alone, which is
//! what lets recovery rebuild it from an old snapshot.

mod applying;
mod held;
mod scope_clocks;

pub use applying::partition_of;
pub(crate) use applying::{Intervention, Journal, Partition, Refused, Verdict};
pub(crate) use held::{Held, Turn, Waiting};
pub(crate) use scope_clocks::{ScopeClock, ScopeClocks};
