//! Each row of the table of disorder in `docs/events.md`.

use std::collections::HashMap;

use calibrant_core::{Event, OutputKind, Priority, Probability};

use crate::stream::{self, at, engine, run, story};

const DAY: i64 = 86_400;
const CENTURY: i64 = 36_500 * DAY;

pub fn start(seconds: i64, id: &str) -> Event {
    Event::ride_start(at(seconds), id)
}

pub fn end(seconds: i64, id: &str) -> Event {
    Event::ride_end(at(seconds), id)
}

pub fn job(seconds: i64, id: &str, score: f64, priority: Priority) -> Event {
    Event::simulated_job(at(seconds), id, priority).with_score(Probability::new(score).unwrap())
}

pub fn tick(seconds: i64) -> Event {
    Event::tick(at(seconds))
}

fn told(events: &[Event]) -> Vec<String> {
    story(&mut engine(""), events)
}

#[test]
fn a_buy_waits_out_the_grace_period_and_is_dated_at_its_buy_time() {
    let engine = &mut engine("");
    assert_eq!(story(engine, &[start(0, "a"), tick(602)]), ["0 decide a"]);
    assert_eq!(story(engine, &[tick(603)]), ["600 buy a"]);
    assert_eq!(story(engine, &[end(700, "a")]), ["700 settle a 1200"]);
}

#[test]
fn an_end_within_the_grace_period_decides_the_buy_exactly() {
    assert_eq!(
        told(&[start(0, "a"), tick(602), end(600, "a")]),
        ["0 decide a", "600 settle a 600"]
    );
    assert_eq!(
        told(&[start(0, "a"), end(601, "a")]),
        ["0 decide a", "600 buy a", "601 settle a 1200"]
    );
}

#[test]
fn an_end_reported_after_the_buy_pays_for_the_buy() {
    let story = told(&[start(0, "a"), tick(700), end(100, "a")]);
    assert_eq!(story, ["0 decide a", "600 buy a", "100 settle a 700"]);
}

#[test]
fn repeats_are_refused_while_open_and_after_settling() {
    let events = [start(0, "a"), start(0, "a"), end(5, "a"), end(5, "a"), start(0, "a")];
    let refused = "refused duplicate";
    assert_eq!(told(&events), ["0 decide a", refused, "5 settle a 5", refused, refused]);
}

#[test]
fn a_repeat_of_a_forgotten_ride_is_still_not_decided_twice() {
    let events = [start(0, "a"), end(5, "a"), tick(2 * DAY), start(0, "a"), start(1, "b")];
    assert_eq!(told(&events), ["0 decide a", "5 settle a 5", "refused too_late", "1 decide b"]);
}

#[test]
fn an_end_that_overtakes_its_start_waits_for_it() {
    assert_eq!(
        told(&[end(700, "a"), start(0, "a")]),
        ["0 decide a", "600 buy a", "700 settle a 1200"]
    );
}

#[test]
fn an_end_timed_before_its_start_is_refused_and_the_ride_stays_open() {
    let story = told(&[start(10, "a"), end(5, "a"), end(20, "a")]);
    assert_eq!(story, ["10 decide a", "refused ends_before_start", "20 settle a 10"]);
}

#[test]
fn a_ride_with_no_end_expires_once() {
    let story =
        told(&[start(0, "a"), tick(DAY + 3), tick(9 * DAY), start(0, "a"), end(9 * DAY, "a")]);
    assert_eq!(story, ["0 decide a", "600 buy a", "86400 expire a 1200", "refused duplicate"]);
}

#[test]
fn a_late_ride_is_decided_at_once_and_bought_only_if_it_lasted() {
    let story =
        told(&[start(0, "a"), end(1, "a"), tick(3_000), start(10, "b"), end(20, "b"), tick(3_001)]);
    assert_eq!(story[2..], ["10 decide b", "20 settle b 10"]);
}

#[test]
fn one_timestamp_in_the_far_future_settles_nothing_else() {
    for stray in [
        start(CENTURY, "z"),
        end(CENTURY, "z"),
        tick(CENTURY),
        job(CENTURY, "z", 0.5, Priority::Low),
    ] {
        let mut story = told(&[start(0, "a"), start(1, "b"), stray, end(30, "a"), tick(604)]);
        story.retain(|line| !line.ends_with(" z"));
        assert_eq!(story, ["0 decide a", "1 decide b", "30 settle a 30", "601 buy b"]);
    }
}

#[test]
fn jobs_that_arrive_together_are_ranked_together() {
    let engine = &mut engine("service_time = 10");
    let arrivals = [job(0, "a", 0.2, Priority::Low), job(0, "b", 0.9, Priority::High), tick(0)];
    assert_eq!(story(engine, &arrivals), [""; 0]);
    assert_eq!(story(engine, &[tick(1)]), ["0 start b sim-1"]);
    let rest = [
        "3 continue b sim-1",
        "10 settle b 90",
        "10 start a sim-1",
        "13 continue a sim-1",
        "20 settle a 20",
    ];
    assert_eq!(story(engine, &[tick(21)]), rest);
}

#[test]
fn a_late_job_joins_the_queue_when_it_is_heard_of() {
    let events = [start(0, "r"), tick(100), job(40, "a", 0.5, Priority::Low), tick(161)];
    assert_eq!(
        told(&events)[1..],
        ["100 start a sim-1", "118 continue a sim-1", "160 settle a 60"]
    );
}

#[test]
fn past_a_limit_events_are_refused_until_there_is_room() {
    let engine = &mut engine("max_open_rides = 1\nmax_queued_jobs = 1\nmax_scopes = 1");
    let rides =
        [start(0, "a"), start(0, "b"), start(0, "c").in_scope("other"), end(0, "a"), start(0, "b")];
    let expected =
        ["0 decide a", "refused ride_limit", "refused scope_limit", "0 settle a 0", "0 decide b"];
    assert_eq!(story(engine, &rides), expected);

    let jobs =
        [(0, "x"), (1, "y"), (61, "z")].map(|(second, id)| job(second, id, 0.5, Priority::Low));
    let expected =
        ["0 start x sim-1", "refused queue_limit", "18 continue x sim-1", "60 settle x 60"];
    assert_eq!(story(engine, &jobs), expected);
}

#[test]
fn oversized_and_unusable_events_are_refused() {
    let wide =
        (0..257).fold(start(0, "a"), |event, column| event.with_number(column.to_string(), 1.0));
    let events = [
        start(0, &"x".repeat(257)),
        wide,
        start(0, ""),
        start(0, "a").with_number("x", f64::NAN),
        start(i64::MAX, "a"),
    ];
    let reasons = ["too_large", "too_large", "invalid", "invalid", "invalid"];
    assert_eq!(told(&events), reasons.map(|reason| format!("refused {reason}")));
    assert_eq!(story(&mut engine("model = 'score'"), &[start(0, "a")]), ["refused missing_score"]);
}

#[test]
fn under_any_disorder_each_ride_and_job_is_decided_and_settled_once() {
    for seed in 0..20 {
        // Memory this short forgets ids while their repeats are still on the way.
        let config = if seed % 2 == 0 { "remembered_ids = 50\nride_timeout = '1h'" } else { "" };
        let mut lives = HashMap::<String, String>::new();
        for output in run(&mut engine(config), &stream::disordered(seed, 1_500)) {
            let (id, step) = match output.kind {
                OutputKind::RideDecision(ride) => (ride.id, "decided "),
                OutputKind::RideBuy(ride) => (ride.id, "bought "),
                OutputKind::RideSettlement(ride) => {
                    (ride.id, if ride.bought { "paid" } else { "rented" })
                }
                OutputKind::JobSettlement(job) => (job.id, "done"),
                _ => continue,
            };
            lives.entry(id.to_string()).or_default().push_str(step);
        }
        assert!(lives.len() > 1_700);
        for (id, life) in lives {
            assert!(
                ["decided rented", "decided bought paid", "done"].contains(&&*life),
                "seed {seed}, {id}: {life}"
            );
        }
    }
}
