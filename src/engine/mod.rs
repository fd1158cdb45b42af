//! Events in, outputs out.
//!
//! In this module and all that it uses there is no I/O, no async and no system clock: the same
//! events and config give the same outputs on any run. Files, Kafka and tests all drive this one
//! engine.

mod clock;
mod config;
mod event;
mod keys;
mod knowledge;
mod output;
mod scope;
mod settings;
pub(crate) mod snapshot;
mod values;

pub use config::{Config, ConfigError};
pub use event::Event;
pub(crate) use event::EventKind;
use itertools::Itertools;
pub(crate) use keys::KEYS;
pub(crate) use knowledge::Knowledge;
pub use output::{Output, OutputKind};
pub(crate) use scope::ScopeStatus;
use serde::{Deserialize, Serialize};
pub(crate) use settings::Settings;
pub use snapshot::SnapshotError;

use self::{config::Resolved, scope::Scope};
use crate::primitives::{Name, OrderedMap, Refusal, Timestamp};

/// Decides, learns and keeps score for any number of scopes.
#[derive(Clone, Debug)]
pub struct Engine {
    state: State,
}

/// Apart from [`Engine`], so that its serialized form is no part of the public API.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct State {
    config: Resolved,
    scopes: OrderedMap<Name, Scope>,
}

impl Engine {
    /// An engine that has seen nothing.
    pub fn new(config: Config) -> Self {
        Self { state: State { config: config.0, scopes: OrderedMap::default() } }
    }

    /// Applies one event, and appends what follows from it to `outputs`.
    ///
    /// # Errors
    ///
    /// Says why, if the event is refused. Its time may still have fired timers, so `outputs` can
    /// grow either way.
    pub fn apply(&mut self, event: &Event, outputs: &mut Vec<Output>) -> Result<(), Refusal> {
        event.check_limits()?;
        let State { config, scopes } = &mut self.state;
        if let Some(scope) = scopes.get_mut(&event.scope) {
            return scope.apply(event, outputs);
        }
        if matches!(event.kind, EventKind::Tick { .. }) {
            return Ok(());
        }
        if scopes.len() >= config.max_scopes {
            return Err(Refusal::ScopeLimit);
        }
        let scope = Scope::new(&event.scope, config);
        scopes.entry(event.scope.clone()).or_insert(scope).apply(event, outputs)
    }

    /// Puts new settings in force. Open rides keep the terms they were decided on, and queued
    /// jobs keep their place.
    pub fn reconfigure(&mut self, config: Config) {
        for (name, scope) in &mut self.state.scopes {
            scope.reconfigure(config.settings_for(name));
        }
        self.state.config = config.0;
    }

    /// The engine's whole state, with its config, as versioned and checksummed bytes.
    pub fn snapshot(&self) -> Vec<u8> {
        snapshot::encode(&self.state)
    }

    /// An engine that carries on exactly where [`snapshot`](Self::snapshot) left off.
    ///
    /// # Errors
    ///
    /// Refuses bytes that are damaged, or were written by a later version.
    pub fn restore(snapshot: &[u8]) -> Result<Self, SnapshotError> {
        snapshot::decode(snapshot).map(Self::with_state)
    }

    /// Scopes do not store their settings, which may hold a large model.
    fn with_state(mut state: State) -> Self {
        state
            .scopes
            .iter_mut()
            .for_each(|(name, scope)| scope.attach(state.config.settings_for(name)));
        Self { state }
    }

    /// What has been learned, for a warm start.
    pub(crate) fn knowledge(&self) -> Knowledge {
        let mut knowledge = Knowledge::default();
        self.state.scopes.iter().for_each(|(name, scope)| scope.hand_on(name, &mut knowledge));
        knowledge
    }

    /// For the last look at a run: scores the live jobs that were waiting on unfinished ones.
    pub(crate) fn conclude(&mut self) {
        self.state.scopes.values_mut().for_each(Scope::conclude);
    }

    /// In name order.
    pub(crate) fn status(&self) -> Vec<ScopeStatus> {
        let scopes = self.state.scopes.iter().sorted_by_key(|&(name, _)| name);
        scopes.map(|(name, scope)| scope.status(name)).collect()
    }

    /// Of the first `count` scopes by name that have rides, and the first that have jobs.
    pub(crate) fn status_of_first(&self, count: usize) -> Vec<ScopeStatus> {
        let first = |has: fn(&Scope) -> bool| {
            let scopes = self.state.scopes.iter().filter(move |(_, scope)| has(scope));
            scopes.k_smallest_by_key(count, |&(name, _)| name)
        };
        let scopes = first(Scope::has_rides).chain(first(Scope::has_jobs));
        scopes.unique_by(|&(name, _)| name).map(|(name, scope)| scope.status(name)).collect()
    }
}

/// What a host that follows the wall clock, and stores the engine as part of its own state, needs.
impl Engine {
    pub(crate) fn has_config(&self, config: &Config) -> bool {
        self.state.config == config.0
    }

    pub(crate) fn has_scope(&self, name: &Name) -> bool {
        self.state.scopes.contains_key(name)
    }

    /// The scopes that have a timer, and the time that each one's clock must pass to fire it.
    pub(crate) fn timers(&self) -> impl Iterator<Item = (&Name, Timestamp)> {
        self.state.scopes.iter().filter_map(|(name, scope)| Some((name, scope.next_due()?)))
    }

    /// Moves a scope's clock however far it is, which no single event can.
    pub(crate) fn advance(&mut self, name: &Name, time: Timestamp, outputs: &mut Vec<Output>) {
        if let Some(scope) = self.state.scopes.get_mut(name) {
            scope.advance(name, time, outputs);
        }
    }

    pub(crate) fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.state.serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Self, D::Error> {
        State::deserialize(deserializer).map(Self::with_state)
    }
}
