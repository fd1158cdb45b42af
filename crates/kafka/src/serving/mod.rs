//! Kafka as the runtime's host.
//!
//! The consumer group only says who owns which partition ([`group`]). Each owned partition has its own
//! thread and [`host`], whose [`log`] is the input topic and whose [`store`] is the state topic. A
//! team's own topics reach the input by [`forwarding`].

mod forwarding;
mod group;
mod host;
mod log;
mod options;
mod resources;
mod service;
mod store;

pub use group::serve;
pub use options::ServeOptions;
