use serde::{Deserialize, Serialize};

use super::{
    Event, EventKind, Knowledge, Output, Settings,
    clock::{Clock, EVENT_REACH, TICK_REACH},
    config::Resolved,
    output::{job_outlet, ride_outlet},
};
use crate::{
    primitives::{Irregularities, Name, Refusal, Timestamp},
    rental::{Desk, RideStatus},
    scheduling::{Dispatcher, JobStatus},
};

/// A city, tenant or queue. Scopes share nothing, so they can be spread over any instances.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Scope {
    clock: Clock,
    rides: Desk,
    jobs: Dispatcher,
    irregularities: Irregularities,
}

/// A scope as summaries and metrics see it.
#[derive(Clone, Debug)]
pub(crate) struct ScopeStatus {
    pub(crate) name: Name,
    pub(crate) clock: Option<Timestamp>,
    pub(crate) rides: Option<RideStatus>,
    pub(crate) jobs: Option<JobStatus>,
    pub(crate) irregularities: Vec<(&'static str, u64)>,
}

impl Scope {
    pub(super) fn new(name: &Name, config: &Resolved) -> Self {
        let (settings, seed) = (config.settings_for(name), config.seed.as_deref());
        Self {
            clock: Clock::default(),
            rides: Desk::new(
                settings.rides.clone(),
                seed.and_then(|seed| seed.advisor_for(name, settings)).unwrap_or_default(),
            ),
            jobs: Dispatcher::new(
                settings.jobs.clone(),
                seed.and_then(|seed| seed.assessor_for(name, settings)).unwrap_or_default(),
            ),
            irregularities: Irregularities::default(),
        }
    }

    pub(super) fn apply(
        &mut self,
        event: &Event,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        let Event { time, ref scope, ref kind } = *event;
        let clock_moved = match kind {
            // The clock is left where the input ended, so that more input can follow on.
            EventKind::Tick { settle: true } => false,
            EventKind::Tick { .. } => {
                self.clock.observe(time, TICK_REACH, &mut self.irregularities)
            }
            _ => self.clock.observe(time, EVENT_REACH, &mut self.irregularities),
        };
        if clock_moved {
            self.catch_up(scope, outputs);
        }

        let now = self.clock.now();
        match kind {
            EventKind::RideStart { id, evidence } => {
                self.rides.start(id, time, evidence, now, &mut ride_outlet(scope, outputs))
            }
            EventKind::RideEnd { id } => {
                self.rides.end(id, time, now, &mut ride_outlet(scope, outputs))
            }
            EventKind::JobArrival(job) => self.jobs.arrive(job, time, now),
            EventKind::Live(event) => {
                self.jobs.hear(event, time, now, &mut job_outlet(scope, outputs))
            }
            EventKind::Tick { settle } => {
                if *settle {
                    self.rides.drain(now, &mut ride_outlet(scope, outputs));
                    self.jobs.drain(self.clock.at_end(), now, &mut job_outlet(scope, outputs));
                }
                Ok(())
            }
        }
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
        self.rides.advance(now, &mut ride_outlet(name, outputs));
        self.jobs.advance(now, &mut job_outlet(name, outputs));
    }

    pub(super) fn conclude(&mut self) {
        self.jobs.conclude();
    }

    /// Gives a restored scope the settings that it had.
    pub(super) fn attach(&mut self, settings: &Settings) {
        (self.rides.settings, self.jobs.settings) = (settings.rides.clone(), settings.jobs.clone());
    }

    pub(super) fn hand_on(&self, name: &Name, knowledge: &mut Knowledge) {
        knowledge.rides.extend(
            self.rides
                .handed_on()
                .map(|advisor| (name.clone(), (self.rides.settings.clone(), advisor))),
        );
        knowledge.jobs.extend(
            self.jobs
                .handed_on()
                .map(|assessor| (name.clone(), (self.jobs.settings.clone(), assessor))),
        );
    }

    pub(super) fn reconfigure(&mut self, settings: &Settings) {
        self.rides.reconfigure(settings.rides.clone());
        self.jobs.reconfigure(settings.jobs.clone(), self.clock.now());
    }

    pub(super) fn has_rides(&self) -> bool {
        self.rides.is_used()
    }

    pub(super) fn has_jobs(&self) -> bool {
        self.jobs.is_used()
    }

    pub(super) fn status(&self, name: &Name) -> ScopeStatus {
        let (rides, jobs) = (self.rides.status(), self.jobs.status());
        let forecasts =
            rides.iter().map(|rides| &rides.forecast).chain(jobs.iter().map(|jobs| &jobs.forecast));
        let blind_scores = Some((
            "no_known_feature",
            forecasts.map(|forecast| forecast.record.blind_scores).sum(),
        ))
        .filter(|&(_, count)| count > 0);
        let counted =
            [&self.irregularities, self.rides.irregularities(), self.jobs.irregularities()];
        ScopeStatus {
            name: name.clone(),
            clock: Some(self.clock.now()).filter(|&now| now > Timestamp::DAWN),
            rides,
            jobs,
            irregularities: counted
                .into_iter()
                .flat_map(Irregularities::iter)
                .chain(blind_scores)
                .collect(),
        }
    }
}
