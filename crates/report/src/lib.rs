//! What a run came to, for programs and for people: totals → a [`Summary`] → text, JSON or a
//! [`RunPage`]; or totals → [`telemetry`], or the [`live`] page.
//!
//! This crate is internal to Calibrant, and may change in any release.

mod advice;
pub mod chart;
mod cost_history;
mod counts;
mod csv_cell;
mod export;
mod findings;
mod forecasts;
mod keys;
pub mod live;
mod model_warnings;
mod page;
mod queue_charts;
mod queue_findings;
mod queue_summary;
mod queue_tables;
mod run_page;
mod savings;
mod summary;
mod tables;
pub mod telemetry;
mod text;
mod usage;
mod usage_table;
mod warnings;
mod words;

pub use advice::Advice;
pub use cost_history::{CostHistory, CostPoint};
pub use counts::InputCounts;
pub use csv_cell::inert_cell;
pub use export::Export;
pub use keys::{NotableKeys, write_timeouts};
pub use page::page;
pub use run_page::RunPage;
pub use summary::Summary;
pub use text::{input_line, sent_line};
