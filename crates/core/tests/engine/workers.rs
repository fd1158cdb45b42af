//! Live workers in virtual time, as reliable as a test wants them.

use std::collections::BTreeMap;

use calibrant_core::{Action, Engine, Event, Output, OutputKind, Priority, Probability, Timestamp};
use fastrand::Rng;

pub struct Job {
    /// In seconds, as is the size.
    pub arrival: i64,
    pub size: i64,
    pub score: f64,
    pub priority: Priority,
}

/// Jobs of 10 s each, or of 10 to 40 s, in bursts that are `mean_gap` apart.
pub fn jobs(random: &mut Rng, count: usize, mean_gap: i64, sizes_differ: bool) -> Vec<Job> {
    let mut arrival = 0;
    let job = |_| {
        arrival += if random.u8(0..4) == 0 { random.i64(0..=8 * mean_gap) } else { 0 };
        let (score, size) = (random.f64(), if sizes_differ { 10 * random.i64(1..=4) } else { 10 });
        Job {
            arrival,
            size,
            score,
            priority: if random.f64() < score * score { Priority::High } else { Priority::Low },
        }
    };
    (0..count).map(job).collect()
}

pub fn arrivals(jobs: &[Job], are_sealed: bool) -> impl Iterator<Item = Event> {
    jobs.iter().enumerate().map(move |(number, job)| {
        let (time, id) = (Timestamp::from_seconds(job.arrival), number.to_string());
        let event = if are_sealed {
            Event::simulated_job(time, id, job.priority)
        } else {
            Event::live_job(time, id)
        };
        event
            .with_score(Probability::new(job.score).unwrap())
            .with_size(std::time::Duration::from_secs(job.size as u64))
    })
}

/// Events that are on their way to the engine.
pub struct World<'a> {
    jobs: &'a [Job],
    /// By the microsecond of delivery, the worker, and the order of sending. Learning depends on
    /// the order of reveals, and simulated workers too report in the order of their names.
    in_flight: BTreeMap<(i64, String, usize), Event>,
    sent: usize,
    /// `None` for workers who keep the nominal times.
    pub mishaps: Option<Rng>,
}

impl<'a> World<'a> {
    pub fn new(jobs: &'a [Job], mishaps: Option<Rng>) -> Self {
        let mut world = Self { jobs, in_flight: BTreeMap::new(), sent: 0, mishaps };
        arrivals(jobs, false).zip(jobs).for_each(|(event, job)| world.send(job.arrival, event));
        world
    }

    pub fn send(&mut self, second: i64, event: Event) {
        self.send_from("", second, event);
    }

    fn send_from(&mut self, worker: &str, second: i64, event: Event) {
        self.sent += 1;
        self.in_flight.insert((second * 1_000_000, worker.into(), self.sent), event);
    }

    /// The events of one second, and then a tick just after it. Returns them and their outputs.
    pub fn step(&mut self, second: i64, engine: &mut Engine) -> (Vec<Event>, Vec<Output>) {
        let just_after = second * 1_000_000 + 1;
        let later = self.in_flight.split_off(&(just_after, String::new(), 0));
        let mut events: Vec<_> =
            std::mem::replace(&mut self.in_flight, later).into_values().collect();
        events.push(Event::tick(Timestamp::from_micros(just_after)));
        let mut outputs = Vec::new();
        events.iter().for_each(|event| _ = engine.apply(event, &mut outputs));
        outputs.iter().for_each(|output| self.answer(second, output));
        (events, outputs)
    }

    fn answer(&mut self, second: i64, output: &Output) {
        let OutputKind::JobDispatch(dispatch) = &output.kind else { return };
        let job = &self.jobs[dispatch.id.parse::<usize>().unwrap()];
        let mut done = match dispatch.action {
            Action::Start => second + job.size * 3 / 10,
            Action::Continue | Action::Resume => second + job.size * 7 / 10,
            _ => return,
        };
        let (mut delays, mut priority, mut skips_reveal) = (vec![0], job.priority, false);
        if let Some(random) = &mut self.mishaps {
            match random.u8(0..20) {
                0 => delays.clear(),
                1 => delays.push(random.i64(0..100)),
                2 => delays = vec![random.i64(0..100)],
                3 => done += random.i64(0..100),
                4 => priority = Priority::High,
                5 => skips_reveal = true,
                _ => {}
            }
        }
        let report = match dispatch.action {
            Action::Start if !skips_reveal => {
                Event::job_reveal(Timestamp::from_seconds(done), dispatch, priority)
            }
            _ => Event::job_complete(Timestamp::from_seconds(done), dispatch),
        };
        delays
            .into_iter()
            .for_each(|delay| self.send_from(&dispatch.worker, done + delay, report.clone()));
    }
}
