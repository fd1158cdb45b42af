//! The rules of earlier releases, frozen.
//!
//! A program that recovers by replaying input must arrive at the outputs that it once committed,
//! even if it has been upgraded since. So a release that changes what the engine decides has a new
//! edition of the [`Rules`], and a snapshot names its own. Each file here says only how its edition
//! differs from the next. [`restore_for_replay`] is the one place where any of them is chosen.

mod first;
mod second;

pub use first::{free_id, is_id_in_doubt};

use crate::{
    engine::{Engine, Event},
    primitives::{Refusal, Rules},
    stored::SnapshotError,
};

/// As [`Engine::restore`], but the engine follows the rules of the version that took the snapshot,
/// so the same input leads it to the same outputs. [`Engine::reconfigure`] puts the rules of this
/// version in force, and until then the engine's config equals none that this version makes.
///
/// # Errors
///
/// As [`Engine::restore`].
pub fn restore_for_replay(snapshot: &[u8]) -> Result<Engine, SnapshotError> {
    Engine::restore_under(snapshot, |edition| match edition {
        0 | 1 => &first::RULES,
        2 => &second::RULES,
        _ => &Rules::TODAY,
    })
}

/// As [`Event::from_bytes`], but by the rules that `engine` [was restored under](restore_for_replay),
/// which may know fewer fields.
///
/// # Errors
///
/// Says what is wrong with it.
pub fn read_for_replay(engine: &Engine, bytes: &[u8]) -> Result<Event, Refusal> {
    match engine.config().rules().edition {
        1 => first::read_event(bytes).and_then(|event| second::as_known(event, bytes)),
        2 => Event::from_bytes(bytes).and_then(|event| second::as_known(event, bytes)),
        _ => Event::from_bytes(bytes),
    }
}
