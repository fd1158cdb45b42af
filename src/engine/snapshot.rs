//! The bytes of a snapshot: `CLBR`, the format version and a CRC-32 of the rest (each a
//! big-endian `u32`), then the state as MessagePack with structs as arrays.
//!
//! Fields are known by position and variants by name. A field can be added at the end of a struct
//! with `#[serde(default)]`; that, like any other change, needs a new version and golden fixture.
//! Figures by policy are stored as arrays, so a new policy must come last, and must bring a
//! `Deserialize` that fills out the shorter arrays of older versions.

use serde::{Serialize, de::DeserializeOwned};

const MAGIC: [u8; 4] = *b"CLBR";
const VERSION: u32 = 1;
const HEADER_BYTES: usize = 12;

/// Why bytes could not be restored.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SnapshotError {
    /// They were written in this later format.
    #[error(
        "the state has format version {0}, and this build reads up to {VERSION}; upgrade calibrant"
    )]
    NewerVersion(u32),
    /// They are not a whole snapshot.
    #[error("the state is damaged: {0}")]
    Damaged(String),
}

pub(crate) fn encode(state: &impl Serialize) -> Vec<u8> {
    let mut bytes = [MAGIC, VERSION.to_be_bytes(), [0; 4]].concat();
    rmp_serde::encode::write(&mut bytes, state)
        .expect("plain data can always be written to memory");
    let checksum = crc32fast::hash(&bytes[HEADER_BYTES..]);
    bytes[HEADER_BYTES - 4..HEADER_BYTES].copy_from_slice(&checksum.to_be_bytes());
    bytes
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, SnapshotError> {
    let damaged = |why: &str| SnapshotError::Damaged(why.into());
    let Some((&[MAGIC, version, checksum], payload)) = bytes
        .split_at_checked(HEADER_BYTES)
        .map(|(header, payload)| (header.as_chunks().0, payload))
    else {
        return Err(damaged("it does not begin as a Calibrant snapshot does"));
    };
    match u32::from_be_bytes(version) {
        0 => return Err(damaged("it has no format version")),
        version if version > VERSION => return Err(SnapshotError::NewerVersion(version)),
        _ => {}
    }
    if crc32fast::hash(payload) != u32::from_be_bytes(checksum) {
        return Err(damaged("its checksum does not match"));
    }
    rmp_serde::from_slice(payload).map_err(|error| damaged(&error.to_string()))
}
