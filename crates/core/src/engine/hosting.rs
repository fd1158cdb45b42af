//! For a host that runs several engines in one process, and so must be sparing with memory.

use std::{sync::Arc, time::Duration};

use super::{Engine, Output};
pub use crate::primitives::MemoryPressure;
use crate::{
    config::Config,
    primitives::{Name, Rules, Span, Timestamp},
    stored::{self, EngineWriter, Field, schema},
};

/// As [`Engine::snapshot`], at the end of `bytes`.
pub fn append_snapshot(engine: &Engine, bytes: &mut Vec<u8>) {
    // To grow would be to hold it twice. What is not written to takes no memory.
    bytes.reserve(engine.memory / 2);
    let (config, outside_pressure) = (engine.config.to_field(), engine.outside_pressure.to_field());
    EngineWriter::seal(
        schema::Engine { config, scopes: Vec::new(), outside_pressure },
        bytes,
        |writer| {
            for (position, entry @ (_, scope)) in (0..).zip(&engine.scopes) {
                writer.scope(stored::store_entry(entry));
                scope.rides.store_parts(position, |part| writer.part(&part));
            }
        },
    );
}

/// What it was last told of the whole process.
pub fn outside_pressure(engine: &Engine) -> MemoryPressure {
    engine.outside_pressure
}

/// It goes by this if that is higher than its own. If memory is full, it forgets some idle keys.
pub fn set_outside_pressure(
    engine: &mut Engine,
    pressure: MemoryPressure,
    outputs: &mut Vec<Output>,
) {
    engine.outside_pressure = pressure;
    if pressure == MemoryPressure::Full {
        engine.each_scope(|name, scope| scope.make_room(name, outputs));
    }
}

/// The same config, with saved keys only for the scopes that `may_begin`.
pub fn with_saved_keys(config: &Config, may_begin: impl Fn(&Name) -> bool) -> Config {
    let warm_start = config.warm_start.as_ref().map(|all| Arc::new(all.with_keys_of(may_begin)));
    let mut config = config.clone();
    config.warm_start = warm_start;
    config
}

/// Drops the saved keys of the scopes that have begun, and so have their own.
pub fn drop_used_keys(engine: &mut Engine) {
    engine.config = with_saved_keys(&engine.config, |scope| !engine.scopes.contains_key(scope));
}

/// Whether the warm start has keys for this scope.
pub fn has_saved_keys(config: &Config, scope: &Name) -> bool {
    config.warm_start.as_ref().is_some_and(|warm| warm.has_keys_of(scope))
}

/// A request's start must be sent again within this.
pub fn max_busy(config: &Config, scope: &str) -> Duration {
    config.settings_for(scope).rides.max_busy.into()
}

/// Whether any scope has a limit on cold starts.
pub fn limits_cold_starts(config: &Config) -> bool {
    let mut scopes = config.scopes().map(|scope| &**scope).chain(["default"]);
    scopes.any(|scope| config.settings_for(scope).rides.max_cold_starts.is_some())
}

/// Whether it follows the rules of an earlier edition, which the host must then follow too.
pub fn is_replaying_a_release(engine: &Engine) -> bool {
    *engine.config.rules() != Rules::TODAY
}

/// The time that a scope's simulated workers have between two times.
pub fn working_time(config: &Config, scope: &str, from: Timestamp, to: Timestamp) -> Span {
    let hours = config.settings_for(scope).jobs.hours.as_ref();
    hours.map_or(to.since(from), |hours| hours.worked_by(to) - hours.worked_by(from))
}
