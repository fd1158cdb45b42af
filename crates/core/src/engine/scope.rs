use super::{
    event::{Event, Payload},
    output::{Output, emit_jobs, emit_rides},
};
use crate::{
    config::{Config, ScopeSettings, WarmStart},
    primitives::{
        Clock, Footprint, Irregularities, MemoryPressure, Name, Refusal, TimeClaim, Timestamp,
    },
    rental::RideTracker,
    scheduling::Dispatcher,
    stored::stored_as,
};

const EMPTY_BYTES: usize = 4_000;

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
    pub(super) fn new(name: &Name, config: &Config) -> Self {
        let (settings, warm) = (config.settings_for(name), config.warm_start.as_deref());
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
            irregularities: Irregularities::default(),
            footprint: 0,
        }
    }

    /// The clock goes no further than `latest`.
    pub(super) fn apply(
        &mut self,
        event: &Event,
        latest: Timestamp,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        let Event { time, ref scope, ref payload } = *event;
        let before = self.clock.now();
        if let Some(claim) = self.claim(event) {
            let (observe, time) =
                (self.rides.settings.rules().observe_time, time.min(latest.max(before)));
            observe(&mut self.clock, time, claim, &mut self.irregularities);
        }
        if self.clock.now() > before {
            self.catch_up(scope, outputs);
        }

        let now = self.clock.now();
        match payload {
            Payload::RideStart { id, terms } => {
                self.rides.start(id, time, terms, now, &mut emit_rides(scope, outputs))
            }
            Payload::Request { busy, terms } => {
                self.rides.request(time, *busy, terms, now, &mut emit_rides(scope, outputs))
            }
            Payload::RideEnd { id } => {
                self.rides.end(id, time, now, &mut emit_rides(scope, outputs))
            }
            Payload::JobArrival(job) => self.jobs.arrive(job, time, now),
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

    fn claim<'a>(&self, event: &'a Event) -> Option<TimeClaim<'a>> {
        let open_rides = self.rides.open_rides();
        let source = match &event.payload {
            // The clock is left where the input ended, so that more input can follow on.
            Payload::Tick { settle } => return (!settle).then_some(TimeClaim::Tick),
            // A job may take hours, and its worker be the only one to report.
            Payload::Live(report) if self.jobs.expects(report, event.time) => None,
            Payload::Live(report) => Some(report.source()),
            Payload::Request { terms, .. } => {
                return Some(TimeClaim::Request { key: &terms.key, open_rides });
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
        [self.rides.next_due(), self.jobs.next_due()].into_iter().flatten().min()
    }

    fn catch_up(&mut self, name: &Name, outputs: &mut Vec<Output>) {
        let now = self.clock.now();
        self.rides.advance(now, &mut emit_rides(name, outputs));
        self.jobs.advance(now, &mut emit_jobs(name, outputs));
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
