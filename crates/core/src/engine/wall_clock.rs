//! For a host whose timers follow the wall clock. It says when each event arrived, and later how far
//! the wall clock has come, and each ride's timers wait as much longer as its own start was late.

use super::{Engine, Event, Output, ScopeView, output::emit_rides};
pub use crate::primitives::LIVE_WITHIN;
use crate::primitives::{Lanes, Refusal, Span, Timestamp};

/// As [`Engine::apply_at`] `latest`, for an event that arrived at `wall`.
///
/// # Errors
///
/// As [`Engine::apply`].
pub fn apply(
    engine: &mut Engine,
    event: &Event,
    latest: Timestamp,
    wall: Option<Timestamp>,
    outputs: &mut Vec<Output>,
) -> Result<(), Refusal> {
    engine.receive(event, latest, wall, outputs)
}

/// The earliest time to which [`follow`] would fire a timer.
pub fn next_due(scope: ScopeView<'_>) -> Option<Timestamp> {
    scope.scope.rides.next_due(Lanes::Wall).map(|due| due + Span::MICROSECOND)
}

/// Fires the timers of what is live. All that arrived before `wall` must have been applied.
pub fn follow(engine: &mut Engine, scope: &str, wall: Timestamp, outputs: &mut Vec<Output>) {
    let pressure = engine.pressure();
    if let Some((_, name, scope)) = engine.scopes.get_full_mut(scope) {
        scope.metered(&mut engine.memory, pressure, |scope| {
            scope.rides.follow_wall(wall, scope.clock.now(), &mut emit_rides(name, outputs))
        });
    }
}

/// What the engine says next can be read from `wall` on, however old the event that it answers.
pub fn set(engine: &mut Engine, wall: Option<Timestamp>) {
    engine.wall = wall;
}

/// Whether [`resume`] could change anything.
pub fn has_leases(engine: &Engine) -> bool {
    engine.scopes.values().any(|scope| scope.jobs.has_leases())
}

/// The host is back from an outage, which is not to count against any worker.
pub fn resume(engine: &mut Engine, wall: Timestamp) {
    engine.scopes.values_mut().for_each(|scope| scope.jobs.renew_leases(scope.clock.now(), wall));
}
