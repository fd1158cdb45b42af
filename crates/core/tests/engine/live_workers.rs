//! Whole queues with live workers.

use std::collections::{BTreeMap, BTreeSet};

use calibrant_core::{Action, Engine, Event, JobPolicy, Output, OutputKind, Priority};
use fastrand::Rng;
use serde_json::Value;

use crate::{
    stream::{at, engine, run},
    workers::{self, World},
};

fn costs(outputs: &[Output]) -> BTreeMap<String, f64> {
    let settled = outputs.iter().filter_map(|output| match &output.kind {
        OutputKind::JobSettlement(job) => Some((job.id.to_string(), job.cost)),
        _ => None,
    });
    settled.collect()
}

#[test]
fn live_workers_who_keep_the_nominal_times_cost_what_simulated_ones_do() {
    let cases = itertools::iproduct!(
        1..=3,
        [false, true],
        ["", "max_wait = 90", "policy = 'binary'", "policy = 'fifo'"]
    );
    for (seed, (crew, sizes_differ, setting)) in (0..).zip(cases) {
        let jobs = workers::jobs(
            &mut Rng::with_seed(seed),
            300,
            if sizes_differ { 28 } else { 11 } / crew,
            sizes_differ,
        );
        let config = format!("workers = {crew}\n{setting}");
        let sealed: Vec<_> = workers::arrivals(&jobs, true).chain([Event::settle(at(0))]).collect();
        let simulated = costs(&run(&mut engine(&config), &sealed));

        let (mut world, mut engine) = (World::new(&jobs, None), engine(&config));
        let outputs: Vec<_> =
            (0..20_000).flat_map(|second| world.step(second, &mut engine).1).collect();
        assert_eq!(simulated.len(), 300);
        assert!(costs(&outputs) == simulated, "{config}, sizes differ: {sizes_differ}");
    }
}

/// Follows the queue from the outside, by the events that went in and the outputs that came out.
#[derive(Default)]
struct Checker {
    open: BTreeSet<String>,
    settled: BTreeSet<String>,
    present: BTreeSet<String>,
    /// Workers who have let a lease run out, and have not been heard from or given work since.
    suspect: BTreeSet<String>,
    holding: BTreeMap<String, String>,
    abandoned: u32,
    seconds_stalled: u32,
}

impl Checker {
    fn follow(&mut self, events: &[Event], outputs: &[Output]) {
        let events: Vec<Value> =
            events.iter().map(|event| serde_json::from_str(&event.to_json()).unwrap()).collect();
        let text = |value: &Value| value.as_str().map(String::from);
        self.open.extend(events.iter().filter_map(|event| text(&event["jobArrival"]["id"])));
        let mut heard_from = BTreeSet::new();
        for event in &events {
            self.present.extend(text(&event["workerJoin"]["worker"]));
            text(&event["workerLeave"]["worker"]).map(|worker| self.present.remove(&worker));
            heard_from.extend(
                ["workerJoin", "jobReveal", "jobComplete"]
                    .iter()
                    .filter_map(|kind| text(&event[kind]["worker"])),
            );
        }
        self.suspect.retain(|worker| !heard_from.contains(worker));
        outputs.iter().for_each(|output| self.obey(output));

        assert!(
            self.holding.keys().all(|worker| self.present.contains(worker)),
            "a job is held by one who has left"
        );
        if self.open.len() > self.holding.len() {
            let idle: Vec<_> =
                self.present.iter().filter(|worker| !self.holding.contains_key(*worker)).collect();
            assert!(
                idle.iter().all(|worker| self.suspect.contains(*worker)),
                "{idle:?} idle while a job waits"
            );
        }
        // The silent are tried again after a rest, of a lease or two at first.
        let is_stalled =
            !self.open.is_empty() && !self.present.is_empty() && self.holding.is_empty();
        self.seconds_stalled = if is_stalled { self.seconds_stalled + 1 } else { 0 };
        assert!(self.seconds_stalled <= 2 * 40, "nobody at all is being tried");
    }

    fn obey(&mut self, output: &Output) {
        match &output.kind {
            OutputKind::JobSettlement(job) => {
                assert!(
                    self.open.remove(&*job.id) && self.settled.insert(job.id.to_string()),
                    "{job:?}"
                );
                self.holding.retain(|_, held| *held != *job.id);
            }
            OutputKind::JobDispatch(dispatch) => {
                let (worker, id) = (dispatch.worker.to_string(), dispatch.id.to_string());
                assert!(self.open.contains(&id), "{dispatch:?}");
                match dispatch.action {
                    Action::Start | Action::Resume => {
                        assert!(
                            self.holding.values().all(|held| *held != id),
                            "{id} has two workers"
                        );
                        self.suspect.remove(&worker);
                        assert_eq!(
                            self.holding.insert(worker, id),
                            None,
                            "a worker holds two jobs"
                        );
                    }
                    Action::Continue => assert_eq!(self.holding.get(&worker), Some(&id)),
                    action => {
                        assert_eq!(self.holding.remove(&worker), Some(id));
                        if action == Action::Abandon {
                            self.abandoned += 1;
                            self.suspect.insert(worker);
                        }
                    }
                }
            }
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn with_unreliable_workers_each_job_ends_once_and_nobody_idles_even_across_restores() {
    for seed in 0..30 {
        let random = &mut Rng::with_seed(seed);
        let jobs = workers::jobs(random, 200, 12, true);
        let config = format!(
            "workers = 0\nlease = 40\n{}",
            if seed % 2 == 0 { "max_wait = 300" } else { "" }
        );
        let (mut restored, mut unbroken) = (engine(&config), engine(&config));
        let (mut world, mut checker) = (World::new(&jobs, Some(random.fork())), Checker::default());

        for second in 0..100_000 {
            let worker = format!("w{}", random.u8(0..4));
            match random.u8(0..200) {
                0..4 => world.send(second, Event::worker_join(at(second), worker)),
                4 => world.send(second, Event::worker_leave(at(second), worker)),
                5..9 => {
                    world.send(second, Event::job_cancel(at(second), random.u8(0..200).to_string()))
                }
                9..20 => restored = Engine::restore(&restored.snapshot()).unwrap(),
                _ => {}
            }
            let (events, outputs) = world.step(second, &mut restored);
            assert_eq!(outputs, run(&mut unbroken, &events), "seed {seed}");
            checker.follow(&events, &outputs);
            if checker.settled.len() == jobs.len() {
                break;
            }
        }
        assert_eq!(checker.settled.len(), jobs.len(), "seed {seed}");
        assert!(checker.abandoned > 20, "the workers were meant to be unreliable");
    }
}

#[test]
fn under_lasting_overload_the_state_stays_the_same_size() {
    let jobs = workers::jobs(&mut Rng::with_seed(1), 20_000, 3, false);
    let (mut world, mut engine) =
        (World::new(&jobs, None), engine("max_queued_jobs = 100\nremembered_ids = 100"));
    let mut size_after = |seconds: std::ops::Range<i64>| {
        let settled: usize =
            seconds.map(|second| costs(&world.step(second, &mut engine).1).len()).sum();
        assert!(settled > 1_500);
        engine.snapshot().len()
    };
    let (early, late) = (size_after(0..18_000), size_after(18_000..54_000));
    assert!(late < early * 5 / 4, "{early} bytes, and then {late}");
}

#[test]
fn when_an_idle_worker_leaves_the_shadows_lose_one_too() {
    let complete = |second: i64, id: &str| {
        let fields = serde_json::json!({"id": id, "priority": "PRIORITY_LOW"});
        Event::from_json(
            serde_json::json!({"time": at(second).to_string(), "jobComplete": fields}).to_string(),
        )
        .unwrap()
    };
    let events = [
        Event::worker_join(at(0), "a"),
        Event::worker_join(at(0), "b"),
        Event::live_job(at(1), "1"),
        Event::live_job(at(2), "2"),
        complete(5, "1"),
        Event::worker_leave(at(6), "a"),
        Event::live_job(at(7), "3"),
        complete(102, "2"),
        complete(202, "3"),
        Event::tick(at(300)),
    ];
    let mut engine = engine("workers = 0");
    run(&mut engine, &events);
    let jobs = engine.into_status().remove(0).jobs.unwrap();
    assert_eq!(
        (jobs.revealed(Priority::Low), jobs.policy(JobPolicy::Fifo).cost),
        (3, 4.0 + 100.0 + 195.0)
    );
}

#[test]
fn no_policy_is_below_opt_however_workers_join_and_leave() {
    for seed in 0..300 {
        let random = &mut Rng::with_seed(seed);
        let jobs = workers::jobs(random, 2 + seed as usize % 20, 5, seed % 3 > 0);
        let mut world = World::new(&jobs, (seed % 2 == 0).then(|| random.fork()));
        let mut engine = engine("workers = 0\nlease = 60");
        let (mut settled, mut seconds) = (0, 0..100_000);
        while settled < jobs.len() {
            let (second, worker) = (seconds.next().unwrap(), format!("w{}", random.u8(0..4)));
            match random.u8(0..40) {
                0 => world.send(second, Event::worker_join(at(second), worker)),
                1 => world.send(second, Event::worker_leave(at(second), worker)),
                _ => {}
            }
            settled += costs(&world.step(second, &mut engine).1).len();
        }
        // The shadows may still be at work when the last worker goes.
        let leaves = (0..seed % 5)
            .map(|worker| Event::worker_leave(at(seconds.start), format!("w{worker}")));
        run(
            &mut engine,
            &leaves
                .chain([Event::settle(at(0)), Event::tick(at(seconds.start + 1))])
                .collect::<Vec<_>>(),
        );

        let jobs = engine.into_status().remove(0).jobs.unwrap();
        assert!(jobs.opt_cost > 0.0);
        for &policy in JobPolicy::ALL {
            let cost = jobs.policy(policy).cost;
            assert!(
                cost >= jobs.opt_cost - 1e-3,
                "seed {seed}: {policy:?} costs {cost}, and OPT {}",
                jobs.opt_cost
            );
        }
    }
}
