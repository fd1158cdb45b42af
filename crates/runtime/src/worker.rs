//! One partition, for as long as this instance owns it.

use std::time::{Duration, Instant};

use calibrant_core::{
    Event, Output, Refusal, Timestamp,
    internal::hosting::{self, MemoryPressure},
};

use super::{
    Clock, Connection, DeadLetter, Fault, Host, Log, Options, Provenance, Record, SharedFrontier,
    Store, WorkerHealth,
    frontier::Releaser,
    memory::MemoryShare,
    partition::{Intervention, Journal, Partition, Refused, Verdict, Waiting},
    recovery::{Recovered, Recovery, Rerun},
    snapshots::Snapshots,
    split_scopes::SplitScopes,
    state::{self, Checkpoint, Fingerprint, stored},
    wall_clock::{self, Follower},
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
/// Nothing is committed on a word of the input topic's id that is older than this.
const ID_MAX_AGE: Duration = Duration::from_secs(1);
/// With the longest scope names, this many still fit in one record.
const INTERVENTIONS_PER_RECORD: usize = 2_000;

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

    /// Puts this instance's settings in force, and commits. That also puts right the receipt,
    /// whatever a crash has made of it.
    fn take_over(
        &mut self,
        mut follows_from_snapshot: bool,
        has_strays: bool,
    ) -> Result<(), Fault> {
        hosting::drop_used_keys(&mut self.partition.engine);
        let config = &self.partition.own_config(&self.options.config, has_strays);
        if self.partition.engine.config() != config {
            tracing::info!(
                "the settings or the rules have changed; open rides and jobs keep their terms"
            );
            follows_from_snapshot &= stored::seal_config(config).len() <= self.store.chunk_bytes();
            self.intervene(Intervention::Reconfigure(config.clone().into()))?;
        }
        if !self.options.follows_wall_clock && self.partition.wall.is_some() {
            self.intervene(Intervention::Wall(None))?;
        }
        if follows_from_snapshot {
            return self.commit();
        }
        self.journal.clear();
        self.snapshot_now()
    }

    fn run(mut self) -> Result<(), Fault> {
        let (&Assignment { options, host, frontier, ref health, .. }, log) =
            (self.assignment, self.log);
        let find_end = || log.offsets().map(|(_, end)| end);
        let quiet = options.commit_interval.min(LONGEST_POLL);
        let mut follower = options
            .follows_wall_clock
            .then(|| Follower::new(quiet, self.clock.now(), self.partition.offset));
        let mut releaser = Releaser::default();
        let ([mut next_commit, mut next_look, mut next_report], mut reported) =
            ([self.clock.now(); 3], None);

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

    /// Applies records for `longest`, or until a commit is due and none is waiting. A commit that
    /// outlasts the interval would otherwise be followed by one for every record. Returns whether
    /// none is waiting.
    fn consume(&mut self, next_commit: Instant, longest: Duration) -> Result<bool, Fault> {
        let mut now = self.clock.now();
        let limit = now + longest;
        loop {
            let deadline = if self.has_news() { limit.min(next_commit) } else { limit };
            // librdkafka counts in whole milliseconds, and would spin through a fraction of one.
            let wait = Duration::from_millis(
                deadline.saturating_duration_since(now).as_micros().div_ceil(1_000) as u64,
            );
            let (log, mut has_run_dry) = (self.log, true);
            log.take(RECORDS_AT_ONCE, wait, &mut |records| {
                has_run_dry = records.len() < RECORDS_AT_ONCE;
                self.apply_all(records)
            })?;
            if has_run_dry {
                self.partition.offset = self.partition.offset.max(log.position().unwrap_or(0));
            }
            now = self.clock.now();
            if now >= limit || has_run_dry && now >= deadline {
                return Ok(has_run_dry);
            }
        }
    }

    fn apply_all(&mut self, records: &[Record]) -> Result<(), Fault> {
        let Some(last) = records.last() else { return Ok(()) };
        let wall = self.clock.wall();
        self.read_wall_clock(wall)?;
        self.heed_memory()?;
        let events = records.iter().map(|record| record.payload.unwrap_or_default());
        let events: Vec<_> = events.map(Event::from_bytes).collect();
        for (record, event) in records.iter().zip(events) {
            match (event, &record.provenance) {
                (Ok(event), Some(provenance)) => self.hold(record, event, provenance)?,
                (event, _) => self.apply(record, event, wall)?,
            }
        }
        self.checkpoint.last_record = Some(Fingerprint::of(last));
        self.send_outputs()
    }

    fn read_wall_clock(&mut self, wall: Timestamp) -> Result<(), Fault> {
        let reading =
            wall_clock::reading(&self.partition, wall).filter(|_| self.options.follows_wall_clock);
        reading.map_or(Ok(()), |reading| self.intervene(reading))
    }

    /// Tells the engine when the instance's memory runs short or recovers, and while it is full,
    /// for as long as that makes room.
    fn heed_memory(&mut self) -> Result<(), Fault> {
        let (pressure, engine) =
            (self.memory.update(self.partition.memory()), &self.partition.engine);
        let made_room = pressure == MemoryPressure::Full && engine.memory() < self.memory_when_full;
        if pressure == hosting::outside_pressure(engine) && !made_room {
            return Ok(());
        }
        self.memory_when_full = engine.memory();
        self.intervene(Intervention::Pressure(pressure))
    }

    /// A producer has put a scope where the Java client would not, so any scope's saved keys may be
    /// needed here. Recovery must find them, so they are stored before the scope begins.
    fn fetch_saved_keys_for(&mut self, event: &Event) -> Result<(), Fault> {
        let (scope, Partition { engine, has_grown, .. }) = (event.scope(), &self.partition);
        let lacks_keys = hosting::has_saved_keys(&self.options.config, scope)
            && !has_grown
            && engine.scope(scope).is_none()
            && !hosting::has_saved_keys(engine.config(), scope);
        if !lacks_keys {
            return Ok(());
        }
        self.send_outputs()?;
        self.commit()?;
        self.take_over(true, true)
    }

    fn hold(
        &mut self,
        record: &Record,
        event: Event,
        provenance: &Provenance,
    ) -> Result<(), Fault> {
        let waiting = Waiting { event, written_at: record.written_at };
        let refused = self.partition.hold(record.offset, waiting, provenance, &mut self.outputs);
        self.send_refused(refused)
    }

    fn apply(
        &mut self,
        record: &Record,
        event: Result<Event, Refusal>,
        wall: Timestamp,
    ) -> Result<(), Fault> {
        if let Ok(event) = &event {
            if self.options.follows_wall_clock && wall_clock::is_from_the_future(event, wall) {
                self.intervene(Intervention::RefuseNext)?;
            } else if self.partition.suggests_growth(event)
                && self.log.partitions()? > self.partition.original_partitions
            {
                tracing::warn!(
                    "the input has gained partitions; events are forwarded to where their scope lives"
                );
                self.intervene(Intervention::Grow)?;
            }
            self.fetch_saved_keys_for(event)?;
        }

        let (written_at, before) = (record.written_at, self.outputs.len());
        match self.partition.apply(record.offset, written_at, event.as_ref(), &mut self.outputs) {
            Verdict::Applied => {
                if let Ok(event) = &event {
                    self.split_scopes.observe(
                        &self.partition,
                        event,
                        record.key.is_some_and(|key| !key.is_empty()),
                        &self.outputs[before..],
                        self.clock,
                    );
                }
                Ok(())
            }
            Verdict::Forward(target) => self.store.forward(record, target),
            Verdict::Refused(refusal) => {
                let origin = (self.options.log_name.as_str(), self.partition.number, record.offset);
                self.send_dead_letter(&refusal, origin, record.key, record.payload)
            }
        }
    }

    fn intervene(&mut self, intervention: Intervention) -> Result<(), Fault> {
        let refused = self.partition.intervene(&intervention, &mut self.outputs);
        self.journal.push((self.partition.offset, intervention));
        self.send_refused(refused)?;
        self.send_outputs()
    }

    /// The source's own record is not at hand, so the event stands in for it.
    fn send_refused(&mut self, refused: Refused) -> Result<(), Fault> {
        refused.into_iter().try_for_each(|(turn, event, refusal)| {
            let (origin, json) =
                ((turn.topic.as_str(), turn.partition, turn.offset), event.to_json());
            self.send_dead_letter(
                &refusal,
                origin,
                Some(event.scope().as_bytes()),
                Some(json.as_bytes()),
            )
        })
    }

    fn send_dead_letter(
        &mut self,
        refusal: &Refusal,
        origin: (&str, i32, i64),
        key: Option<&[u8]>,
        value: Option<&[u8]>,
    ) -> Result<(), Fault> {
        let (reason, detail) = (refusal.reason(), &refusal.to_string());
        let letter = DeadLetter { reason, detail, field: None, origin, key, value };
        letter.log(self.partition.counts.rejected[reason]);
        self.store.send_dead_letter(&letter)
    }

    fn send_outputs(&mut self) -> Result<(), Fault> {
        self.outputs.drain(..).try_for_each(|output| self.store.send_output(&output))
    }

    fn has_news(&self) -> bool {
        self.partition.offset != self.checkpoint.offset
            || !self.journal.is_empty()
            || self.snapshots.is_underway()
    }

    /// A reader goes on from its old offset in a new topic of the same name, and says nothing.
    fn check_input_id(&self) -> Result<(), Fault> {
        let topic = &self.options.log_name;
        match self.log.id(ID_MAX_AGE)? == self.checkpoint.input_id {
            true => Ok(()),
            false => Err(Fault::Transient(format!("the topic {topic} has another id"))),
        }
    }

    fn commit(&mut self) -> Result<(), Fault> {
        let began = self.clock.now();
        self.check_input_id()?;
        let Self { store, checkpoint, partition, .. } = self;
        (checkpoint.offset, checkpoint.digest) = (partition.offset, partition.digest);
        if partition.is_original() {
            for interventions in self.journal.chunks(INTERVENTIONS_PER_RECORD) {
                store.put(
                    &state::journal_key(checkpoint.next_journal),
                    Some(&stored::seal_journal(interventions)),
                )?;
                checkpoint.next_journal += 1;
            }
            if self.snapshots.write_chunks(*store, false)? {
                self.snapshots.turn_over(*store, checkpoint)?;
            }
            store.put(state::CHECKPOINT_KEY, Some(&stored::seal_checkpoint(checkpoint)))?;
        }
        self.journal.clear();
        store.commit(Some(checkpoint.receipt(partition.held.len())))?;
        self.snapshots.pace(self.clock.since(began));
        self.assignment.health.committed(self.clock.since(began));
        Ok(())
    }

    fn take_snapshot(&mut self) -> Result<(), Fault> {
        hosting::drop_used_keys(&mut self.partition.engine);
        let state_offset = self.store.end()?;
        let (host, now) = (self.assignment.host, self.clock.now());
        self.snapshots.take(&self.partition, &self.checkpoint, state_offset, host, now);
        Ok(())
    }

    /// The checkpoint stays as it was until the last chunk, so a crash on the way loses nothing.
    fn snapshot_now(&mut self) -> Result<(), Fault> {
        if self.partition.is_original() {
            self.take_snapshot()?;
            let is_first = self.checkpoint.snapshot.chunks == 0;
            while let began = self.clock.now()
                && !self.snapshots.write_chunks(self.store, true)?
            {
                if is_first {
                    self.store.put(state::BEGINNING_KEY, Some(b"1"))?;
                }
                self.store.commit(None)?;
                self.snapshots.pace(self.clock.since(began));
                self.assignment.health.progressed();
            }
            if is_first {
                self.store.put(state::BEGINNING_KEY, None)?;
            }
        }
        self.commit()
    }

    /// Leaves nothing to replay, so that the next owner starts at once, whatever its version.
    fn leave(mut self) -> Result<(), Fault> {
        if self.has_news() {
            self.commit()?;
        }
        if self.snapshots.is_behind(&self.checkpoint) {
            self.snapshot_now()?;
        }
        tracing::info!(offset = self.partition.offset, "left the partition");
        Ok(())
    }
}
