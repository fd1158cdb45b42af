//! Protobuf and JSON to and from the engine's types. Input is checked here, once.

mod events;
mod features;
mod format;
mod output_bytes;
mod outputs;
mod well_known;

#[allow(clippy::all, reason = "generated code")]
pub(crate) mod v1 {
    include!(concat!(env!("OUT_DIR"), "/calibrant.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/calibrant.v1.serde.rs"));
}

pub(crate) use events::{decode, within_size_limit};
pub use events::{read_json, read_protobuf};
pub use format::output_as_json;
pub(crate) use format::{Unframed, unframe};

/// The most that one event may take, in either format.
pub const MAX_EVENT_BYTES: usize = 1 << 20;
