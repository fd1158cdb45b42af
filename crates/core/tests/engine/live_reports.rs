//! Each row of the table of reports in `docs/queues.md`.

use calibrant_core::Event;

use crate::{
    disorder::tick,
    stream::{at, engine, story},
};

/// `"20 jobReveal id=a priority=PRIORITY_LOW"` as an event.
fn event(line: &str) -> Event {
    let mut words = line.split(' ');
    let (time, kind) = (at(words.next().unwrap().parse().unwrap()), words.next().unwrap());
    let fields: serde_json::Map<_, _> = words
        .map(|word| word.split_once('=').unwrap())
        .map(|(key, value)| (key.into(), value.into()))
        .collect();
    Event::from_json(serde_json::json!({"time": time.to_string(), kind: fields}).to_string())
        .unwrap()
}

/// What follows once `worker-1` has been told, a second after time 0, to start the job `a`.
fn after_start(config: &str, lines: &[&str]) -> Vec<String> {
    let engine = &mut engine(&format!("lease = 100\n{config}"));
    assert_eq!(story(engine, &[event("0 jobArrival id=a"), tick(1)]), ["0 start a worker-1"]);
    story(engine, &lines.iter().map(|line| event(line)).collect::<Vec<_>>())
}

const REVEAL: &str = "20 jobReveal id=a priority=PRIORITY_HIGH";

#[test]
fn cost_is_charged_on_the_time_that_really_passed() {
    assert_eq!(
        after_start("", &[REVEAL, "75 jobComplete id=a"]),
        ["20 continue a worker-1", "75 settle a 675"]
    );
    assert_eq!(after_start("", &[REVEAL, "90 tick", "75 jobComplete id=a"])[1], "75 settle a 675");
}

#[test]
fn repeated_contradictory_and_unknown_reports_are_refused() {
    let lines = [
        REVEAL,
        REVEAL,
        "20 jobReveal id=a priority=PRIORITY_LOW",
        "20 jobComplete id=b",
        "20 jobComplete id=a",
        "20 jobComplete id=a",
    ];
    let expected = [
        "refused duplicate",
        "refused contradiction",
        "refused unknown_job",
        "20 settle a 180",
        "refused already_settled",
    ];
    assert_eq!(after_start("", &lines), expected);
}

#[test]
fn a_completion_needs_a_priority_from_somewhere() {
    let lines = ["30 jobComplete id=a", "40 jobComplete id=a priority=PRIORITY_LOW"];
    assert_eq!(after_start("", &lines), ["refused not_revealed", "40 settle a 40"]);
}

#[test]
fn a_silent_workers_job_goes_to_another_and_it_rests_until_it_is_heard_from() {
    let lines = [
        "101 jobArrival id=b",
        "102 tick",
        "110 jobReveal id=a priority=PRIORITY_LOW worker=worker-1 lease=1",
        "111 tick",
    ];
    let expected = [
        "101 abandon a worker-1",
        "101 start a worker-2",
        "refused stale_lease",
        "110 start b worker-1",
    ];
    assert_eq!(after_start("workers = 2", &lines), expected);
}

#[test]
fn a_lone_worker_is_tried_again_with_twice_the_lease_and_no_work_is_redone() {
    let story = after_start(
        "",
        &[REVEAL, "21 tick", "122 tick", "322 tick", "322 jobComplete id=a lease=1", "323 tick"],
    );
    let again = |time| [format!("{time} abandon a worker-1"), format!("{time} resume a worker-1")];
    assert_eq!(
        story[1..],
        [&again(121)[..], &["refused stale_lease".into()], &again(322)].concat()
    );
}

#[test]
fn a_worker_who_leaves_or_restarts_gives_its_job_back_at_once() {
    let lines = [
        "5 workerLeave worker=worker-1",
        "7200 workerJoin worker=ann",
        "7201 workerJoin worker=ann",
        "7202 tick",
    ];
    assert_eq!(
        after_start("", &lines),
        ["5 abandon a worker-1", "7200 start a ann", "7201 abandon a ann", "7201 start a ann"]
    );
}

#[test]
fn a_job_can_be_cancelled_wherever_it_is() {
    let arrivals = ["2 jobArrival id=b", "2 jobArrival id=c", "2 jobArrival id=d"];
    let cancels = ["2 jobCancel id=b", "3 jobCancel id=c", "4 jobCancel id=a", "5 jobCancel id=a"];
    let expected = [
        "2 cancel b 0",
        "3 cancel c 0",
        "4 abandon a worker-1",
        "4 cancel a 0",
        "4 start d worker-1",
        "refused already_settled",
    ];
    assert_eq!(after_start("", &[&arrivals[..], &cancels].concat()), expected);
}

#[test]
fn a_report_from_the_far_future_is_not_charged() {
    let lines = [REVEAL, "4000000000 jobComplete id=a", "30 jobComplete id=a"];
    assert_eq!(after_start("", &lines)[1..], ["refused stale_lease", "30 settle a 270"]);
}

#[test]
fn a_scope_is_live_or_simulated_but_not_both() {
    let sealed = "1 jobArrival id=s sealedPriority=PRIORITY_LOW";
    assert_eq!(after_start("", &[sealed]), ["refused live_queue"]);
    let events = [sealed, "1 jobArrival id=a", "1 jobCancel id=s"].map(event);
    assert_eq!(story(&mut engine(""), &events), ["refused simulated_queue"; 2]);
}
