//! HTTP, and serving with no broker.
//!
//! | module | its one job |
//! |---|---|
//! | `folder` | the runtime's log and store, in SQLite |
//! | `connections` | accepting them, within limits |
//! | `subject` | asking the engine about its state |
//! | `api` | the routes, and who may call them |
//! | `proxy` | passing requests on, and starting and stopping their servers |
//! | `client` | calling those, for `publish` and `tail` |
//!
//! This crate is internal to Calibrant, and may change in any release.

mod api;
mod client;
mod connections;
mod folder;
mod proxy;
mod subject;

pub use api::Api;
pub use client::Client;
pub use folder::{DataFolder, Refused, Retention};
pub use proxy::{Proxy, ServerConfig};
