//! Topics: finding and making them, reading them, and writing them in transactions.

mod admin;
mod dead_letter;
mod format;
mod names;
pub(crate) mod offsets;
mod provenance;
pub(crate) mod reader;
mod setup;
mod transaction;
mod writer;

pub(crate) use admin::TopicAdmin;
pub(crate) use dead_letter::dead_letter;
pub use format::Format;
pub use names::{Creation, Topics};
pub(crate) use offsets::TopicPartition;
pub(crate) use provenance::{provenance_header, provenance_of};
pub(crate) use reader::{Polled, Reader, written_at};
pub(crate) use transaction::Transactions;
pub(crate) use writer::{Record, Writer, headers};
