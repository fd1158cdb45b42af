//! Rent-or-buy and triage decisions on a stream, from predictions that are calibrated as it goes.
//!
//! A *ride* is anything that is paid for by the second until you pay once instead: an idle server,
//! a cache entry, a bike. The engine is told when each starts and ends, and says when to buy.
//!
//! ```
//! use calibrant_core::{Config, Engine, Event, RidePolicy, Settings, Timestamp};
//! use std::time::Duration;
//!
//! let mut engine = Engine::new(Config::new(&Settings::new().break_even(Duration::from_secs(600)))?);
//! let mut outputs = Vec::new();
//! engine.apply(&Event::ride_start(Timestamp::from_seconds(0), "r1"), &mut outputs)?;
//! engine.apply(&Event::ride_end(Timestamp::from_seconds(850), "r1"), &mut outputs)?;
//!
//! // With nothing learned yet it buys at break-even, and so pays twice the best in hindsight.
//! let rides = engine.status().remove(0).rides.unwrap();
//! assert_eq!((rides.policy(RidePolicy::Calibrated).cost, rides.opt_cost), (1_200.0, 600.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `examples/cache.rs` goes on from here, with timers and a warm start.
//!
//! # The source, from the inside out
//!
//! | module | its one job |
//! |---|---|
//! | `stored` | the stored form, which is apart from the working types |
//! | `primitives` | times, clocks, names, probabilities and bounded containers |
//! | `model` | features → score, learning online |
//! | `calibration` | score → probability and error bound |
//! | `forecast` | those two, working as one |
//! | `rental` | rent-or-buy policies, open rides, their costs |
//! | `scheduling` | queue policies, job states, OPT, the simulated worker |
//! | `config` | settings, and warm starts |
//! | `engine` | events in, outputs out: scopes, clocks, snapshots |
//! | `wire` | Protobuf and JSON ↔ the engine's types |
//! | `editions` | the rules of earlier releases, which only a recovery follows |
//! | [`offline`] | the learners and rules on a batch |
//! | `internal` | what only the project's other crates need, such as the digest of outputs |
//!
//! A module uses only those above it. None has any I/O, async or system clock.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod calibration;
mod config;
mod editions;
mod engine;
mod forecast;
#[doc(hidden)]
pub mod internal;
mod model;
pub mod offline;
mod primitives;
mod rental;
mod scheduling;
mod stored;
mod wire;

pub use config::{Config, ConfigError, ScopeSettings, Settings, WarmStart};
pub use engine::{Engine, Event, EventKind, Output, OutputKind, ScopeStatus, ScopeView};
pub use forecast::{BinStatus, ForecastStatus};
pub use model::{FeatureValue, Features};
pub use primitives::{Name, Probability, Refusal, Saving, Span, Timestamp};
pub use rental::{
    BestFixed, KeyStatus, RideBuy, RideCosts, RideDecision, RidePolicy, RideSettlement, RideStatus,
    RideWarm, calibrated_buy_time,
};
pub use scheduling::{
    Action, Delay, JobCosts, JobDispatch, JobPolicy, JobSettlement, JobStatus, OpenJobs, Priority,
};
pub use stored::SnapshotError;

/// For a program that hosts the engine as the `calibrant` command does: it offers the settings to
/// its own users, stores state of its own beside the engine's, recovers by replaying input, and
/// gives scopes threads.
pub mod host {
    pub use crate::{
        config::{KEYS, Key, check_xgboost_model, reads_feature_texts},
        editions::{free_id, is_id_in_doubt, read_for_replay, restore_for_replay},
        engine::{Applied, Share, apply_by_scope, check_limits},
        model::FeatureHasher,
        stored::Envelope,
        wire::{MAX_EVENT_BYTES, output_as_json},
    };
}
