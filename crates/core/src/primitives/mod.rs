//! The small types and bounded containers that every other module builds on.

mod clock;
mod closed;
mod footprint;
mod id;
mod irregularities;
mod lag;
mod lru;
mod name;
mod paged_slab;
mod policy_list;
mod probability;
mod recent;
mod refusal;
mod rules;
mod saving;
mod time;
mod timers;

pub(crate) use clock::{Clock, TimeClaim, Witness};
pub(crate) use closed::Closed;
pub(crate) use footprint::Footprint;
pub use footprint::MemoryPressure;
pub(crate) use id::{Id, IdIndex};
pub(crate) use irregularities::{Irregularities, Irregularity};
pub use lag::LIVE_WITHIN;
pub(crate) use lag::{Lag, LanedTimers, Lanes, Receipt};
pub(crate) use lru::Lru;
pub use name::Name;
pub(crate) use paged_slab::PagedSlab;
pub(crate) use policy_list::{Listed, PolicyOrder, PolicySet, policy_enum};
pub use probability::Probability;
pub(crate) use probability::uniform;
pub(crate) use recent::Recent;
pub use refusal::Refusal;
pub(crate) use refusal::RefusalDiscriminants;
pub(crate) use rules::Rules;
pub(crate) use saving::BatchTotals;
pub use saving::Saving;
pub use time::{Span, Timestamp};
pub(crate) use timers::TimerQueue;

/// A map that iterates in the same order on every run, so that snapshots are reproducible.
pub(crate) type OrderedMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
/// The same, for one whose entries are also moved and removed.
pub(crate) type LinkedMap<K, V> = hashlink::LinkedHashMap<K, V, foldhash::fast::RandomState>;
