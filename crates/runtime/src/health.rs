//! Where workers say what they have committed, for HTTP to read.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex, MutexGuard, Once, PoisonError},
    time::{Duration, Instant},
};

use calibrant_core::Name;
use calibrant_report::telemetry::{
    Assigned, Inquiry, Monitored, Part, Reading, SourcePartition, SourceReading, Timings,
};

use super::{Clock, inquiries::Inquiries, partition::Partition};

/// A worker reports twice a second, each time after an answer from its broker.
const READY_WITHIN: Duration = Duration::from_secs(5);
/// The brokers are asked twice a second too.
const OUTAGE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Health(Arc<Shared>);

struct Shared {
    clock: Arc<dyn Clock>,
    stall_timeout: Duration,
    timings: Timings,
    advice: Once,
    notes: Mutex<Notes>,
}

struct Notes {
    has_joined: bool,
    member_polled_at: Instant,
    /// When a broker last answered, or else when the process began.
    answered_at: Instant,
    /// The end of the last outage. Nothing before then counts as a stall.
    served_since: Instant,
    /// Those that the group has taken away for want of contact, until it is rejoined, and when
    /// each last made progress.
    lost: BTreeMap<i32, Instant>,
    /// By the number of the worker, as a partition may come back before its old worker has gone.
    workers: BTreeMap<u64, WorkerNote>,
    workers_added: u64,
    /// The scopes whose models have been warned of.
    warned_of: BTreeSet<Name>,
    sources: SourceReading,
}

struct WorkerNote {
    partition: i32,
    progressed_at: Instant,
    /// `None` while it recovers.
    part: Option<Arc<Part>>,
    lag: i64,
    held: usize,
    split_scopes: usize,
    inquiries: Arc<Inquiries>,
}

/// One worker's entry, which goes when the worker does.
pub struct WorkerHealth {
    health: Health,
    number: u64,
    pub(crate) inquiries: Arc<Inquiries>,
}

impl Health {
    pub fn new(stall_timeout: Duration, clock: Arc<dyn Clock>) -> Self {
        let now = clock.now();
        let notes = Notes {
            has_joined: false,
            member_polled_at: now,
            answered_at: now,
            served_since: now,
            lost: BTreeMap::new(),
            workers: BTreeMap::new(),
            workers_added: 0,
            warned_of: BTreeSet::new(),
            sources: SourceReading::default(),
        };
        Self(Arc::new(Shared {
            clock,
            stall_timeout,
            timings: Timings::default(),
            advice: Once::new(),
            notes: Mutex::new(notes),
        }))
    }

    pub fn joined(&self) {
        let mut notes = self.notes();
        notes.has_joined = true;
        notes.lost.clear();
    }

    pub fn lost_the_group(&self) {
        let notes = &mut *self.notes();
        notes.has_joined = false;
        notes.lost.extend(notes.workers.values().map(|it| (it.partition, it.progressed_at)));
    }

    /// `is_whole` says whether every partition of the input had a leader.
    pub fn broker_answered(&self, is_whole: bool) {
        let (mut notes, now) = (self.notes(), self.0.clock.now());
        if !is_whole || now - notes.answered_at > OUTAGE {
            notes.served_since = now;
        }
        notes.answered_at = now;
    }

    pub fn member_polled(&self) {
        self.notes().member_polled_at = self.0.clock.now();
    }

    pub fn watched_sources(&self, partitions: Vec<SourcePartition>) {
        self.notes().sources.partitions = partitions;
    }

    /// `outcomes` are of records whose offsets have just been committed.
    pub fn forwarded(&self, topic: &Name, outcomes: [(&'static str, u64); 3]) {
        let records = &mut self.notes().sources.records;
        for (outcome, count) in outcomes {
            *records.entry((topic.clone(), outcome)).or_default() += count;
        }
    }

    pub fn add_worker(&self, partition: i32) -> WorkerHealth {
        let mut notes = self.notes();
        notes.workers_added += 1;
        let (number, inquiries) = (notes.workers_added, Arc::default());
        notes.workers.retain(|_, worker| worker.partition != partition);
        notes.workers.insert(
            number,
            WorkerNote {
                partition,
                progressed_at: self.0.clock.now(),
                part: None,
                lag: 0,
                held: 0,
                split_scopes: 0,
                inquiries: Arc::clone(&inquiries),
            },
        );
        WorkerHealth { health: self.clone(), number, inquiries }
    }

    /// For a host with no brokers, whose outages would excuse it.
    pub fn has_stalled(&self) -> bool {
        self.notes()
            .workers
            .values()
            .any(|worker| self.0.clock.since(worker.progressed_at) > self.0.stall_timeout)
    }

    pub fn is_deciding(&self) -> bool {
        self.notes().workers.values().all(|worker| self.is_serving(worker))
    }

    fn is_serving(&self, worker: &WorkerNote) -> bool {
        worker.part.is_some() && self.0.clock.since(worker.progressed_at) < READY_WITHIN
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.0.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl WorkerHealth {
    pub(crate) fn progressed(&self) {
        self.update(|note| note.progressed_at = self.health.0.clock.now());
    }

    pub(crate) fn restored(&self, took: Duration) {
        self.health.0.timings.restored(took);
    }

    pub(crate) fn committed(&self, took: Duration) {
        self.health.0.timings.committed(took);
        self.progressed();
    }

    pub(crate) fn heard_from_broker(&self, lag: i64, held: usize, split_scopes: usize) {
        self.health.0.timings.upkeep();
        self.update(|note| {
            (note.progressed_at, note.lag, note.held, note.split_scopes) =
                (self.health.0.clock.now(), lag, held, split_scopes)
        });
    }

    /// All of `partition` must have been committed.
    pub(crate) fn report(&self, partition: &Partition, memory_limit: usize) {
        let part = Part::new(partition.number, partition.counts.clone(), &partition.engine);
        let part = Arc::new(part.within(partition.memory(), memory_limit));
        if let Some(saving) = part.saving_forgone() {
            let percent = 100.0 * saving;
            self.health.0.advice.call_once(|| tracing::info!("--policy adaptive would have saved {percent:.1}% of this partition's bill so far"));
        }
        for (scope, warnings) in part.model_warnings() {
            if self.health.notes().warned_of.insert(scope.clone()) {
                warnings.iter().for_each(|warning| tracing::warn!("in {scope:?}, {warning}"));
            }
        }
        self.update(|note| note.part = Some(part));
    }

    /// The whole instance is about to stop.
    pub(crate) fn failed(&self) {
        self.health.notes().has_joined = false;
    }

    /// Somebody else may own the partition by now, and totals must not be shown twice.
    pub(crate) fn withdraw(&self) {
        self.update(|note| note.part = None);
    }

    fn update(&self, change: impl FnOnce(&mut WorkerNote)) {
        self.health.notes().workers.get_mut(&self.number).map(change);
    }
}

impl Drop for WorkerHealth {
    fn drop(&mut self) {
        self.health.notes().workers.remove(&self.number);
    }
}

impl Monitored for Health {
    fn reading(&self) -> Reading {
        let timings = self.0.timings.render();
        let notes = self.notes();
        let mut assigned: BTreeMap<_, _> = notes
            .lost
            .iter()
            .map(|(&partition, at)| {
                (
                    partition,
                    Assigned { since_progress: self.0.clock.since(*at), ..Assigned::default() },
                )
            })
            .collect();
        assigned.extend(notes.workers.values().map(|worker| {
            let WorkerNote { partition, progressed_at, lag, held, split_scopes, ref part, .. } =
                *worker;
            (
                partition,
                Assigned {
                    since_progress: self.0.clock.since(progressed_at),
                    lag: part.is_some().then_some(lag),
                    held,
                    split_scopes,
                },
            )
        }));
        Reading {
            parts: notes.workers.values().filter_map(|worker| worker.part.clone()).collect(),
            assigned,
            sources: notes.sources.clone(),
            broker_silence: Some(self.0.clock.since(notes.answered_at)),
            timings,
            ..Reading::default()
        }
    }

    fn inquire(&self, inquiry: Inquiry) -> Result<(), String> {
        self.notes()
            .workers
            .values()
            .try_for_each(|worker| worker.inquiries.add(Arc::clone(&inquiry)))
    }

    /// A restart does nothing for an outage, so only time in which the brokers answered counts.
    fn health(&self) -> Result<(), String> {
        let notes = self.notes();
        let is_stalled = |since: Instant| {
            notes.answered_at - since.max(notes.served_since) > self.0.stall_timeout
        };
        if is_stalled(notes.member_polled_at) {
            return Err("not in touch with the consumer group".into());
        }
        match notes.workers.values().find(|worker| is_stalled(worker.progressed_at)) {
            Some(stalled) => Err(format!("partition {} has stalled", stalled.partition)),
            None => Ok(()),
        }
    }

    fn readiness(&self) -> Result<(), String> {
        let notes = self.notes();
        match notes.workers.values().find(|worker| !self.is_serving(worker)) {
            Some(worker) => Err(format!(
                "partition {} is recovering, or cannot reach its broker",
                worker.partition
            )),
            None if !notes.has_joined => Err("not yet in the consumer group".into()),
            None if self.0.clock.since(notes.answered_at) > READY_WITHIN => {
                Err("no broker answers".into())
            }
            None => Ok(()),
        }
    }
}
