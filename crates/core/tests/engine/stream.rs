//! Seeded streams, and short ways to drive an engine.

use calibrant_core::{Config, Engine, Event, Output, OutputKind, Priority, Probability, Timestamp};
use fastrand::Rng;

pub fn at(seconds: i64) -> Timestamp {
    Timestamp::from_seconds(seconds)
}

pub fn engine(toml: &str) -> Engine {
    Engine::new(Config::from_toml(toml).unwrap())
}

pub fn run<'a>(engine: &mut Engine, events: impl IntoIterator<Item = &'a Event>) -> Vec<Output> {
    let mut outputs = Vec::new();
    for event in events {
        _ = engine.apply(event, &mut outputs);
    }
    outputs
}

/// Each output and refusal as a few words, such as `600 buy a`.
pub fn story(engine: &mut Engine, events: &[Event]) -> Vec<String> {
    let mut lines = Vec::new();
    for event in events {
        let mut outputs = Vec::new();
        let outcome = engine.apply(event, &mut outputs);
        lines.extend(outputs.iter().map(describe));
        lines.extend(outcome.err().map(|refusal| format!("refused {}", refusal.reason())));
    }
    lines
}

fn describe(output: &Output) -> String {
    let what = match &output.kind {
        OutputKind::RideDecision(ride) => format!("decide {}", ride.id),
        OutputKind::RideBuy(ride) => format!("buy {}", ride.id),
        OutputKind::RideWarm(ride) => format!("warm {}", ride.id),
        OutputKind::RideSettlement(ride) if ride.expired => {
            format!("expire {} {}", ride.id, ride.cost)
        }
        OutputKind::RideSettlement(ride) => format!("settle {} {}", ride.id, ride.cost),
        OutputKind::JobDispatch(job) => {
            format!("{:?} {} {}", job.action, job.id, job.worker).to_lowercase()
        }
        OutputKind::JobSettlement(job) if job.cancelled => {
            format!("cancel {} {}", job.id, job.cost)
        }
        OutputKind::JobSettlement(job) => format!("settle {} {}", job.id, job.cost),
        other => panic!("{other:?}"),
    };
    format!("{} {what}", output.time.as_micros() as f64 / 1e6)
}

#[derive(Clone)]
pub struct Ride {
    pub start: i64,
    pub duration: i64,
    pub station: u8,
}

#[derive(Clone)]
pub struct Job {
    pub arrival: i64,
    pub score: f64,
    pub priority: Priority,
}

/// Rides whose station tells much about their length.
pub fn rides(random: &mut Rng, count: usize) -> Vec<Ride> {
    let mut start = 0;
    let ride = |_| {
        start += random.i64(0..20);
        let station = random.u8(0..4);
        Ride { start, duration: random.i64(1..400) << (2 * station), station }
    };
    (0..count).map(ride).collect()
}

/// Jobs that keep one worker about nine tenths busy, in bursts.
pub fn jobs(random: &mut Rng, count: usize) -> Vec<Job> {
    let mut arrival = 0;
    let job = |_| {
        arrival += if random.u8(0..5) == 0 { random.i64(0..660) } else { 0 };
        let score = random.f64();
        let priority = if random.f64() < score.powi(3) { Priority::High } else { Priority::Low };
        Job { arrival, score, priority }
    };
    (0..count).map(job).collect()
}

/// In time order, with no closing tick.
pub fn events(rides: &[Ride], jobs: &[Job]) -> Vec<Event> {
    let mut timed = Vec::new();
    for (number, ride) in rides.iter().enumerate() {
        let (id, end) = (format!("r{number}"), ride.start + ride.duration);
        let start = Event::ride_start(at(ride.start), id.as_str())
            .with_text("station", ride.station.to_string())
            .with_number("age", (number % 50) as f64);
        timed.extend([(ride.start, start), (end, Event::ride_end(at(end), id))]);
    }
    for (number, job) in jobs.iter().enumerate() {
        let event = Event::simulated_job(at(job.arrival), format!("j{number}"), job.priority);
        timed.push((job.arrival, event.with_score(Probability::new(job.score).unwrap())));
    }
    timed.sort_by_key(|&(time, _)| time);
    timed.into_iter().map(|(_, event)| event).collect()
}

/// Rides and jobs as a bad network delivers them: dropped, repeated, swapped and mistimed.
pub fn disordered(seed: u64, count: usize) -> Vec<Event> {
    let random = &mut Rng::with_seed(seed);
    let mut stream = Vec::new();
    for event in events(&rides(random, count), &jobs(random, count / 4)) {
        match random.u8(0..100) {
            0 => {}
            1 => stream.extend([event.clone(), event]),
            2 => stream.insert(stream.len().saturating_sub(random.usize(0..200)), event),
            3 if !stream.is_empty() => {
                stream.extend([event, stream[random.usize(..stream.len())].clone()])
            }
            4 => {
                stream.extend([Event::ride_start(at(random.i64(1 << 32..1 << 33)), "stray"), event])
            }
            _ => stream.push(event),
        }
    }
    stream.push(Event::settle(at(0)));
    stream
}
