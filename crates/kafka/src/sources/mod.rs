//! Records of a team's own topics as events, as `[[source]]` describes them.
//!
//! A record is [decoded](decoder) into a row of text cells, which the rule of each source of its
//! topic reads as a file's would be read.

mod avro;
mod decoder;
mod mapper;
mod registry;

pub use mapper::{Mapper, Source, Sources};
pub use registry::Registry;
