//! The engine alone, through its public API: what an event costs, as what it holds grows.

use std::time::Instant;

use allocation_counter::AllocationInfo;
use calibrant::{Config, Engine, Event, Priority, Probability, Timestamp};
use fastrand::Rng;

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

/// An endless stream, in which `open` rides are under way once that many have begun. Each lasts
/// about b, and they take turns among `scopes`.
fn rides(open: usize, scopes: usize) -> impl Iterator<Item = Event> {
    let at = move |number: usize| Timestamp::from_micros((number * 600_000_000 / open) as i64);
    let (id, scope) =
        (|number| format!("{number:016X}"), move |number| format!("s{}", number % scopes));
    let mut random = Rng::with_seed(1);
    (0..).flat_map(move |number: usize| {
        let start = Event::ride_start(at(number), id(number)).in_scope(scope(number));
        let features = [("area", 20), ("hour", 48), ("rider", 100), ("station", 50), ("user", 2)];
        let start = features.into_iter().fold(start, |start, (name, values)| {
            start.with_text(name, random.u32(..values).to_string())
        });
        // Even rides swap their ends in pairs, so that one in four outlasts b.
        let ended =
            number.checked_sub(open).map(|ended| ended ^ if ended % 2 == 0 { 2 } else { 0 });
        [
            Some(start),
            ended.map(|ended| Event::ride_end(at(number), id(ended)).in_scope(scope(ended))),
        ]
        .into_iter()
        .flatten()
    })
}

fn per_ride_event(open: usize, scopes: usize) -> f64 {
    let settled = open + 3 * MEASURED;
    time("", rides(open, scopes).take(settled), rides(open, scopes).skip(settled).take(MEASURED))
}

/// What the heap is asked for while `count` events are applied, after `settled` have been.
fn heap(open: usize, scopes: usize, settled: usize, count: usize) -> AllocationInfo {
    let (mut engine, mut outputs) = (Engine::new(Config::default()), Vec::new());
    let mut apply = |event: &Event| {
        engine.apply(event, &mut outputs).expect("no event is refused");
        outputs.clear();
    };
    let mut events = rides(open, scopes);
    events.by_ref().take(settled).for_each(|event| apply(&event));
    let events: Vec<_> = events.take(count).collect();
    allocation_counter::measure(|| events.iter().for_each(apply))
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

fn main() {
    compare("per job, by jobs waiting", per_job, [1_000, 1_000_000]);
    compare("per event, by open rides", |open| per_ride_event(open, 1), [1_000, 1_000_000]);
    compare("per event, by scopes", |scopes| per_ride_event(10_000, scopes), [1, 1_000]);

    let steady = heap(1_000, 1, 3 * MEASURED, MEASURED).count_total;
    println!("allocations per event: {:.2}", steady as f64 / MEASURED as f64);
    // A scope learns from at most 100,000 rides at a time, and those take more.
    for open in [100_000, 600_000, 1_000_000] {
        let bytes = heap(open, 1, 0, open).bytes_current / open as i64;
        println!("bytes per open ride, with {open} open: {bytes}");
    }
    for seen in [1, 100, 1_000] {
        let bytes = heap(1_000, 1_000, 0, 2_000 * seen - 1_000).bytes_current / 1_000;
        println!("bytes per scope after {seen} rides: {bytes}");
    }
}
