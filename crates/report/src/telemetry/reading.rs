use std::{collections::BTreeMap, sync::Arc, time::Duration};

use calibrant_core::{Engine, JobStatus, Name, OpenJobs, RidePolicy, RideStatus, ScopeStatus};

use super::{servers::ServerReading, sources::SourceReading};
use crate::{
    cost_history::CostHistory, counts::InputCounts, model_warnings, summary::Summary,
    warnings::NOT_SAVED,
};

const ENOUGH_OUTCOMES: u64 = 1_000;

/// A running command, as HTTP sees it. These may block.
pub trait Monitored: Send + Sync {
    fn reading(&self) -> Reading;

    /// Has `inquiry` shown each engine, soon, and dropped after the last. This does not block.
    fn inquire(&self, inquiry: Inquiry) -> Result<(), String>;

    /// An error means that a restart may help.
    fn health(&self) -> Result<(), String> {
        Ok(())
    }

    /// An error means that it is not deciding at the moment.
    fn readiness(&self) -> Result<(), String> {
        Ok(())
    }
}

/// It runs on the thread that decides, and so must be brief.
pub type Inquiry = Arc<dyn Fn(View) + Send + Sync>;

/// One engine, at its last commit.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub engine: &'a Engine,
    pub counts: &'a InputCounts,
    pub history: &'a CostHistory,
}

/// All that a scrape shows, at one moment.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub parts: Vec<Arc<Part>>,
    /// By partition, recovered or not.
    pub assigned: BTreeMap<i32, Assigned>,
    pub sources: SourceReading,
    pub broker_silence: Option<Duration>,
    pub servers: Vec<ServerReading>,
    /// Of the proxy, if there is one.
    pub events_lost: Option<u64>,
    /// Already rendered.
    pub timings: String,
}

/// How a partition stands with its broker.
#[derive(Clone, Copy, Debug, Default)]
pub struct Assigned {
    pub since_progress: Duration,
    /// `None` until it has recovered.
    pub lag: Option<i64>,
    pub held: usize,
    pub split_scopes: usize,
}

/// One engine: a Kafka partition's, or the only one of a replay.
#[derive(Clone, Debug)]
pub struct Part {
    pub(super) partition: i32,
    pub(super) memory: usize,
    pub(super) max_memory: usize,
    pub(super) input: InputCounts,
    pub(super) scopes: Vec<ScopeStatus>,
}

impl Part {
    pub fn new(partition: i32, input: InputCounts, engine: &Engine) -> Self {
        let (memory, max_memory) = (engine.memory(), engine.config().max_memory());
        Self { partition, memory, max_memory, input, scopes: engine.status() }
    }

    /// Of several engines together, and their scopes.
    pub fn summarize<'a>(parts: impl IntoIterator<Item = &'a Self>) -> (Summary, Vec<ScopeStatus>) {
        let (mut counts, mut scopes) = (InputCounts::default(), Vec::new());
        for part in parts {
            counts.add(&part.input);
            scopes.extend_from_slice(&part.scopes);
        }
        (Summary::new(counts, &scopes, [&[], &[]]), scopes)
    }

    /// For one that holds so much in all, and has only this share of its instance's limit.
    pub fn within(self, memory: usize, limit: usize) -> Self {
        Self { memory, max_memory: self.max_memory.min(limit), ..self }
    }

    /// The share of the bill that serving `adaptive` would have saved, once there is enough to go by.
    pub fn saving_forgone(&self) -> Option<f64> {
        let scopes = || self.scopes.iter().filter_map(|scope| scope.rides.as_ref());
        let served: f64 = scopes().map(|rides| rides.policy(rides.served).cost).sum();
        let adaptive: f64 = scopes().map(|rides| rides.policy(RidePolicy::Adaptive).cost).sum();
        let is_scored =
            scopes().all(|it| it.scored_policies().any(|it| it == RidePolicy::Adaptive));
        let has_enough =
            is_scored && scopes().map(|rides| rides.settled).sum::<u64>() >= ENOUGH_OUTCOMES;
        Some(1.0 - adaptive / served).filter(|&saving| has_enough && saving > 0.01)
    }

    /// What is amiss with the models of scopes that have had enough outcomes to go by, or with a warm start.
    pub fn model_warnings(&self) -> impl Iterator<Item = (&Name, Vec<String>)> {
        self.scopes.iter().filter_map(|scope| {
            let rides = scope.rides.iter().map(|rides| &rides.forecast);
            let forecasts = rides.chain(scope.jobs.iter().map(|jobs| &jobs.forecast));
            let proven = forecasts.filter(|forecast| forecast.outcomes >= ENOUGH_OUTCOMES);
            let is_not_saved = scope.irregularities.iter().any(|it| it.0 == "scope_not_saved");
            let not_saved = is_not_saved.then(|| format!("no key has a history: {NOT_SAVED}"));
            let warnings: Vec<_> =
                proven.flat_map(model_warnings::about).chain(not_saved).collect();
            (!warnings.is_empty()).then_some((&scope.name, warnings))
        })
    }
}

/// The unfinished jobs, under the name of each state.
pub(super) fn open_jobs(jobs: &JobStatus) -> [(&'static str, u64); 4] {
    let OpenJobs { waiting, running, stored, finishing, .. } = jobs.open;
    [("waiting", waiting), ("running", running), ("stored", stored), ("finishing", finishing)]
}

/// The buy times by bin of each policy that decides so.
pub(super) fn buy_times(rides: &RideStatus) -> impl Iterator<Item = (&'static str, &[Duration])> {
    let by_bin = |&policy: &RidePolicy| {
        Some((policy.name(), rides.policy(policy).buy_after_by_bin.as_deref()?))
    };
    RidePolicy::ALL.iter().filter_map(by_bin)
}
