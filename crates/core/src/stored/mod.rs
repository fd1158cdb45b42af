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
use prost::{DecodeError, Message, encoding};

const ENGINE: &str = "an engine's snapshot";
const WARM_START: &str = "a warm start";

/// The field of `Engine` that has the parts.
const PARTS: u32 = 3;

/// Protobuf messages that are written end to end read as one. So each scope's is made and dropped
/// in turn, and then each of its parts, and there is never a second copy of them all.
pub(crate) struct EngineWriter<'a>(&'a mut Vec<u8>);

impl EngineWriter<'_> {
    pub(crate) fn seal(
        head: schema::Engine,
        bytes: &mut Vec<u8>,
        write: impl FnOnce(&mut EngineWriter),
    ) {
        Envelope::append(ENGINE, bytes, |bytes| {
            append(&head, bytes);
            write(&mut EngineWriter(bytes));
        });
    }

    pub(crate) fn scope(&mut self, scope: schema::Scope) {
        append(&schema::Engine { scopes: vec![scope], ..Default::default() }, self.0);
    }

    pub(crate) fn part(&mut self, part: &schema::Part) {
        encoding::message::encode(PARTS, part, self.0);
    }
}

pub(crate) fn seal_warm_start(warm_start: &schema::WarmStart) -> Vec<u8> {
    Envelope::seal(WARM_START, |bytes| append(warm_start, bytes))
}

pub(crate) fn open_engine(
    bytes: &[u8],
) -> Restored<(schema::Engine, impl Iterator<Item = Restored<schema::Part>>)> {
    let envelope = Envelope::open(ENGINE, bytes)?;
    let mut engine = open(ENGINE, envelope, v1::engine, v2::engine)?;
    let (within, mut rest) = if envelope.version <= 2 {
        (v2::take_parts(&mut engine), &[][..])
    } else {
        (Vec::new(), envelope.payload)
    };
    let apart = std::iter::from_fn(move || next_part(&mut rest).map_err(damaged).transpose());
    Ok((engine, within.into_iter().map(Ok).chain(apart)))
}

fn next_part(bytes: &mut &[u8]) -> Result<Option<schema::Part>, DecodeError> {
    while !bytes.is_empty() {
        match encoding::decode_key(bytes)? {
            (PARTS, _) => return schema::Part::decode_length_delimited(bytes).map(Some),
            (field, kind) => encoding::skip_field(kind, field, bytes, Default::default())?,
        }
    }
    Ok(None)
}

pub(crate) fn open_warm_start(bytes: &[u8]) -> Restored<schema::WarmStart> {
    open(WARM_START, Envelope::open(WARM_START, bytes)?, v1::warm_start, v2::warm_start)
}

fn append(message: &impl Message, bytes: &mut Vec<u8>) {
    message.encode(bytes).expect("a vector grows as needed");
}

fn open<M: Message + Default>(
    kind: &'static str,
    Envelope { version, payload }: Envelope,
    from_v1: fn(&[u8]) -> Restored<M>,
    from_v2: fn(&mut M),
) -> Restored<M> {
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
