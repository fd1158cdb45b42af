//! `serve`, `publish` and `tail` against Apache Kafka. `tests/run` starts the broker and runs these.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod changes;
mod clients;
mod dead_letters;
mod exactly_once;
#[path = "../../crates/runtime/tests/simulation/fixture.rs"]
mod fixture;
#[path = "../cli/fixtures.rs"]
#[allow(dead_code, reason = "the command's own tests use the rest")]
mod fixtures;
mod fleet;
mod health;
mod keys;
mod large_state;
mod live_queue;
#[path = "../../crates/runtime/tests/simulation/lives.rs"]
mod lives;
#[path = "../../crates/core/tests/engine/mischief.rs"]
mod mischief;
mod recovery;
mod remedies;
mod rig;
mod security;
#[path = "../../crates/core/tests/engine/servers.rs"]
mod servers;
mod setup;
mod source_faults;
mod sources;
#[path = "../support/mod.rs"]
mod support;
mod upgrades;
mod wall_clock;
