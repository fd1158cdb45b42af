//! For a program that recovers from a snapshot and the input since, with the outputs muted.

use super::{Engine, Event, Payload};
use crate::{
    config::Config,
    stored::{self, Field, SnapshotError},
};

/// As [`Engine::restore`], but the engine follows the rules of the version that took the snapshot,
/// so the same input leads it to the same outputs. [`Engine::reconfigure`] puts the rules of this
/// version in force, and until then the engine's config equals none that this version makes.
///
/// # Errors
///
/// As [`Engine::restore`].
pub fn restore_for_replay(snapshot: &[u8]) -> Result<Engine, SnapshotError> {
    let stored = stored::open_engine(snapshot)?;
    let config = Config::from_field(stored.config)?;
    let (edition, scopes) = (config.edition, Field::from_field(stored.scopes)?);
    let mut engine = Engine { config, scopes, memory: 0 };
    engine.follow(edition);
    Ok(engine)
}

/// Whether the engine would refuse `event` as a repeat, though the one that took its snapshot may
/// have decided it. Format version 1 does not say whether an expired ride's end has come since, and
/// so whether its id is free again.
pub fn is_id_in_doubt(engine: &Engine, event: &Event) -> bool {
    let Payload::RideStart { id, .. } = &event.payload else { return false };
    engine.scopes.get(&event.scope).is_some_and(|scope| scope.rides.is_in_doubt(id, event.time))
}

/// Settles [that doubt](is_id_in_doubt) the other way: the id is free.
pub fn free_id(engine: &mut Engine, event: &Event) {
    if let Payload::RideStart { id, .. } = &event.payload
        && let Some(scope) = engine.scopes.get_mut(&event.scope)
    {
        scope.rides.free_expired_id(id);
    }
}
