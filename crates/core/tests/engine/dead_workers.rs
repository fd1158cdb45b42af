//! Workers who die without leaving.

use calibrant_core::{Engine, Event, Priority};

use crate::stream::{at, engine, story};

const CONFIG: &str = "workers = 0\nlease = 30";

fn joins(second: i64, prefix: &str, count: u32) -> Vec<Event> {
    (0..count).map(|number| Event::worker_join(at(second), format!("{prefix}{number}"))).collect()
}

fn ticks(seconds: std::ops::Range<i64>) -> Vec<Event> {
    seconds.map(|second| Event::tick(at(second))).collect()
}

fn completion(second: i64, id: &str) -> Event {
    let report = serde_json::json!({"id": id, "priority": "PRIORITY_LOW"});
    let line = serde_json::json!({"time": at(second).to_string(), "jobComplete": report});
    Event::from_json(line.to_string()).unwrap()
}

fn starts(events: &[Vec<Event>]) -> Vec<String> {
    let mut story = story(&mut engine(CONFIG), &events.concat());
    story.retain(|line| line.contains("start") || line.contains("refused"));
    story
}

#[test]
fn a_job_is_lost_to_one_dead_worker_and_not_to_each_in_turn() {
    let job = vec![Event::live_job(at(20), "j")];
    let told = starts(&[joins(0, "dead", 12), joins(10, "live", 12), job, ticks(21..60)]);
    // A dispatch is output, and its lease begins, with the next tick.
    assert_eq!(told, ["20 start j dead0", "51 start j live11"]);
}

#[test]
fn a_restart_of_the_only_live_worker_revives_nobody() {
    let jobs = ["a", "b"].map(|id| Event::live_job(at(1), id)).to_vec();
    let cancels = ["a", "b"].map(|id| Event::job_cancel(at(40), id)).to_vec();
    let restart = vec![
        Event::worker_join(at(41), "live"),
        Event::worker_leave(at(42), "live"),
        Event::worker_join(at(43), "live"),
        Event::live_job(at(44), "c"),
    ];
    let told = starts(&[joins(0, "dead", 2), jobs, ticks(2..40), cancels, restart, ticks(45..50)]);
    assert_eq!(told.last().unwrap(), "44 start c live");
}

#[test]
fn the_dead_give_way_at_the_limit_but_those_just_heard_from_do_not() {
    let crowd = joins(0, "w", 10_000);
    let late = |second| [ticks(1..second), joins(second, "new", 1)].concat();
    assert_eq!(starts(&[crowd.clone(), late(2)]), ["refused worker_limit"]);
    assert_eq!(starts(&[crowd, late(60)]), [""; 0]);
}

#[test]
fn a_lone_worker_who_needs_longer_than_the_lease_is_given_longer() {
    let mut engine = engine(CONFIG);
    let begun = [joins(0, "w", 1), vec![Event::live_job(at(0), "j")], ticks(1..200)].concat();
    let told = story(&mut engine, &begun);
    let starts: Vec<_> = told.iter().filter(|line| line.contains("start")).collect();
    assert_eq!(starts, ["0 start j w0", "31 start j w0", "92 start j w0"]);
    story(&mut engine, &[completion(200, "j")]);
    assert_eq!(engine.into_status().remove(0).jobs.unwrap().revealed(Priority::Low), 1);
}

#[test]
fn one_who_lets_lease_after_lease_run_out_while_another_works_is_forgotten() {
    let mut engine = engine(CONFIG);
    let mut events = [joins(0, "dead", 1), joins(0, "live", 1)].concat();
    // More come than one worker can do, so there is always one to try the other on.
    for number in 0..400 {
        events
            .extend(["a", "b"].map(|it| Event::live_job(at(10 * number), format!("{it}{number}"))));
        let told = story(&mut engine, &std::mem::take(&mut events));
        let taken =
            told.iter().filter_map(|line| line.strip_suffix(" live0")?.split_once("start "));
        events.extend(taken.map(|(_, id)| completion(10 * number + 5, id)));
        engine = Engine::restore(&engine.snapshot()).unwrap();
    }
    let scope = engine.into_status().remove(0);
    assert!(scope.irregularities.contains(&("worker_forgotten", 1)), "{:?}", scope.irregularities);
    assert_eq!(scope.jobs.map(|it| [it.active_workers, it.silent_workers]), Some([1, 0]));
}
