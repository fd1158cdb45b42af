//! The engine alone, through its public API: what an event costs, as what it holds grows.

mod rides;

use std::time::Instant;

use calibrant::{Config, Engine, Event, Priority, Probability, Timestamp};
use fastrand::Rng;

use self::rides::{requests, rides};

/// The same as the `calibrant` command's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 5;
const MEASURED: usize = 200_000;

/// Nanoseconds for each of `events`, once `warm_up` has been applied.
fn time(
    config: &str,
    warm_up: impl Iterator<Item = Event>,
    events: impl Iterator<Item = Event>,
) -> f64 {
    let mut engine = Engine::new(Config::from_toml(config).expect("a valid config"));
    let mut outputs = Vec::new();
    let mut apply = |event: &Event| {
        engine.apply(event, &mut outputs).expect("no event is refused");
        outputs.clear();
    };
    warm_up.for_each(|event| apply(&event));
    let events: Vec<_> = events.collect();
    let began = Instant::now();
    events.iter().for_each(apply);
    began.elapsed().as_nanos() as f64 / events.len() as f64
}

/// Jobs arrive exactly as fast as they are served, so the queue keeps its length.
fn per_job(waiting: usize) -> f64 {
    let job = |number: usize| {
        let random = &mut Rng::with_seed(number as u64);
        let score = random.f64();
        let priority = if random.f64() < score * score { Priority::High } else { Priority::Low };
        let arrival = Timestamp::from_seconds(number.saturating_sub(waiting) as i64);
        Event::simulated_job(arrival, format!("job-{number}"), priority)
            .with_score(Probability::new(score).expect("from 0 to 1"))
    };
    let settled = waiting + MEASURED / 10;
    time("service_time = 1", (0..settled).map(job), (settled..settled + MEASURED).map(job))
}

fn per_ride_event(open: usize, scopes: usize) -> f64 {
    let settled = open + 3 * MEASURED;
    time("", rides(open, scopes).take(settled), rides(open, scopes).skip(settled).take(MEASURED))
}

fn per_request(keys: usize) -> f64 {
    let settled = 3 * keys.max(MEASURED);
    time("", requests(keys).take(settled), requests(keys).skip(settled).take(MEASURED))
}

fn compare(what: &str, measure: fn(usize) -> f64, sizes: [usize; 2]) {
    let mut runs: Vec<_> = (0..RUNS).map(|_| sizes.map(measure)).collect();
    runs.sort_by(|left, right| (left[1] / left[0]).total_cmp(&(right[1] / right[0])));
    let [least, median, greatest] = [0, RUNS / 2, RUNS - 1].map(|run| runs[run][1] / runs[run][0]);
    let ([small, large], [few, many]) = (runs[RUNS / 2], sizes);
    println!(
        "{what}: {small:.0} ns with {few}, {large:.0} ns with {many}: {median:.2} times ({least:.2} to {greatest:.2})"
    );
}

/// For a counter of instructions, which takes one run from another. Each makes the same events.
fn apply_first(requests_applied: usize) {
    let events: Vec<_> = requests(1_000).take(2 * MEASURED).collect();
    let config = Config::from_toml("policy = 'adaptive'\nshadows = 'none'");
    let mut engine = Engine::new(config.expect("a valid config"));
    let mut outputs = Vec::new();
    for event in &events[..requests_applied] {
        engine.apply(event, &mut outputs).expect("no event is refused");
        outputs.clear();
    }
}

fn main() {
    if let Some(count) = std::env::args().nth(1).and_then(|count| count.parse().ok()) {
        return apply_first(count);
    }
    compare("per request, by keys", per_request, [1_000, 1_000_000]);
    compare("per job, by jobs waiting", per_job, [1_000, 1_000_000]);
    compare("per event, by open rides", |open| per_ride_event(open, 1), [1_000, 1_000_000]);
    compare("per event, by scopes", |scopes| per_ride_event(10_000, scopes), [1, 1_000]);
}
