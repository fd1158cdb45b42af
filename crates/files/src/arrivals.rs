//! Arrival times for a table of jobs that has none.

use calibrant_core::{ScopeSettings, Span, Timestamp};

/// When the first job arrives, unless there are timed rows for it to keep pace with.
pub(super) const DEFAULT_ORIGIN: Timestamp = Timestamp::from_seconds(1_577_836_800);

#[derive(Clone, Copy, Debug)]
pub enum Arrivals {
    /// This many at once, as the last batch ends.
    Batch(u64),
    /// At random, so as to keep the workers busy for this share of the time.
    Poisson { load: f64 },
}

/// The arrivals of one scope.
pub(super) struct ArrivalClock {
    pattern: Arrivals,
    now: Timestamp,
    /// The jobs and the work in the batch so far.
    batch: (u64, Span),
    random: fastrand::Rng,
}

impl ArrivalClock {
    pub(super) fn new(pattern: Arrivals, origin: Timestamp, seed: u64) -> Self {
        Self {
            pattern,
            now: origin,
            batch: Default::default(),
            random: fastrand::Rng::with_seed(seed),
        }
    }

    /// `size` is the job's own, if it has one.
    pub(super) fn next(&mut self, size: Option<Span>, settings: &ScopeSettings) -> Timestamp {
        let (size, workers) =
            (size.unwrap_or(settings.service_time().into()), f64::from(settings.workers().max(1)));
        let arrival = self.now;
        match self.pattern {
            Arrivals::Batch(jobs) => {
                self.batch = (self.batch.0 + 1, self.batch.1 + size);
                if self.batch.0 == jobs {
                    // As long as jobs of the mean size would take.
                    let (rounds, work) =
                        ((jobs as f64 / workers).ceil(), std::mem::take(&mut self.batch).1);
                    self.now = arrival + work.scaled(rounds / jobs as f64);
                }
            }
            Arrivals::Poisson { load } => {
                self.now = arrival + size.scaled(-libm::log1p(-self.random.f64()) / load / workers)
            }
        }
        arrival
    }
}
