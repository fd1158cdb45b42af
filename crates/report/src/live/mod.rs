//! The live page: the report kept current, with the keys and the jobs that wait.

mod glance;
mod key_view;
mod page;
mod servers;

pub use glance::{Glance, PageQuery};
pub use page::LivePage;

/// What the page loads as `live.js`.
pub const SCRIPT: &str = include_str!("live.js");
