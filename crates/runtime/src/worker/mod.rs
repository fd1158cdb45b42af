//! One partition, for as long as this instance owns it.

mod commits;
mod intake;

use std::time::{Duration, Instant};

use calibrant_core::Output;
use calibrant_report::{CostHistory, telemetry::View};

use calibrant_core::internal::wall_clock::has_leases;

use super::{
    Clock, Connection, Fault, Host, Log, Options, SharedFrontier, Store, WorkerHealth,
    frontier::Releaser,
    memory::MemoryShare,
    partition::{Intervention, Journal, Partition},
    recovery::{Recovered, Recovery, Rerun},
    snapshots::Snapshots,
    split_scopes::SplitScopes,
    state::Checkpoint,
    wall_clock::Follower,
};

const RETRY_DELAY: Duration = Duration::from_millis(500);
/// The longest that the worker waits for records before it looks to its other duties.
const LONGEST_POLL: Duration = Duration::from_millis(50);
/// Reading, decoding, deciding and writing take turns on this many, so that each stays in cache.
const RECORDS_AT_ONCE: usize = 256;
/// Brokers finish a commit after they have answered it. If the next transaction begins before then,
/// they turn it away, and librdkafka waits 20 ms to try again.
const COMMIT_AFTERMATH: Duration = Duration::from_millis(4);
const REPORT_INTERVAL: Duration = Duration::from_millis(500);
/// A partition that an instance has been given to serve.
pub struct Assignment<'a> {
    pub options: &'a Options,
    pub host: &'a dyn Host,
    pub clock: &'a dyn Clock,
    pub frontier: &'a SharedFrontier,
    pub number: i32,
    pub health: WorkerHealth,
}

impl Assignment<'_> {
    /// Returns when told to stop, or with a fault that needs a person.
    pub fn run(&self) -> Result<(), Fault> {
        let _span = tracing::info_span!("worker", partition = self.number).entered();
        while !self.host.is_stopping() {
            let began = self.clock.now();
            let served = self.host.take_over().and_then(|Connection { log, mut store }| {
                Worker::recover(self, &*log, &mut *store, began)?.run()
            });
            match served {
                Err(Fault::Transient(why)) if !self.host.is_stopping() => {
                    tracing::warn!("{why}; beginning again from the last commit");
                    self.health.withdraw();
                    self.clock.sleep(RETRY_DELAY);
                }
                Err(Fault::Transient(why)) => {
                    tracing::info!("{why}; leaving the partition at its last commit")
                }
                outcome => return outcome.inspect_err(|_| self.health.failed()),
            }
        }
        Ok(())
    }
}

struct Worker<'a> {
    assignment: &'a Assignment<'a>,
    options: &'a Options,
    log: &'a dyn Log,
    store: &'a mut dyn Store,
    clock: &'a dyn Clock,
    partition: Partition,
    /// Its offset is that of the last commit.
    checkpoint: Checkpoint,
    /// Since then.
    journal: Journal,
    snapshots: Snapshots,
    memory: MemoryShare<'a>,
    /// What the engine held when it was last told that memory is full.
    memory_when_full: usize,
    split_scopes: SplitScopes,
    history: CostHistory,
    outputs: Vec<Output>,
}

impl<'a> Worker<'a> {
    fn recover(
        assignment: &'a Assignment<'a>,
        log: &'a dyn Log,
        store: &'a mut dyn Store,
        began: Instant,
    ) -> Result<Self, Fault> {
        let &Assignment { options, host, clock, number, ref health, .. } = assignment;
        let mut records = 0u64;
        let pulse = &mut || {
            records += 1;
            if records % 1_024 == 1 {
                health.progressed();
                if host.is_stopping() {
                    return Err(Fault::Transient("the recovery was called off".into()));
                }
            }
            Ok(())
        };
        let rerun = Rerun { options, log, pulse, last_record: None };
        let Recovered { partition, checkpoint, snapshot_offset, source } =
            Recovery { options, log, store, number, rerun }.run()?;
        log.seek(partition.offset)?;

        let taken = (clock.now(), snapshot_offset.unwrap_or(partition.offset));
        let mut worker = Self {
            assignment,
            options,
            snapshots: Snapshots::new(options.snapshot_interval, store.chunk_bytes(), taken),
            memory: options.memory.share(),
            memory_when_full: 0,
            log,
            store,
            clock,
            partition,
            checkpoint,
            journal: Journal::new(),
            split_scopes: SplitScopes::default(),
            history: CostHistory::default(),
            outputs: Vec::new(),
        };
        worker.take_over(snapshot_offset.is_some(), false)?;
        health.restored(clock.since(began));
        tracing::info!(
            offset = worker.partition.offset,
            from = ?source,
            seconds = clock.since(began).as_secs_f64(),
            "recovered"
        );
        Ok(worker)
    }

    fn run(mut self) -> Result<(), Fault> {
        let (&Assignment { options, host, frontier, ref health, .. }, log) =
            (self.assignment, self.log);
        let find_end = || log.offsets().map(|(_, end)| end);
        let quiet = match options.commit_interval {
            Duration::ZERO => LONGEST_POLL,
            interval => interval.min(LONGEST_POLL),
        };
        let mut follower = options
            .follows_wall_clock
            .then(|| Follower::new(quiet, self.clock.now(), self.partition.offset));
        let mut releaser = Releaser::default();
        let ([mut next_commit, mut next_look, mut next_report], mut reported) =
            ([self.clock.now(); 3], None);

        if options.follows_wall_clock && has_leases(&self.partition.engine) {
            self.intervene(Intervention::Resume(self.clock.wall()))?;
        }
        while !host.is_stopping() {
            let has_caught_up = self.consume(next_commit, quiet)?;
            if let Some(time) = releaser.due(&self.partition, frontier.get(), find_end)? {
                self.read_wall_clock(self.clock.wall())?;
                self.intervene(Intervention::Release(time))?;
            }
            if let Some(follower) = &mut follower
                && let Some((wall, advances)) =
                    follower.advances(&self.partition, frontier.get(), self.clock, find_end)?
                && !advances.is_empty()
            {
                self.checkpoint.advanced_at = wall;
                self.read_wall_clock(self.clock.wall())?;
                advances.into_iter().try_for_each(|advance| self.intervene(advance))?;
            }
            self.heed_memory()?;
            let mut is_committed = !self.has_news();
            if self.has_news() && self.clock.now() >= next_commit {
                next_commit = self.clock.now() + options.commit_interval;
                self.commit()?;
                if has_caught_up {
                    let spare = next_commit.saturating_duration_since(self.clock.now());
                    self.clock.sleep(COMMIT_AFTERMATH.min(spare));
                }
                is_committed = true;
            }
            if is_committed {
                let Self { partition: Partition { engine, counts, .. }, history, .. } = &self;
                health.inquiries.answer(View { engine, counts, history }, self.clock);
            }
            if is_committed
                && self.partition.is_original()
                && self.snapshots.is_due(&self.checkpoint, self.clock.now())
            {
                self.take_snapshot()?;
            }
            if self.clock.now() >= next_look {
                next_look = self.clock.now() + REPORT_INTERVAL;
                self.check_input_id()?;
                let lag = (find_end()? - self.checkpoint.offset).max(0);
                health.heard_from_broker(
                    lag,
                    self.partition.held.len(),
                    self.split_scopes.review(&self.partition, self.clock.now()),
                );
            }
            let state = (self.checkpoint.offset, self.checkpoint.next_journal);
            if is_committed
                && reported != Some(state)
                && let began = self.clock.now()
                && began >= next_report
            {
                health.report(&self.partition, self.memory.limit());
                // With thousands of scopes, reports must not crowd out decisions.
                (reported, next_report) =
                    (Some(state), began + REPORT_INTERVAL.max(20 * self.clock.since(began)));
            }
        }
        self.leave()
    }

    /// Applies records for `longest`, or until a commit or an answer is due and none is waiting. A commit that
    /// outlasts the interval would otherwise be followed by one for every record. Returns whether
    /// none is waiting.
    fn consume(&mut self, next_commit: Instant, longest: Duration) -> Result<bool, Fault> {
        let mut now = self.clock.now();
        let limit = now + longest;
        let deadline = |worker: &Self, now| {
            let inquiries = &worker.assignment.health.inquiries;
            let due = if worker.has_news() { Some(next_commit) } else { inquiries.next_turn(now) };
            due.map_or(limit, |due| due.min(limit))
        };
        loop {
            // librdkafka counts in whole milliseconds, and would spin through a fraction of one.
            let wait = Duration::from_millis(
                deadline(self, now).saturating_duration_since(now).as_micros().div_ceil(1_000)
                    as u64,
            );
            let (log, mut taken) = (self.log, 0);
            log.take(RECORDS_AT_ONCE, wait, &mut |records| {
                taken += records.len();
                self.apply_all(records)
            })?;
            let has_run_dry = taken < RECORDS_AT_ONCE;
            if has_run_dry {
                self.partition.offset = self.partition.offset.max(log.position().unwrap_or(0));
            }
            now = self.clock.now();
            if now >= limit || has_run_dry && now >= deadline(self, now) {
                return Ok(has_run_dry);
            }
        }
    }
}
