//! The stored form of the engine.
//!
//! `schema.proto` is the schema. Beside each working type, [`stored_as`] or an impl of [`Stored`] says
//! which message holds it, so a field that is added or renamed fails to compile until it has been
//! given a place there. An older format is brought up a version at a time, by [`v1`] and then [`v2`].

mod convert;
mod envelope;
mod v1;
mod v2;

#[allow(clippy::all, reason = "generated code")]
pub(crate) mod schema {
    include!(concat!(env!("OUT_DIR"), "/calibrant.stored.rs"));
}

pub(crate) use convert::{
    Field, Keyed, Restored, Stored, damaged, restore_entry, slot, store_entry, stored_as,
    stored_enum, stored_scalar,
};
pub use envelope::{Envelope, SnapshotError};
use prost::Message;

const ENGINE: &str = "an engine's snapshot";
const WARM_START: &str = "a warm start";

/// Protobuf messages that are written end to end read as one. So each scope's is made and dropped
/// in turn, and there is never a second copy of them all.
pub(crate) fn seal_engine(
    config: schema::Config,
    scopes: impl Iterator<Item = schema::Scope>,
) -> Vec<u8> {
    Envelope::seal(ENGINE, |bytes| {
        append(&schema::Engine { config: Some(config), scopes: Vec::new() }, bytes);
        scopes
            .for_each(|scope| append(&schema::Engine { config: None, scopes: vec![scope] }, bytes));
    })
}

pub(crate) fn seal_warm_start(warm_start: &schema::WarmStart) -> Vec<u8> {
    Envelope::seal(WARM_START, |bytes| append(warm_start, bytes))
}

pub(crate) fn open_engine(bytes: &[u8]) -> Restored<schema::Engine> {
    open(ENGINE, bytes, v1::engine, v2::engine)
}

pub(crate) fn open_warm_start(bytes: &[u8]) -> Restored<schema::WarmStart> {
    open(WARM_START, bytes, v1::warm_start, v2::warm_start)
}

fn append(message: &impl Message, bytes: &mut Vec<u8>) {
    message.encode(bytes).expect("a vector grows as needed");
}

fn open<M: Message + Default>(
    kind: &'static str,
    bytes: &[u8],
    from_v1: fn(&[u8]) -> Restored<M>,
    from_v2: fn(&mut M),
) -> Restored<M> {
    let Envelope { version, payload } = Envelope::open(kind, bytes)?;
    let mut message = match version {
        1 => match if v1::is_warm_start(payload) { WARM_START } else { ENGINE } {
            found if found == kind => from_v1(payload)?,
            found => return Err(SnapshotError::WrongKind { found: found.into(), expected: kind }),
        },
        _ => M::decode(payload).map_err(damaged)?,
    };
    if version <= 2 {
        from_v2(&mut message);
    }
    Ok(message)
}
