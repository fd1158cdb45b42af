use calibrant_core::{Engine, ScopeStatus, ScopeView};
use itertools::Itertools;

use super::tables::SCOPES_SHOWN;

const MAX_SAMPLES: usize = 256;

/// The first scopes as they stood at evenly spaced points of a run of unknown length.
#[derive(Debug, Default)]
pub struct StatusSamples {
    samples: Vec<Vec<ScopeStatus>>,
    events: u64,
    /// Samples are 2 to this power events apart.
    thinnings: u32,
}

impl StatusSamples {
    /// To be called after each event.
    pub fn follow(&mut self, engine: &Engine) {
        if self.events.trailing_zeros() >= self.thinnings {
            self.samples.push(status_of_first(engine));
        }
        self.events += 1;
        if self.samples.len() > MAX_SAMPLES {
            self.samples = std::mem::take(&mut self.samples).into_iter().step_by(2).collect();
            self.thinnings += 1;
        }
    }

    /// The engine is looked at only after the last of so many more events.
    pub fn events_to_next_sample(&self) -> usize {
        (self.events.next_multiple_of(1 << self.thinnings) - self.events + 1) as usize
    }

    pub(super) fn of<'a>(&'a self, scope: &'a str) -> impl Iterator<Item = &'a ScopeStatus> {
        self.samples.iter().flatten().filter(move |status| *status.name == *scope)
    }
}

/// Of the first scopes by name that have rides, and the first that have jobs.
fn status_of_first<'a>(engine: &'a Engine) -> Vec<ScopeStatus> {
    let first = |has: fn(ScopeView<'a>) -> bool| {
        let scopes = engine.scopes().filter(move |&scope| has(scope));
        scopes.k_smallest_by_key(SCOPES_SHOWN, |scope| scope.name())
    };
    let scopes = first(ScopeView::has_rides).chain(first(ScopeView::has_jobs));
    scopes.unique_by(|scope| scope.name()).map(ScopeView::status).collect()
}

#[cfg(test)]
mod tests {
    use calibrant_core::{Config, Event, Timestamp};

    use super::*;

    #[test]
    fn a_queue_has_a_history_however_many_scopes_of_rides_come_before_it() {
        let (mut engine, time) = (Engine::new(Config::default()), Timestamp::from_seconds(0));
        let rides =
            (10..40).map(|city| Event::ride_start(time, "r").in_scope(format!("city-{city}")));
        for event in rides.chain([Event::live_job(time, "j").in_scope("ward")]) {
            engine.apply(&event, &mut Vec::new()).unwrap();
        }
        let mut history = StatusSamples::default();
        history.follow(&engine);
        assert_eq!(
            ["city-19", "city-20", "ward"].map(|scope| history.of(scope).count()),
            [1, 0, 1]
        );
    }
}
