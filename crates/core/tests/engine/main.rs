//! The engine through its public API.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod budget;
mod by_scope;
mod causality;
mod dead_workers;
mod disorder;
mod drift;
mod embedding;
mod golden;
mod histories;
mod in_flight;
mod learning;
mod limits;
mod live_reports;
mod live_workers;
mod mischief;
mod plans;
mod queue_figures;
mod ranking;
mod reconfiguring;
mod requests;
mod restores;
mod servers;
mod shadows;
mod sizes_and_waits;
mod snapshots;
mod stream;
mod timeouts;
mod traffic;
mod wire;
mod workers;
