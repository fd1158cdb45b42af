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
//! # The source, from the inside out
//!
//! | crate, under `crates/` | its one job |
//! |---|---|
//! | `core` | the engine, its stored form and its wire forms |
//! | `records` | one record of any kind → events |
//! | `files` | files, folders and frames, or the demo → events in time order |
//! | `report` | totals → a summary, a page, or Prometheus |
//! | `reproduce` | the paper's offline experiments |
//! | `runtime` | serving exactly once, with no I/O |
//! | `kafka` | the runtime's log and store as topics; sources; `publish` and `tail` |
//! | `server` | the runtime's log and store in a folder; HTTP |
//! | this one | `cli` has arguments and config, and `pipeline` wiring, backpressure and shutdown |
//! | `python` | the native part of the Python module |
//!
//! A crate uses only those above it. Only this one and the core keep their API from release to release.

#![warn(missing_docs)]

mod cli;
mod pipeline;

pub use calibrant_core::*;
#[doc(hidden)]
pub use cli::bindings;
pub use cli::run_command_line;
