//! Events in, outputs out.

mod by_scope;
mod event;
pub mod hosting;
mod limits;
pub mod listing;
mod output;
mod scope;
mod view;
pub mod wall_clock;
pub mod what_if;

pub use by_scope::{Applied, Share, apply_by_scope};
pub(crate) use event::Payload;
pub use event::{Event, EventKind};
use itertools::Itertools;
pub use limits::check_limits;
pub use output::{Output, OutputKind};
pub use view::{ScopeStatus, ScopeView};

use self::scope::Scope;
use crate::{
    config::{Config, WarmStart},
    primitives::{MemoryPressure, Name, OrderedMap, Refusal, Rules, Timestamp},
    rental::RideTracker,
    stored::{self, Field, SnapshotError},
};

/// Decides, learns and keeps score for any number of scopes.
///
/// It has no I/O and reads no clock: the same events and config give the same outputs on any run.
#[derive(Clone, Debug)]
pub struct Engine {
    config: Config,
    scopes: OrderedMap<Name, Scope>,
    memory: usize,
    /// That of the whole process, which other engines may share.
    outside_pressure: MemoryPressure,
    /// When its outputs can first be read. A host that has a clock says so before each step.
    wall: Option<Timestamp>,
}

impl Engine {
    /// An engine that has seen nothing.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            scopes: OrderedMap::default(),
            memory: 0,
            outside_pressure: MemoryPressure::Low,
            wall: None,
        }
    }

    /// Applies one event, and appends what follows from it to `outputs`.
    ///
    /// # Errors
    ///
    /// Says why, if the event is refused. Its time may still have fired timers, so `outputs` can
    /// grow either way.
    pub fn apply(&mut self, event: &Event, outputs: &mut Vec<Output>) -> Result<(), Refusal> {
        self.apply_at(Timestamp::MAX, event, outputs)
    }

    /// As [`apply`](Self::apply), when a clock that you trust says that it is `now`. An event that
    /// is timed later moves its scope's clock no further than that, so a sender whose own clock is
    /// fast cannot make other rides be bought early. A request that is timed later is taken to be of `now`.
    ///
    /// # Errors
    ///
    /// As [`apply`](Self::apply).
    pub fn apply_at(
        &mut self,
        now: Timestamp,
        event: &Event,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        self.receive(event, now, None, outputs)
    }

    fn receive(
        &mut self,
        event: &Event,
        latest: Timestamp,
        wall: Option<Timestamp>,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        event.check_limits()?;
        let needs_room = || {
            !matches!(event.kind(), EventKind::Tick | EventKind::RideEnd | EventKind::RequestEnd)
        };
        if self.pressure() == MemoryPressure::Full && self.config.rules().makes_room && needs_room()
        {
            self.each_scope(|name, scope| scope.make_room(name, outputs));
        }
        let pressure = self.pressure();
        match self.scopes.get_mut(&event.scope) {
            Some(scope) => scope.metered(&mut self.memory, pressure, |scope| {
                scope.jobs.wall = self.wall;
                scope.apply(event, latest, wall, outputs)
            }),
            None if event.kind() == EventKind::Tick => Ok(()),
            None => self.begin_scope(event, latest, wall, outputs),
        }
    }

    #[cold]
    fn begin_scope(
        &mut self,
        event: &Event,
        latest: Timestamp,
        wall: Option<Timestamp>,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        let (pressure, makes_room) = (self.pressure(), self.config.rules().makes_room);
        let mut giving_way = None;
        if self.scopes.len() >= self.config.max_scopes {
            let scopes = self.scopes.values().enumerate();
            let idle = scopes.filter_map(|(at, scope)| Some((scope.may_be_forgotten_after()?, at)));
            let idlest =
                idle.min().filter(|&(after, _)| makes_room && after < event.time.min(latest));
            giving_way = Some(idlest.ok_or(Refusal::ScopeLimit)?.1);
        }
        if pressure == MemoryPressure::Full {
            return Err(Refusal::MemoryLimit);
        }
        let (mut scope, mut memory) = (Scope::new(event, &self.config), self.memory);
        let applied =
            scope.metered(&mut memory, pressure, |scope| scope.apply(event, latest, wall, outputs));
        if applied.is_ok() || !makes_room {
            if let Some((_, old)) = giving_way.and_then(|at| self.scopes.shift_remove_index(at)) {
                memory -= scope.take_place_of(old);
            }
            self.scopes.insert(event.scope.clone(), scope);
            self.memory = memory;
        }
        applied
    }

    /// About how many bytes the engine holds, which [`Config::with_max_memory`] limits.
    pub fn memory(&self) -> usize {
        self.memory
    }

    fn pressure(&self) -> MemoryPressure {
        match self.config.rules().limits_memory {
            false => MemoryPressure::Low,
            true => {
                MemoryPressure::at(self.memory, self.config.max_memory).max(self.outside_pressure)
            }
        }
    }

    fn each_scope(&mut self, mut step: impl FnMut(&Name, &mut Scope)) {
        let pressure = self.pressure();
        for (name, scope) in &mut self.scopes {
            scope.metered(&mut self.memory, pressure, |scope| step(name, scope));
        }
    }

    /// The earliest time to which [`advance`](Self::advance) would fire a timer, such as a buy.
    /// It looks at every scope.
    pub fn next_due(&self) -> Option<Timestamp> {
        self.scopes().filter_map(ScopeView::next_due).min()
    }

    /// Moves every scope's clock on to `time`, and appends what its timers do to `outputs`.
    ///
    /// This is for a clock that you trust: unlike a tick's, the time is never doubted. All events
    /// from before it should have been applied.
    pub fn advance(&mut self, time: Timestamp, outputs: &mut Vec<Output>) {
        self.each_scope(|name, scope| scope.advance(name, time, outputs));
    }

    /// As [`advance`](Self::advance), for one scope. It does nothing if there is none of that name.
    pub fn advance_scope(&mut self, scope: &str, time: Timestamp, outputs: &mut Vec<Output>) {
        let pressure = self.pressure();
        if let Some((_, name, scope)) = self.scopes.get_full_mut(scope) {
            scope.jobs.wall = self.wall;
            scope.metered(&mut self.memory, pressure, |scope| scope.advance(name, time, outputs));
        }
    }

    /// The scope of this name, if it has had an event.
    pub fn scope(&self, name: &str) -> Option<ScopeView<'_>> {
        self.scopes.get_key_value(name).map(|(name, scope)| ScopeView { name, scope })
    }

    /// Every scope, in the order of their first events.
    pub fn scopes(&self) -> impl ExactSizeIterator<Item = ScopeView<'_>> {
        self.scopes.iter().map(|(name, scope)| ScopeView { name, scope })
    }

    /// The totals and bins of every scope, in name order.
    pub fn status(&self) -> Vec<ScopeStatus> {
        self.scopes().sorted_by_key(|scope| scope.name()).map(ScopeView::status).collect()
    }

    /// The same, for the last look at a run. Live jobs that are completed are scored without
    /// waiting for older ones that are not.
    pub fn into_status(mut self) -> Vec<ScopeStatus> {
        self.scopes.values_mut().for_each(|scope| scope.jobs.conclude());
        self.status()
    }

    /// The settings that are in force.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Puts new settings in force. Open rides keep the terms they were decided on, and queued
    /// jobs keep their place.
    pub fn reconfigure(&mut self, config: Config) {
        self.each_scope(|name, scope| scope.reconfigure(config.settings_for(name)));
        self.config = config;
    }

    /// What has been learned, for another engine to begin from. That includes what this one began
    /// from, for scopes that have had no traffic.
    pub fn warm_start(&self) -> WarmStart {
        let mut warm_start = self.config.warm_start.as_deref().cloned().unwrap_or_default();
        self.scopes.iter().for_each(|(name, scope)| scope.add_to_warm_start(name, &mut warm_start));
        warm_start
    }

    /// The engine's whole state, with its config, as versioned and checksummed bytes.
    pub fn snapshot(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        hosting::append_snapshot(self, &mut bytes);
        bytes
    }

    /// An engine that carries on exactly where [`snapshot`](Self::snapshot) left off, in this
    /// version or an earlier one.
    ///
    /// # Errors
    ///
    /// Refuses bytes that are damaged, are something else, or were written by a later version.
    pub fn restore(snapshot: &[u8]) -> Result<Self, SnapshotError> {
        Self::restore_under(snapshot, |_| &Rules::TODAY)
    }

    /// `choose` is told which edition the snapshot was taken under.
    pub(crate) fn restore_under(
        snapshot: &[u8],
        choose: fn(u32) -> &'static Rules,
    ) -> Result<Self, SnapshotError> {
        let (stored, parts) = stored::open_engine(snapshot)?;
        let mut config = Config::from_field(stored.config)?;
        if config.edition > Rules::TODAY.edition {
            return Err(SnapshotError::NewerEdition(config.edition));
        }
        config.follow(choose(config.edition));
        let (mut scopes, mut memory) = (OrderedMap::<Name, Scope>::from_field(stored.scopes)?, 0);
        for part in parts {
            let part = part?;
            let scope = scopes
                .get_index_mut(part.scope as usize)
                .ok_or_else(|| stored::damaged("a part has no scope"))?;
            scope.1.rides.restore_part(part)?;
        }
        // Scopes do not store their settings, which may hold a large model.
        for (name, scope) in &mut scopes {
            scope.metered(&mut memory, MemoryPressure::Low, |scope| {
                scope.attach(config.settings_for(name))
            });
        }
        Ok(Self {
            config,
            scopes,
            memory,
            outside_pressure: Field::from_field(stored.outside_pressure)?,
            wall: None,
        })
    }

    pub(crate) fn rides(&self, scope: &str) -> Option<&RideTracker> {
        Some(&self.scopes.get(scope)?.rides)
    }

    pub(crate) fn rides_mut(&mut self, scope: &str) -> Option<&mut RideTracker> {
        Some(&mut self.scopes.get_mut(scope)?.rides)
    }
}
