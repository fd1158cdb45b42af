//! Rent-or-buy and triage decisions on a stream, from predictions that are calibrated as it goes.
//!
//! ```
//! use calibrant::{Config, Engine, Event, OutputKind, Timestamp};
//!
//! let mut engine = Engine::new(Config::from_toml("break_even = '10m'")?);
//! let mut outputs = Vec::new();
//! engine.apply(&Event::ride_start(Timestamp::from_seconds(0), "r1"), &mut outputs)?;
//! engine.apply(&Event::ride_end(Timestamp::from_seconds(850), "r1"), &mut outputs)?;
//!
//! // With nothing learned yet it buys at break-even, and so pays twice the best in hindsight.
//! let OutputKind::RideSettlement(ride) = &outputs[2].kind else { unreachable!() };
//! assert_eq!((ride.cost, ride.opt_cost), (1_200.0, 600.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The engine is the crate `calibrant-core`, which is far lighter, and which this one re-exports.
//! Depend on that to embed it.
//!
//! # The source of the command, from the inside out
//!
//! | module | its one job |
//! |---|---|
//! | `counts`, `doubts` | how much of the input was accepted; signs that a model does not fit it |
//! | `mapping` | a record of any kind → what an event is made of |
//! | `logs`, `synthetic` | users' files, or the demo → events in time order |
//! | `http`, `sources` | records of users' own topics → events |
//! | `reproduce` | the paper's offline experiments |
//! | `telemetry`, `report` | totals → Prometheus, or a summary |
//! | `kafka` | exactly-once serving, with state in a topic |
//! | `pipeline`, `cli` | wiring, backpressure and shutdown; arguments and config |
//!
//! A module uses only those above it, and of the core only what anybody can.

#![warn(missing_docs)]
// Parts of the telemetry are there for `serve` alone.
#![cfg_attr(not(feature = "kafka"), allow(dead_code, unused_imports))]

mod cli;
#[cfg(test)]
mod fuzzing;
#[cfg(feature = "kafka")]
mod http;
#[cfg(feature = "kafka")]
mod kafka;
mod pipeline;
#[cfg(feature = "kafka")]
mod sources;

pub use calibrant_core::*;
#[doc(hidden)]
pub use cli::bindings;
pub use cli::run_command_line;
