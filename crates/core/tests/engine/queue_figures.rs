//! Load, delays, the simple rivals, and the intervals on savings.

use std::time::Duration;

use calibrant_core::{
    Engine, Event, JobPolicy, JobStatus, Priority, Probability, RidePolicy, Saving, Timestamp,
};
use fastrand::Rng;

use crate::stream::{engine, run};

const RUNS: u64 = 200;

fn status(mut engine: Engine, events: impl Iterator<Item = Event>) -> JobStatus {
    let mut outputs = Vec::new();
    for event in events.chain([Event::settle(Timestamp::from_seconds(0))]) {
        engine.apply(&event, &mut outputs).unwrap();
        outputs.clear();
    }
    engine.into_status().remove(0).jobs.unwrap()
}

fn job(seconds: f64, number: usize, score: f64, is_high: bool) -> Event {
    let (time, priority) = (
        Timestamp::from_micros((1e6 * seconds) as i64),
        if is_high { Priority::High } else { Priority::Low },
    );
    Event::simulated_job(time, number.to_string(), priority)
        .with_score(Probability::new(score).unwrap())
}

#[test]
fn the_simple_rivals_their_delays_and_the_load_are_as_worked_by_hand() {
    let jobs = [(0.0, 0.5, false), (0.0, 0.1, true), (0.0, 0.9, false), (50.0, 0.5, false)];
    let events = jobs
        .into_iter()
        .zip(0..)
        .map(|((time, score, is_high), number)| job(time, number, score, is_high));
    let status = status(engine("service_time = 10\ntheta = 0.2"), events);
    let figures = |policy| {
        let (costs, [low, high]) = (status.policy(policy), [Priority::Low, Priority::High]);
        (costs.cost, costs.delay(high).unwrap().mean, costs.delay(low).unwrap().longest)
    };
    assert_eq!(figures(JobPolicy::Fifo), (10.0 + 9.0 * 20.0 + 30.0 + 10.0, 10.0, 20.0));
    assert_eq!(figures(JobPolicy::HighestFirst), (10.0 + 20.0 + 9.0 * 30.0 + 10.0, 20.0, 10.0));
    assert_eq!(figures(JobPolicy::TriageFirst), (9.0 * 12.0 + 22.0 + 30.0 + 10.0, 2.0, 20.0));
    assert_eq!((status.load, status.is_overloaded), (Some(0.8), false));
    assert_eq!(status.saving(JobPolicy::TriageFirst, JobPolicy::Fifo).margin, None);
}

#[test]
fn the_95th_percentile_is_within_its_stated_error_and_an_overload_has_no_interval() {
    // Each job waits half a second longer than the last.
    let status = status(
        engine("service_time = 1"),
        (0..2_000).map(|number| job(0.5 * number as f64, number, 0.5, false)),
    );
    let delay = status.policy(JobPolicy::Fifo).delay(Priority::Low).unwrap();
    assert_eq!((delay.jobs, delay.mean, delay.longest), (2_000, 499.75, 999.5));
    assert!((949.5..949.5 * 1.016).contains(&delay.p95), "{delay:?}");
    assert!(status.is_overloaded && status.policy(JobPolicy::Fifo).delay(Priority::High).is_none());
    assert_eq!(status.saving(JobPolicy::Calibrated, JobPolicy::Fifo).margin, None);
}

#[test]
fn a_live_queue_is_charged_the_delays_that_really_passed() {
    let (at, mut engine) =
        (Timestamp::from_seconds, engine("service_time = 10\npolicy = 'triage_first'"));
    let report = |second, id| {
        let json = format!(
            r#"{{"time":"{}","jobComplete":{{"id":"{id}","priority":"PRIORITY_HIGH"}}}}"#,
            at(second)
        );
        Event::from_json(json).unwrap()
    };
    let arrival = |id| Event::live_job(at(0), id).with_size(Duration::from_secs(10));
    run(
        &mut engine,
        &[
            arrival("a"),
            arrival("b"),
            Event::tick(at(1)),
            report(7, "a"),
            Event::tick(at(8)),
            report(20, "b"),
        ],
    );
    let delay = status(engine, [].into_iter())
        .policy(JobPolicy::TriageFirst)
        .delay(Priority::High)
        .unwrap();
    assert_eq!((delay.jobs, delay.mean, delay.longest), (2, 3.5, 7.0));
}

fn assert_covers(truth: f64, savings: impl Iterator<Item = Saving>) {
    let held =
        savings.filter(|saving| (saving.share - truth).abs() <= saving.margin.unwrap()).count();
    println!("{held} of {RUNS} intervals held {truth}");
    assert!((180..=198).contains(&held), "{held}");
}

/// With Poisson arrivals and equal sizes, Cobham's formula gives each class's mean wait. Scores
/// that tell the priority exactly make `highest_first` the queue that it describes.
#[test]
fn intervals_hold_the_long_run_saving_of_a_queue() {
    const HIGH: f64 = 0.2;
    for (load, jobs) in [(0.7, 2_000), (0.9, 5_000)] {
        let residual = load / 2.0;
        let [high, low, fifo] = [1.0 - HIGH * load, (1.0 - HIGH * load) * (1.0 - load), 1.0 - load]
            .map(|spare| 1.0 + residual / spare);
        let truth = 1.0 - (9.0 * HIGH * high + (1.0 - HIGH) * low) / ((8.0 * HIGH + 1.0) * fifo);
        let savings = (0..RUNS).map(|seed| {
            let (mut random, mut time) = (Rng::with_seed(seed), 0.0);
            let events = (0..jobs).map(|number| {
                time -= (1.0 - random.f64()).ln() / load;
                let is_high = random.f64() < HIGH;
                job(time, number, if is_high { 0.9 } else { 0.1 }, is_high)
            });
            status(engine("service_time = 1\ncalibrator = 'none'"), events)
                .saving(JobPolicy::HighestFirst, JobPolicy::Fifo)
        });
        assert_covers(truth, savings);
    }
}

/// For durations uniform up to 2b, break-even pays 1.25b, and a timeout of b/2 pays 1.1875b.
#[test]
fn intervals_hold_the_long_run_saving_of_rides() {
    let savings = (0..RUNS).map(|seed| {
        let (mut random, mut engine) =
            (Rng::with_seed(seed), engine("break_even = 100\nfixed_timeout = 50"));
        let ride = |number: i64| {
            let (start, id) = (Timestamp::from_seconds(300 * number), number.to_string());
            let end = Timestamp::from_micros(start.as_micros() + random.i64(1..200_000_000));
            [Event::ride_start(start, id.as_str()), Event::ride_end(end, id)]
        };
        run(&mut engine, &(0..300).flat_map(ride).collect::<Vec<_>>());
        engine.status().remove(0).rides.unwrap().saving(RidePolicy::Fixed, RidePolicy::BreakEven)
    });
    assert_covers(1.0 - 1.1875 / 1.25, savings);
}
