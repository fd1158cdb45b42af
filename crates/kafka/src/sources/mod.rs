//! Records of a team's own topics as events, as `[[source]]` describes them.
//!
//! A record is [decoded](decoder) into a row of text cells, which the rule of each source of its
//! topic reads as a file's would be read.

mod avro;
mod connect;
mod decoder;
mod lenient;
mod mapper;
mod registry;
mod schemas;

pub use connect::ConnectType;
pub use mapper::{Mapper, Source, Sources};
pub(crate) use registry::Outlook;
pub use registry::{Credentials, Registry};
