//! The binary, on generated files. Nothing here needs a service.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod advice;
mod archives;
mod assumptions;
mod bad_input;
mod damage;
mod fixtures;
mod json_records;
mod learning;
mod live_queues;
mod logs;
mod money;
mod own_tables;
mod queues;
mod requests;
mod resaved;
mod results;
mod running;
mod settings;
mod short_cuts;
mod spellings;
#[path = "../support/mod.rs"]
mod support;
mod tables;
#[path = "../../crates/core/tests/engine/workers.rs"]
mod workers;
