//! The engine through its public API.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod api;
mod causality;
mod disorder;
mod drift;
mod live_reports;
mod live_workers;
mod reconfiguring;
mod sizes_and_waits;
mod snapshots;
mod stream;
mod wire;
#[path = "../support/workers.rs"]
mod workers;
