//! One record of any kind → events, by the roles of `--column`.
//!
//! A [`Record`] is a row of text cells under [`Headers`], so the same table means the same in every
//! format. [`Fields`] read its cells through a [`CellReader`], and a [`Draft`] is the one way on to
//! an event. Files survey a table first, and sort the drafts. A stream has no end, so a [`Mapping`]
//! says what its records are, and a [`Rule`] drafts each as it comes.
//!
//! This crate is internal to Calibrant, and may change in any release.

mod cell_reader;
pub mod cells;
mod columns;
mod draft;
mod fields;
mod filter;
mod headers;
pub mod json;
mod limits;
pub mod logs;
mod mapping;
mod record;
mod rejection;
mod row;
mod rule;
mod spelling;

pub use cell_reader::{CellReader, Clues, WorkColumns};
pub use columns::{Chosen, ColumnChoice, Role};
pub use draft::{Draft, Terms};
pub use fields::{Feature, Fields, HOUR_FEATURE, hour_feature};
pub use filter::{Condition, Filter, Picker, unlisted};
pub use headers::Headers;
pub use limits::{MAX_COLUMNS, MAX_RECORD_BYTES};
pub use mapping::Mapping;
pub use record::Record;
pub use rejection::{CellFault, Fault, Rejection, quoted};
pub use row::Row;
pub use rule::{Rule, Unmapped};
pub use spelling::{MissingPriority, Spelling};
