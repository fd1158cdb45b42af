//! HTTP, and serving with no broker.
//!
//! | module | its one job |
//! |---|---|
//! | `folder` | the runtime's log and store, in SQLite |
//! | `connections` | accepting them, within limits |
//! | `api` | the routes, and who may call them |
//! | `client` | calling those, for `publish` and `tail` |
//!
//! This crate is internal to Calibrant, and may change in any release.

mod api;
mod client;
mod connections;
mod folder;

pub use api::Api;
pub use client::Client;
pub use folder::{DataFolder, Refused, Retention};
