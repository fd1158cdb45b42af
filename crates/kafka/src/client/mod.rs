//! librdkafka clients, and how they sign in.

mod cluster;
mod fault;
pub(crate) mod ffi;
pub(crate) mod http;
pub(crate) mod membership;
mod oidc;

pub use cluster::Cluster;
pub(crate) use cluster::{Client, Context, Properties, REQUEST_TIMEOUT};
pub(crate) use fault::Doing;
