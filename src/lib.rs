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
//! # The source, from the inside out
//!
//! | module | its one job |
//! |---|---|
//! | `primitives` | times, names, probabilities and bounded containers |
//! | `model` | features → score, learning online |
//! | `calibration` | score → probability and error bound |
//! | `forecast` | those two, working as one |
//! | `rental` | rent-or-buy policies, open rides, their costs |
//! | `scheduling` | queue policies, job states, OPT, the simulated worker |
//! | `engine` | events in, outputs out: scopes, clocks, snapshots |
//! | `wire` | Protobuf and JSON ↔ the engine's types |
//! | `logs`, `synthetic` | users' files, or the demo → events in time order |
//! | `reproduce` | the paper's offline experiments |
//! | `telemetry`, `report` | totals → Prometheus, or a summary |
//! | `kafka` | exactly-once serving, with state in a topic |
//! | `pipeline`, `cli` | wiring, backpressure and shutdown; arguments and config |
//!
//! A module uses only those above it. From `primitives` to `wire` there is no I/O, async or
//! system clock.

// Parts of the engine, wire and telemetry are there for `serve` alone.
#![cfg_attr(not(feature = "kafka"), allow(dead_code, unused_imports))]

mod calibration;
mod cli;
mod engine;
mod forecast;
#[cfg(feature = "kafka")]
mod kafka;
mod logs;
mod model;
mod pipeline;
mod primitives;
mod rental;
mod report;
mod reproduce;
mod scheduling;
mod synthetic;
mod telemetry;
mod wire;

pub use cli::run_command_line;
pub use engine::{Config, ConfigError, Engine, Event, Output, OutputKind, SnapshotError};
pub use primitives::{Name, Probability, Refusal, Timestamp};
pub use rental::{RideBuy, RideDecision, RideSettlement, calibrated_buy_time};
pub use scheduling::{Action, JobDispatch, JobSettlement, Priority};
