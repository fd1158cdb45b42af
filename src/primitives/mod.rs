//! The small types and bounded containers that every other module builds on.

mod agenda;
mod closed;
mod counts;
mod id_index;
mod name;
mod probability;
mod recent;
mod refusal;
mod time;

pub(crate) use agenda::Agenda;
pub(crate) use closed::Closed;
pub(crate) use counts::{InputCounts, Irregularities, Irregularity};
pub(crate) use id_index::IdIndex;
pub use name::Name;
pub use probability::Probability;
pub(crate) use recent::Recent;
pub use refusal::Refusal;
pub(crate) use time::Span;
pub use time::Timestamp;

/// A map that iterates in the same order on every run, so that snapshots are reproducible.
pub(crate) type OrderedMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
