//! The runtime on a host that lives in virtual time, and goes wrong as a seed tells it to.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod crashes;
mod crews;
mod fixture;
mod host;
mod lives;
mod logs;
mod memory;
mod pacing;
mod remedies;
mod upgrades;
mod wall_clock;
mod workloads;
mod world;
