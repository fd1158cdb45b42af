//! One process, serving partition 0 of a [`World`].

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
    time::{Duration, Instant},
};

use calibrant_core::{Config, Output, Timestamp};
use calibrant_runtime::{
    Assignment, Clock, Connection, DeadLetter, Fault, Health, Host, Log, LogId, MemoryPool,
    Options, Receipt, Record, SharedFrontier, Store, Task, VisitEntry, VisitRecord, VisitRecords,
};

use crate::{
    logs,
    world::{Entry, VirtualClock, World},
};

const STEP_TIME: Duration = Duration::from_micros(20);
const ENCODING_TIME: Duration = Duration::from_millis(120);
const CRASHED: &str = "it has crashed";

/// Each point at which the runtime touches the world.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::VariantArray)]
pub enum Step {
    TakeOver,
    ReadReceipt,
    ReadState,
    FindStateEnd,
    AskOfLog,
    Rerun,
    Seek,
    Take,
    Put,
    Delete,
    SendOutput,
    SendDeadLetter,
    Commit,
    CommitChunks,
    /// A commit has been made, and its answer is on the way.
    HearOfCommit,
}

#[derive(Clone, Copy)]
pub enum Fate {
    Go,
    Fail,
    Crash,
    Terminate,
}

type Script<'a> = Box<dyn FnMut(&Process, Step) -> Fate + 'a>;

pub struct Process<'a> {
    pub world: &'a World,
    pub options: Options,
    pub health: Health,
    pub frontier: SharedFrontier,
    pub chunk_bytes: usize,
    /// A slow reader has only so many records at hand.
    pub most_at_hand: usize,
    /// It may also let time pass, or run another process.
    pub fate: RefCell<Script<'a>>,
    last_moment: Cell<(Timestamp, Fate)>,
}

impl<'a> Process<'a> {
    /// On the event clock.
    pub fn new(world: &'a World, config: &str) -> Self {
        logs::keep();
        let options = Options {
            group: "golden".into(),
            log_name: "golden-in".into(),
            store_name: "golden-state".into(),
            config: Config::from_toml(config).unwrap(),
            memory: MemoryPool::new(usize::MAX),
            follows_wall_clock: false,
            commit_interval: Duration::from_millis(100),
            snapshot_interval: Duration::from_secs(60),
            skips_backlog: false,
            accepts_loss: false,
            rebuilds_state: false,
        };
        Self {
            world,
            options,
            health: Health::new(Duration::from_secs(120), world.clock.clone()),
            frontier: SharedFrontier::new(false),
            chunk_bytes: 256 << 10,
            most_at_hand: usize::MAX,
            fate: RefCell::new(Box::new(|_, _| Fate::Go)),
            last_moment: Cell::new((Timestamp::MAX, Fate::Go)),
        }
    }

    pub fn on_wall_clock(mut self) -> Self {
        self.options.follows_wall_clock = true;
        self
    }

    pub fn with_fate(self, fate: impl FnMut(&Process, Step) -> Fate + 'a) -> Self {
        Self { fate: RefCell::new(Box::new(fate)), ..self }
    }

    /// Serves until it crashes or is terminated, which is after `seconds` at the latest.
    pub fn run(&self, seconds: f64, end: Fate) -> Result<(), String> {
        let clock = &*self.world.clock;
        self.last_moment.set((clock.wall() + Duration::from_secs_f64(seconds).into(), end));
        let Self { options, frontier, .. } = self;
        let health = self.health.add_worker(0);
        match (Assignment { options, host: self, clock, frontier, number: 0, health }).run() {
            Err(Fault::Fatal(why)) if why == CRASHED => Ok(()),
            outcome => outcome.map_err(|fault| fault.to_string()),
        }
    }

    pub fn has_crashed(&self) -> bool {
        matches!(self.end(), Fate::Crash)
    }

    fn end(&self) -> Fate {
        let (moment, fate) = self.last_moment.get();
        if self.world.clock.wall() >= moment { fate } else { Fate::Go }
    }

    fn step(&self, step: Step) -> Result<(), Fault> {
        self.world.clock.sleep(STEP_TIME);
        if !self.has_crashed() {
            match self.fate.borrow_mut()(self, step) {
                Fate::Go => {}
                Fate::Fail => return Err(Fault::Transient(format!("{step:?} has failed"))),
                end => self.last_moment.set((Timestamp::MIN, end)),
            }
        }
        if self.has_crashed() { Err(Fault::Fatal(CRASHED.into())) } else { Ok(()) }
    }
}

impl Host for Process<'_> {
    fn take_over(&self) -> Result<Connection<'_>, Fault> {
        self.step(Step::TakeOver)?;
        let disk = &mut *self.world.disk.borrow_mut();
        disk.epoch += 1;
        let (entries, outputs, dead_letters) = Default::default();
        Ok(Connection {
            log: Box::new(Reader { process: self, next: Cell::new(0) }),
            store: Box::new(Transaction {
                process: self,
                epoch: disk.epoch,
                entries,
                outputs,
                dead_letters,
            }),
        })
    }

    fn is_stopping(&self) -> bool {
        matches!(self.end(), Fate::Terminate)
    }

    fn in_background(&self, work: Box<dyn FnOnce() -> Vec<u8> + Send>) -> Box<dyn Task> {
        let clock = Arc::clone(&self.world.clock);
        Box::new(Encoding { done_at: clock.now() + ENCODING_TIME, clock, work })
    }
}

struct Encoding {
    clock: Arc<VirtualClock>,
    done_at: Instant,
    work: Box<dyn FnOnce() -> Vec<u8> + Send>,
}

impl Task for Encoding {
    fn is_finished(&self) -> bool {
        self.clock.now() >= self.done_at
    }

    fn join(self: Box<Self>) -> Vec<u8> {
        self.clock.sleep(self.done_at.saturating_duration_since(self.clock.now()));
        (self.work)()
    }
}

struct Reader<'a, 'p> {
    process: &'a Process<'p>,
    next: Cell<i64>,
}

fn record(offset: i64, entry: &Entry) -> Option<Record<'_>> {
    let (payload, written_at) = (Some(entry.payload.as_deref()?), Some(entry.written_at));
    Some(Record {
        offset,
        key: Some(b"key"),
        payload,
        written_at,
        provenance: entry.provenance.clone(),
        posted_as: None,
    })
}

impl Reader<'_, '_> {
    /// A copy, since whoever is shown it may commit.
    fn entry(&self, offset: i64) -> Entry {
        let disk = self.process.world.disk.borrow();
        assert!(offset >= disk.first_offset, "offset {offset} has aged out");
        disk.log[offset as usize].clone()
    }
}

impl Log for Reader<'_, '_> {
    fn offsets(&self) -> Result<(i64, i64), Fault> {
        self.process.step(Step::AskOfLog)?;
        Ok((self.process.world.disk.borrow().first_offset, self.process.world.log_end()))
    }

    fn id(&self, _: Duration) -> Result<Option<LogId>, Fault> {
        self.process
            .step(Step::AskOfLog)
            .map(|()| LogId::new(self.process.world.disk.borrow().log_id))
    }

    fn partitions(&self) -> Result<i32, Fault> {
        self.process.step(Step::AskOfLog).map(|()| self.process.world.disk.borrow().partitions)
    }

    fn scan(&self, from: i64, visit: VisitRecord) -> Result<(), Fault> {
        for offset in from..self.process.world.log_end() {
            self.process.step(Step::Rerun)?;
            if let Some(record) = record(offset, &self.entry(offset))
                && !visit(&record)?
            {
                break;
            }
        }
        Ok(())
    }

    fn seek(&self, from: i64) -> Result<(), Fault> {
        self.process.step(Step::Seek).map(|()| self.next.set(from))
    }

    fn take(&self, most: usize, timeout: Duration, visit: VisitRecords) -> Result<(), Fault> {
        self.process.step(Step::Take)?;
        let (world, from) = (self.process.world, self.next.get());
        let arrives =
            world.disk.borrow().log.get(from as usize).map_or(Timestamp::MAX, |it| it.arrives);
        let wait = Duration::from(arrives.since(world.clock.wall())).min(timeout);
        world.clock.sleep(wait);
        self.next.set(world.log_end().min(from + most.min(self.process.most_at_hand) as i64));
        let entries: Vec<_> = (from..self.next.get()).map(|offset| self.entry(offset)).collect();
        visit(
            &(from..)
                .zip(&entries)
                .filter_map(|(offset, it)| record(offset, it))
                .collect::<Vec<_>>(),
        )
    }

    fn position(&self) -> Option<i64> {
        Some(self.next.get())
    }
}

struct Transaction<'a, 'p> {
    process: &'a Process<'p>,
    epoch: u64,
    entries: Vec<(String, Option<Vec<u8>>)>,
    outputs: Vec<Output>,
    dead_letters: Vec<(i64, String)>,
}

impl Store for Transaction<'_, '_> {
    fn chunk_bytes(&self) -> usize {
        self.process.chunk_bytes
    }

    fn partitions(&self) -> Result<i32, Fault> {
        Ok(self.process.world.disk.borrow().partitions)
    }

    fn scan(&self, _: i32, hint: Option<i64>, visit: VisitEntry) -> Result<(), Fault> {
        self.process.step(Step::ReadState)?;
        let disk = self.process.world.disk.borrow();
        let from = hint.filter(|&hint| hint < disk.state_end).unwrap_or(0);
        let mut current = disk.state.iter().filter(|(_, (offset, _))| *offset >= from);
        current.try_for_each(|(key, (_, value))| visit(key.as_bytes(), Some(value)))
    }

    fn end(&self) -> Result<i64, Fault> {
        self.process.step(Step::FindStateEnd).map(|()| self.process.world.disk.borrow().state_end)
    }

    fn receipt(&self, _: i32) -> Result<Option<Receipt>, Fault> {
        self.process
            .step(Step::ReadReceipt)
            .map(|()| self.process.world.disk.borrow().receipt.clone())
    }

    fn put(&mut self, key: &str, value: Option<&[u8]>) -> Result<(), Fault> {
        self.entries.push((key.into(), value.map(Vec::from)));
        self.process.step(if value.is_some() { Step::Put } else { Step::Delete })
    }

    fn send_outputs(&mut self, outputs: &[Output]) -> Result<(), Fault> {
        outputs.iter().try_for_each(|output| {
            self.outputs.push(output.clone());
            self.process.step(Step::SendOutput)
        })
    }

    fn send_dead_letter(&mut self, letter: &DeadLetter) -> Result<(), Fault> {
        self.dead_letters.push((letter.origin.2, letter.reason.into()));
        self.process.step(Step::SendDeadLetter)
    }

    fn forward(&mut self, _: &Record, _: i32) -> Result<(), Fault> {
        unreachable!("no world gains partitions")
    }

    fn commit(&mut self, receipt: Option<Receipt>) -> Result<(), Fault> {
        self.process.step(if receipt.is_some() { Step::Commit } else { Step::CommitChunks })?;
        let World { clock, disk } = self.process.world;
        let mut disk = disk.borrow_mut();
        if disk.epoch != self.epoch {
            return Err(Fault::Transient("it has been fenced".into()));
        }
        self.entries.drain(..).for_each(|(key, value)| disk.put(key, value));
        disk.outputs.extend(self.outputs.drain(..).map(|output| (clock.wall(), output)));
        disk.dead_letters.append(&mut self.dead_letters);
        (disk.receipt, disk.commits) = (receipt.or(disk.receipt.take()), disk.commits + 1);
        drop(disk);
        self.process.step(Step::HearOfCommit)
    }
}
