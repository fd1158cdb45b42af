//! The engine through its public API.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod by_scope;
mod causality;
mod disorder;
mod drift;
mod embedding;
mod golden;
mod live_reports;
mod live_workers;
mod mischief;
mod queue_figures;
mod reconfiguring;
mod sizes_and_waits;
mod snapshots;
mod stream;
mod wire;
mod workers;

mod learning;
mod traffic;

mod limits;

mod budget;
mod requests;
mod restores;
mod servers;
mod shadows;
