//! Serving exactly once, with no I/O: commits, snapshots, recovery, the wall clock and health.
//!
//! A [`Host`] gives each partition a [`Log`] to read and a [`Store`] to commit to, and the time comes
//! from a [`Clock`]. An [`Assignment`] begins by fencing whoever wrote before, recovers, and from there
//! commits outputs, state and its position together. On any fault it drops everything and begins
//! again, so there is one path to get right, and every start exercises it.
//!
//! | module | its one job |
//! |---|---|
//! | `host`, `clock`, `options` | what it is given |
//! | `partition` | the engine, and the journal of what the world did to it besides its input |
//! | `wall_clock`, `frontier` | when timers may fire, and when events from sources may go |
//! | `state`, `snapshots` | what is stored, and when |
//! | `recovery` | from the store and the log, back to the last commit |
//! | `health`, `inquiries`, `split_scopes` | what to tell operators |
//! | `worker` | the loop over all of those |
//!
//! `tests/simulation` is a host in virtual time, which crashes it at every step.
//!
//! This crate is internal to Calibrant, and may change in any release.

mod clock;
mod dead_letter;
mod fault;
mod frontier;
mod health;
mod host;
mod inquiries;
mod memory;
mod options;
mod partition;
mod provenance;
mod recovery;
mod snapshots;
mod split_scopes;
mod state;
mod wall_clock;
mod worker;

pub use clock::{Clock, SystemClock};
pub use dead_letter::DeadLetter;
pub use fault::Fault;
pub use frontier::{Frontier, SharedFrontier};
pub use health::{Health, WorkerHealth};
pub use host::{
    Connection, Encoding, Host, Log, LogId, Receipt, Record, Store, Task, VisitEntry, VisitRecord,
    VisitRecords,
};
pub use memory::MemoryPool;
pub use options::Options;
pub use partition::partition_of;
pub use provenance::Provenance;
pub use wall_clock::is_from_the_future;
pub use worker::Assignment;
