//! HTTP: metrics, health checks and the state of scopes.
//!
//! This crate is internal to Calibrant, and may change in any release.

mod routes;
mod scrapes;

pub use routes::serve;
