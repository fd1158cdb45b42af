//! Records of a team's own topics as events, as `[[source]]` describes them.
//!
//! A record is [decoded](decoder) into a [`row`] of text cells. Each source of its topic is a
//! [`rule`], which reads those cells by the same [mapping](crate::mapping) as a file's.

mod avro;
mod decoder;
mod mapper;
mod registry;
mod row;
mod rule;
mod source;

pub(crate) use mapper::{Mapper, Sources};
pub(crate) use registry::Registry;
pub(crate) use rule::Unmapped;
pub(crate) use source::Source;
