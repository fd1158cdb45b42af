//! Whatever happens to its processes, a partition commits the outputs of an unbroken run.

use std::{
    cell::{Cell, RefCell},
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use calibrant_runtime::Clock;
use fastrand::Rng;
use strum::VariantArray;

use crate::{
    host::{Fate, Process, Step},
    logs,
    workloads::{Kind, SECONDS, Workload},
    world::{Disk, World, at},
};

const CRASHES: usize = 10_000;

#[test]
fn ten_thousand_crashes_change_no_output() {
    let reached = Reached::default();
    for seed in 0.. {
        if reached.crashes.get() >= CRASHES {
            break;
        }
        Run::new(seed, [Kind::Events, Kind::Sources][seed as usize % 2], &reached).run();
    }
    reached.assert_every_step();
    reached.assert_all(&["from=Backup", "from=Input", "a copy of the log"]);
}

#[test]
fn on_the_wall_clock_crashes_leave_each_ride_bought_once_if_it_is_due_and_never_early() {
    let reached = Reached::default();
    (0..40).for_each(|seed| Run::new(seed, Kind::Live, &reached).run());
    reached.assert_all(&[]);
}

#[derive(Default)]
struct Reached {
    crashes: Cell<usize>,
    crashed_at: RefCell<BTreeSet<Step>>,
    states: RefCell<BTreeSet<&'static str>>,
}

/// What the runtime says as it goes through each.
const LOGGED: [&str; 9] = [
    "from=Nothing",
    "from=Checkpoint",
    "from=Backup",
    "from=Input",
    "the settings or the rules have changed",
    "it has been fenced",
    "Commit has failed",
    "HearOfCommit has failed",
    "left the partition",
];
const FOUND: [&str; 4] = [
    "a first snapshot half written",
    "a later snapshot half written",
    "a journal",
    "input to rerun",
];

impl Reached {
    fn note(&self, state: &'static str) {
        self.states.borrow_mut().insert(state);
    }

    /// What the next recovery will find.
    fn look_at(&self, disk: &Disk) {
        let has = |prefix: &str| disk.state.keys().any(|key| key.starts_with(prefix));
        let signs = [has("beginning"), has("snapshot/0") && has("snapshot/1"), has("journal/")];
        FOUND.into_iter().zip(signs).filter(|it| it.1).for_each(|(state, _)| self.note(state));
    }

    fn assert_every_step(&self) {
        assert_eq!(Vec::from_iter(self.crashed_at.take()), Step::VARIANTS);
    }

    /// All but those of lost state are asked of every workload.
    fn assert_all(&self, also: &[&str]) {
        let usual =
            LOGGED.iter().chain(&FOUND).filter(|it| !["from=Backup", "from=Input"].contains(it));
        let missed: Vec<_> =
            usual.chain(also).filter(|it| !self.states.borrow().contains(**it)).collect();
        assert!(missed.is_empty(), "never reached: {missed:?}");
    }
}

struct Run<'a> {
    seed: u64,
    random: RefCell<Rng>,
    workload: Workload,
    world: World,
    reached: &'a Reached,
    /// A setting of a shadow, which makes a new config and no other output.
    lambda: Cell<f64>,
    is_state_lost: Cell<bool>,
}

impl<'a> Run<'a> {
    fn new(seed: u64, kind: Kind, reached: &'a Reached) -> Self {
        let mut random = Rng::with_seed(seed);
        let workload = Workload::new(kind, &mut random);
        let world = World::new(workload.log.clone());
        Self {
            seed,
            random: random.into(),
            workload,
            world,
            reached,
            lambda: 0.5.into(),
            is_state_lost: false.into(),
        }
    }

    fn run(&self) {
        let mut backup = None;
        while self.world.clock.wall() < at(SECONDS + 2.0) {
            self.live(true);
            self.meddle(&mut backup);
        }
        self.finish(self.process().run(20.0, Fate::Terminate));
        self.workload.check(&self.world.disk.borrow());
    }

    fn one_in(&self, count: u32) -> bool {
        self.random.borrow_mut().u32(..count) == 0
    }

    fn pause(&self, most_seconds: f64) {
        self.world
            .clock
            .sleep(Duration::from_secs_f64(most_seconds * self.random.borrow_mut().f64()));
    }

    fn process(&self) -> Process<'_> {
        let config = format!("{}lambda = {}", self.workload.config, self.lambda.get());
        let mut process = Process::new(&self.world, &config);
        process.options.follows_wall_clock = self.workload.kind == Kind::Live;
        process.options.snapshot_interval =
            Duration::from_millis(self.random.borrow_mut().u64(1..150));
        process.options.rebuilds_state = self.is_state_lost.get();
        process.chunk_bytes = 100 << self.random.borrow_mut().u8(..9);
        process.most_at_hand = 1 << self.random.borrow_mut().u8(..8);
        process.with_fate(|process, step| {
            self.watch_sources(process, step);
            Fate::Go
        })
    }

    fn watch_sources(&self, process: &Process, step: Step) {
        if self.workload.kind == Kind::Sources && step == Step::Take {
            process.frontier.set(self.workload.frontier(self.world.log_end()));
        }
    }

    /// One process, which is to crash at a step of some kind, so that rare kinds get their share.
    fn live(&self, can_be_usurped: bool) {
        let (doom, mut left) = {
            let random = &mut self.random.borrow_mut();
            (*random.choice(Step::VARIANTS).unwrap(), random.u8(..4).min(random.u8(..4)))
        };
        let process = self.process().with_fate(move |process, step| {
            self.watch_sources(process, step);
            if step == Step::Rerun {
                self.reached.note("input to rerun");
            }
            if step == doom && left.checked_sub(1).map(|less| left = less).is_none() {
                self.reached.crashed_at.borrow_mut().insert(step);
                return Fate::Crash;
            }
            self.mishap(step, can_be_usurped)
        });
        let seconds = 0.9 * self.random.borrow_mut().f64();
        self.finish(
            process.run(seconds, if self.one_in(12) { Fate::Terminate } else { Fate::Crash }),
        );
        self.reached.crashes.set(self.reached.crashes.get() + usize::from(process.has_crashed()));
    }

    fn mishap(&self, step: Step, can_be_usurped: bool) -> Fate {
        let is_commit = matches!(step, Step::Commit | Step::CommitChunks | Step::HearOfCommit);
        let roll = self.random.borrow_mut().u32(..if is_commit { 60 } else { 1_500 });
        match roll {
            0 => return Fate::Fail,
            1 => return Fate::Terminate,
            2 => self.pause(0.7),
            // It is frozen, another takes its place for a while, and then it wakes up.
            3 if can_be_usurped => self.live(false),
            _ => {}
        }
        Fate::Go
    }

    fn finish(&self, outcome: Result<(), String>) {
        let logged = logs::take();
        assert_eq!(outcome, Ok(()), "seed {}, which logged:\n{logged}", self.seed);
        LOGGED.into_iter().filter(|it| logged.contains(it)).for_each(|it| self.reached.note(it));
        if logged.contains("recovered") {
            self.is_state_lost.set(false);
        }
        self.reached.look_at(&self.world.disk.borrow());
    }

    /// What an operator may do between two processes.
    fn meddle(&self, backup: &mut Option<BTreeMap<String, Vec<u8>>>) {
        let disk = &mut *self.world.disk.borrow_mut();
        // With its journal lost, the wall clock is not promised to go as it did.
        let may_lose_state =
            self.workload.kind != Kind::Live && disk.receipt.is_some() && !self.is_state_lost.get();
        let roll = self.random.borrow_mut().u8(..60);
        match roll {
            0 | 1 => self.lambda.set(0.1 + 0.8 * self.random.borrow_mut().f64()),
            2..5 if may_lose_state => *backup = Some(disk.backup()),
            5 | 6 if may_lose_state => backup.take().into_iter().for_each(|it| disk.restore(it)),
            7 if may_lose_state => {
                match self.one_in(2) {
                    true => disk.restore(BTreeMap::new()),
                    false => disk.put("checkpoint".into(), Some(b"rubbish".into())),
                }
                self.is_state_lost.set(true);
            }
            8 if may_lose_state && backup.is_none() && disk.outputs.len() > 50 => {
                disk.log_id += 1;
                self.reached.note("a copy of the log");
            }
            _ => {}
        }
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the seed was {}, of {:?}", self.seed, self.workload.kind);
        }
    }
}
