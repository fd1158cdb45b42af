use super::{
    event::{Event, Payload},
    output::{Output, emit_jobs, emit_rides},
};
use crate::{
    config::{Config, ScopeSettings, WarmStart},
    primitives::{
        Clock, Footprint, Irregularities, Irregularity, LIVE_WITHIN, Lanes, MemoryPressure, Name,
        Receipt, Refusal, Span, TimeClaim, Timestamp,
    },
    rental::{RideTracker, Terms},
    scheduling::Dispatcher,
    stored::stored_as,
};

const EMPTY_BYTES: usize = 4_000;
/// At the limit on scopes, one that has been idle for this long gives way.
const LONG_IDLE: Span = Span::DAY.times(30);

/// A city, tenant or queue. Scopes share nothing, so they can be spread over any instances.
#[derive(Clone, Debug)]
pub(super) struct Scope {
    pub(super) clock: Clock,
    pub(super) rides: RideTracker,
    pub(super) jobs: Dispatcher,
    pub(super) irregularities: Irregularities,
    /// Its share of the engine's memory.
    footprint: usize,
}

impl Scope {
    /// For its `first` event, which has yet to be applied.
    pub(super) fn new(first: &Event, config: &Config) -> Self {
        let (name, mut irregularities) = (&first.scope, Irregularities::default());
        let (settings, warm) = (config.settings_for(name), config.warm_start.as_deref());
        if first.key().is_some() && warm.is_some_and(|warm| warm.has_keys_only_elsewhere(name)) {
            irregularities.count(Irregularity::ScopeNotSaved);
        }
        Self {
            clock: Clock::default(),
            rides: RideTracker::new(
                settings.rides.clone(),
                warm.and_then(|warm| warm.rides_for(name, settings)).unwrap_or_default(),
            ),
            jobs: Dispatcher::new(
                settings.jobs.clone(),
                warm.and_then(|warm| warm.jobs_for(name, settings)).unwrap_or_default(),
            ),
            irregularities,
            footprint: 0,
        }
    }

    /// The clock goes no further than `latest`. With a `wall` clock, the timers of what is live follow that.
    pub(super) fn apply(
        &mut self,
        event: &Event,
        latest: Timestamp,
        wall: Option<Timestamp>,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        let Event { time, ref scope, ref payload } = *event;
        let (before, latest) = (self.clock.now(), latest.max(self.clock.now()));
        if let Some(claim) = self.claim(event, time.min(latest), wall) {
            let observe = self.rides.settings.rules().observe_time;
            observe(&mut self.clock, time.min(latest), claim, &mut self.irregularities);
        }
        self.rides.wall = wall;
        if self.clock.now() > before {
            self.catch_up(scope, outputs);
        }

        let now = self.clock.now();
        let receipt = Receipt { now, latest, wall };
        match payload {
            Payload::RideStart { id, terms } => {
                self.rides.start(id, time, terms, receipt, &mut emit_rides(scope, outputs))
            }
            Payload::Request { busy, terms } => {
                self.rides.request(time, *busy, terms, receipt, &mut emit_rides(scope, outputs))
            }
            Payload::RequestStart { id, terms } => {
                self.rides.start_request(id, time, terms, receipt, &mut emit_rides(scope, outputs))
            }
            Payload::RequestEnd { id, key } => {
                self.rides.end_request(key, id, time, receipt, &mut emit_rides(scope, outputs))
            }
            Payload::RideEnd { id } => {
                self.rides.end(id, time, now, &mut emit_rides(scope, outputs))
            }
            Payload::JobArrival(job) => self.jobs.arrive(job, time, now),
            Payload::JobUpdate(update) => self.jobs.update(update, now),
            Payload::Live(event) => {
                self.jobs.hear(event, time, now, &mut emit_jobs(scope, outputs))
            }
            Payload::Tick { settle } => {
                if *settle {
                    self.rides.drain(self.clock.at_end(), now, &mut emit_rides(scope, outputs));
                    self.jobs.drain(self.clock.at_end(), now, &mut emit_jobs(scope, outputs));
                }
                Ok(())
            }
        }
    }

    fn claim<'a>(
        &self,
        event: &'a Event,
        time: Timestamp,
        wall: Option<Timestamp>,
    ) -> Option<TimeClaim<'a>> {
        let (open_rides, is_leap) = (self.rides.open_rides(), self.clock.is_leap(time));
        // What is live has the wall clock, and need not take the scope's from a backfill that is under way.
        let is_live = || wall.is_some_and(|wall| wall.since(time) <= LIVE_WITHIN);
        if is_leap && is_live() && self.clock.now() > Timestamp::MIN && self.rides.history_waits() {
            return None;
        }
        let source = match &event.payload {
            // The clock is left where the input ended, so that more input can follow on.
            Payload::Tick { settle } => return (!settle).then_some(TimeClaim::Tick),
            // A job may take hours, and its worker be the only one to report.
            Payload::Live(report) if self.jobs.expects(report, event.time) => None,
            Payload::Live(report) => Some(report.source()),
            Payload::Request { terms: Terms { key, .. }, .. }
            | Payload::RequestStart { terms: Terms { key, .. }, .. }
            | Payload::RequestEnd { key, .. } => {
                let has_others = is_leap && self.rides.has_others_than(key);
                return Some(TimeClaim::Request { key, open_rides, has_others });
            }
            _ => event.id(),
        };
        Some(TimeClaim::Event { source, open_rides })
    }

    /// Runs `step` under this `pressure`, and keeps the engine's `memory` up to date.
    #[inline]
    pub(super) fn metered<T>(
        &mut self,
        memory: &mut usize,
        pressure: MemoryPressure,
        step: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.set_pressure(pressure);
        let outcome = step(self);
        let footprint = EMPTY_BYTES + self.rides.footprint() + self.jobs.footprint();
        *memory = *memory + footprint - std::mem::replace(&mut self.footprint, footprint);
        outcome
    }

    pub(super) fn set_pressure(&mut self, pressure: MemoryPressure) {
        self.rides.set_pressure(pressure);
        self.jobs.set_pressure(pressure);
    }

    pub(super) fn advance(&mut self, name: &Name, time: Timestamp, outputs: &mut Vec<Output>) {
        self.clock.advance(time);
        self.catch_up(name, outputs);
    }

    pub(super) fn next_due(&self) -> Option<Timestamp> {
        [self.rides.next_due(Lanes::All), self.jobs.next_due()].into_iter().flatten().min()
    }

    fn catch_up(&mut self, name: &Name, outputs: &mut Vec<Output>) {
        let now = self.clock.now();
        self.rides.advance(now, &mut emit_rides(name, outputs));
        self.jobs.advance(now, &mut emit_jobs(name, outputs));
    }

    pub(super) fn make_room(&mut self, name: &Name, outputs: &mut Vec<Output>) {
        self.rides.make_room(self.clock.now(), &mut emit_rides(name, outputs));
    }

    /// `None` while it has anything under way. One that has never decided has little to lose.
    pub(super) fn may_be_forgotten_after(&self) -> Option<Timestamp> {
        let idle = if self.rides.is_used() || self.jobs.is_used() { LONG_IDLE } else { Span::DAY };
        (self.rides.in_hand() == 0 && self.jobs.is_idle()).then(|| self.clock.at_end() + idle)
    }

    /// Returns the memory that is freed.
    pub(super) fn take_place_of(&mut self, old: Self) -> usize {
        self.irregularities.count(Irregularity::ScopeForgotten);
        self.irregularities.carry_over(Irregularity::ScopeForgotten, &old.irregularities);
        old.footprint
    }

    /// Gives a restored scope the settings that it had.
    pub(super) fn attach(&mut self, settings: &ScopeSettings) {
        self.rides.attach(settings.rides.clone());
        self.jobs.attach(settings.jobs.clone());
    }

    pub(super) fn add_to_warm_start(&self, name: &Name, warm_start: &mut WarmStart) {
        if let Some(learned) = self.rides.for_warm_start() {
            warm_start.add_rides(name, self.rides.settings.clone(), learned);
        }
        if let Some(learner) = self.jobs.for_warm_start() {
            warm_start.add_jobs(name, self.jobs.settings.clone(), learner);
        }
    }

    pub(super) fn reconfigure(&mut self, settings: &ScopeSettings) {
        self.rides.reconfigure(settings.rides.clone());
        self.jobs.reconfigure(settings.jobs.clone(), self.clock.now());
    }
}

stored_as!(Scope => Scope { clock, rides, jobs, irregularities } unstored { footprint });
