use calibrant_core::{Engine, JobPolicy, Name, RidePolicy, ScopeStatus, ScopeView, Timestamp};
use itertools::Itertools;

use super::tables::SCOPES_SHOWN;

const MAX_SAMPLES: usize = 256;

/// One scope's totals at one time.
#[derive(Clone, Debug)]
pub(super) struct Sample {
    scope: Name,
    pub(super) clock: Option<Timestamp>,
    pub(super) rides: Option<Totals>,
    pub(super) jobs: Option<Totals>,
}

#[derive(Clone, Debug)]
pub(super) struct Totals {
    pub(super) count: u64,
    pub(super) opt_cost: f64,
    /// In the order of all the policies.
    pub(super) costs: Box<[f64]>,
    pub(super) last_drift: Option<Timestamp>,
}

impl Sample {
    pub(super) fn of(status: &ScopeStatus) -> Self {
        let rides = status.rides.as_ref().map(|rides| Totals {
            count: rides.settled,
            opt_cost: rides.opt_cost,
            costs: RidePolicy::ALL.iter().map(|&policy| rides.policy(policy).cost).collect(),
            last_drift: rides.forecast.last_drift,
        });
        let jobs = status.jobs.as_ref().map(|jobs| Totals {
            count: jobs.scored,
            opt_cost: jobs.opt_cost,
            costs: JobPolicy::ALL.iter().map(|&policy| jobs.policy(policy).cost).collect(),
            last_drift: jobs.forecast.last_drift,
        });
        Self { scope: status.name.clone(), clock: status.clock, rides, jobs }
    }
}

/// What one policy had cost by some time.
pub struct CostPoint {
    pub kind: &'static str,
    pub scope: Name,
    pub time: Option<Timestamp>,
    pub policy: &'static str,
    pub count: u64,
    pub cost: f64,
    pub opt_cost: f64,
}

/// The first scopes' totals at evenly spaced points of a run of unknown length.
#[derive(Clone, Debug, Default)]
pub struct CostHistory {
    samples: Vec<Vec<Sample>>,
    events: u64,
    /// Samples are 2 to this power events apart.
    thinnings: u32,
}

impl CostHistory {
    /// To be called after each event.
    pub fn follow(&mut self, engine: &Engine) {
        if self.events.trailing_zeros() >= self.thinnings {
            self.samples.push(sample_first(engine));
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

    /// Of each policy that is scored, up to where the scopes have `ended`.
    pub fn points(&self, ended: &[ScopeStatus]) -> Vec<CostPoint> {
        let mut points = Vec::new();
        for scope in ended.iter().filter(|scope| self.of(&scope.name).next().is_some()) {
            let of_rides = scope.rides.iter().flat_map(|it| it.scored_policies().collect_vec());
            let of_rides =
                RidePolicy::ALL.iter().map(|it| of_rides.clone().contains(it).then_some(it.name()));
            let of_jobs = scope.jobs.iter().flat_map(|it| it.scored_policies().collect_vec());
            let of_jobs =
                JobPolicy::ALL.iter().map(|it| of_jobs.clone().contains(it).then_some(it.name()));
            let names = [of_rides.collect_vec(), of_jobs.collect()];
            for sample in self.of(&scope.name).chain([&Sample::of(scope)]) {
                for (kind, totals, names) in
                    [("ride", &sample.rides, &names[0]), ("job", &sample.jobs, &names[1])]
                {
                    let Some(Totals { count, opt_cost, costs, .. }) = totals else { continue };
                    points.extend(names.iter().zip(costs).filter_map(|(name, &cost)| {
                        let (scope, time) = (scope.name.clone(), sample.clock);
                        Some(CostPoint {
                            kind,
                            scope,
                            time,
                            policy: (*name)?,
                            count: *count,
                            cost,
                            opt_cost: *opt_cost,
                        })
                    }));
                }
            }
        }
        points
    }

    pub(super) fn of<'a>(&'a self, scope: &'a str) -> impl Iterator<Item = &'a Sample> {
        self.samples.iter().flatten().filter(move |sample| *sample.scope == *scope)
    }

    /// For drawing alone. The other's scopes are its own.
    pub(super) fn absorb(&mut self, other: Self) {
        self.samples.extend(other.samples);
    }
}

/// Of the first scopes by name that have rides, and the first that have jobs.
fn sample_first<'a>(engine: &'a Engine) -> Vec<Sample> {
    let first = |has: fn(ScopeView<'a>) -> bool| {
        let scopes = engine.scopes().filter(move |&scope| has(scope));
        scopes.k_smallest_by_key(SCOPES_SHOWN, |scope| scope.name())
    };
    let scopes = first(ScopeView::has_rides).chain(first(ScopeView::has_jobs));
    scopes.unique_by(|scope| scope.name()).map(|scope| Sample::of(&scope.status())).collect()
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
        let mut history = CostHistory::default();
        history.follow(&engine);
        assert_eq!(
            ["city-19", "city-20", "ward"].map(|scope| history.of(scope).count()),
            [1, 0, 1]
        );
    }
}
