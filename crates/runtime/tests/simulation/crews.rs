//! Live workers who answer what has been committed, while they and the process come and go.

use std::{cell::RefCell, collections::BTreeMap, time::Duration};

use calibrant_core::{Action, Event, JobDispatch, OutputKind, Priority, Timestamp};
use calibrant_runtime::Clock;
use fastrand::Rng;

use crate::{
    host::{Fate, Process},
    lives::Lives,
    world::{START, World},
};

const CONFIG: &str = "workers = 0\nservice_time = 1\nlease = 5";
const LEASE: f64 = 5.0;
const JOBS: usize = 60;
const TICK: Duration = Duration::from_millis(250);

#[derive(Default)]
struct Worker {
    /// What it is doing, and when it will be done.
    task: Option<(JobDispatch, Timestamp)>,
}

/// All that is outside the process.
struct Desk {
    random: Rng,
    has_mishaps: bool,
    now: Timestamp,
    read: usize,
    hired: usize,
    arrived: usize,
    alive: BTreeMap<String, Worker>,
    /// The seconds that each open job has had nobody on it, beside a worker with nothing to do.
    neglected: BTreeMap<String, f64>,
    longest_neglect: f64,
    settled: usize,
    abandoned: usize,
    lives: Lives,
}

impl Desk {
    fn new(seed: u64, has_mishaps: bool) -> Self {
        let (alive, neglected, lives) = Default::default();
        Self {
            random: Rng::with_seed(seed),
            has_mishaps,
            now: START,
            read: 0,
            hired: 0,
            arrived: 0,
            alive,
            neglected,
            longest_neglect: 0.0,
            settled: 0,
            abandoned: 0,
            lives,
        }
    }

    fn keep_up(&mut self, world: &World, is_served: bool) {
        while self.now + TICK.into() <= world.clock.wall() {
            self.now = self.now + TICK.into();
            self.read_outputs(world);
            let events = [self.restaff(), self.reports(), self.arrivals()].concat();
            world.send(events.iter().map(Event::to_protobuf));
            if is_served {
                self.note_neglect();
            }
        }
    }

    fn read_outputs(&mut self, world: &World) {
        for (_, output) in &world.disk.borrow().outputs[self.read..] {
            self.read += 1;
            self.lives.follow(&serde_json::from_str(&output.to_json()).unwrap());
            match &output.kind {
                OutputKind::JobDispatch(told) => self.obey(told),
                OutputKind::JobSettlement(job) => {
                    assert!(self.neglected.remove(&*job.id).is_some(), "{job:?} is done twice");
                    self.settled += 1;
                }
                other => panic!("{other:?}"),
            }
        }
    }

    fn obey(&mut self, told: &JobDispatch) {
        self.abandoned += usize::from(told.action == Action::Abandon);
        let Some(worker) = self.alive.get_mut(&*told.worker) else { return };
        let is_slow = self.has_mishaps && self.random.u8(..20) == 0;
        let work = Duration::from_secs(if is_slow { 8 } else { 1 });
        match told.action {
            Action::Abandon if self.random.bool() => {}
            Action::Abandon | Action::Preempt => worker.task = None,
            _ => worker.task = Some((told.clone(), self.now + work.into())),
        }
    }

    /// Workers die with no word. Some come back under their names, and for the rest there are new ones.
    fn restaff(&mut self) -> Vec<Event> {
        let mut names = Vec::new();
        if self.has_mishaps && self.arrived < JOBS && self.random.u8(..80) == 0 {
            let dead = self.alive.keys().filter(|_| self.random.bool()).cloned();
            names = dead.collect();
            self.alive.retain(|name, _| !names.contains(name));
            names.retain(|_| self.random.u8(..3) == 0);
        }
        while self.alive.len() + names.len() < 4 {
            self.hired += 1;
            names.push(format!("w{}", self.hired));
        }
        self.alive.extend(names.iter().map(|name| (name.clone(), Worker::default())));
        names.into_iter().map(|name| Event::worker_join(self.now, name)).collect()
    }

    fn reports(&mut self) -> Vec<Event> {
        let done = self.alive.values_mut().filter_map(|it| it.task.take_if(|it| it.1 <= self.now));
        let report = |(told, _): (JobDispatch, _)| match told.action {
            Action::Start => Event::job_reveal(self.now, &told, Priority::Low),
            _ => Event::job_complete(self.now, &told),
        };
        done.map(report).collect()
    }

    fn arrivals(&mut self) -> Vec<Event> {
        if self.arrived == JOBS || self.random.u8(..8) > 0 {
            return Vec::new();
        }
        self.arrived += 1;
        self.neglected.insert(self.arrived.to_string(), 0.0);
        vec![Event::live_job(self.now, self.arrived.to_string())]
    }

    fn note_neglect(&mut self) {
        let tasks = || self.alive.values().map(|worker| worker.task.as_ref());
        let has_idle = tasks().any(|task| task.is_none());
        for (id, seconds) in &mut self.neglected {
            let is_in_hand = tasks().flatten().any(|task| *task.0.id == **id);
            *seconds = if has_idle && !is_in_hand { *seconds + TICK.as_secs_f64() } else { 0.0 };
            self.longest_neglect = self.longest_neglect.max(*seconds);
        }
    }
}

/// The process is killed again and again, and is down for longer than a lease each time.
fn served_through_outages(seed: u64, has_mishaps: bool) -> Desk {
    let (world, desk) = (World::new([]), RefCell::new(Desk::new(seed, has_mishaps)));
    let mut random = Rng::with_seed(seed);
    for _ in 0..12 {
        let process = Process::new(&world, CONFIG).on_wall_clock().with_fate(|process, _| {
            desk.borrow_mut().keep_up(process.world, true);
            Fate::Go
        });
        process.run(20.0 + 20.0 * random.f64(), Fate::Crash).unwrap();
        for _ in 0..32 {
            world.clock.sleep(TICK);
            desk.borrow_mut().keep_up(&world, false);
        }
    }
    let desk = desk.into_inner();
    assert_eq!(desk.settled, JOBS, "seed {seed}");
    desk
}

#[test]
fn no_healthy_worker_loses_a_lease_to_an_outage_of_ours() {
    for seed in 0..10 {
        assert_eq!(served_through_outages(seed, false).abandoned, 0, "seed {seed}");
    }
}

#[test]
fn though_workers_die_restart_and_dawdle_no_job_waits_long_beside_an_idle_one() {
    let desks: Vec<_> = (0..40).map(|seed| served_through_outages(seed, true)).collect();
    assert!(desks.iter().map(|desk| desk.abandoned).sum::<usize>() > 400);
    let longest: Vec<_> = desks.iter().map(|desk| desk.longest_neglect).collect();
    assert!(longest.iter().all(|&seconds| seconds < 6.0 * LEASE), "{longest:?}");
}
