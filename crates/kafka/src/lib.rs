//! The engine beside Kafka.
//!
//! | module | its one job |
//! |---|---|
//! | `client` | librdkafka clients, and how they sign in |
//! | `topics` | finding, making, reading and writing topics |
//! | `sources` | records of a team's own topics → events |
//! | `serving` | the runtime's log and store as topics; the consumer group; forwarding from sources |
//! | `tools` | `publish`, `tail`, and `replay --sources` |
//!
//! A module uses only those above it.
//!
//! This crate is internal to Calibrant, and may change in any release.

mod client;
mod serving;
mod sources;
mod tools;
mod topics;

pub use client::Cluster;
pub use serving::{ServeOptions, serve};
pub use sources::{ConnectType, Credentials, Registry, Source, Sources};
pub use tools::{Publisher, SourceScan, TailOf, tail};
pub use topics::{Creation, Format, Topics};
