//! Workers who die without leaving.

use calibrant_core::{Event, Priority};

use crate::stream::{at, engine, story};

const CONFIG: &str = "workers = 0\nlease = 30";

fn joins(second: i64, prefix: &str, count: u32) -> Vec<Event> {
    (0..count).map(|number| Event::worker_join(at(second), format!("{prefix}{number}"))).collect()
}

fn ticks(seconds: std::ops::Range<i64>) -> Vec<Event> {
    seconds.map(|second| Event::tick(at(second))).collect()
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
    assert_eq!(told, ["20 start j dead0", "50 start j live11"]);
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
    assert_eq!(starts, ["0 start j w0", "30 start j w0", "90 start j w0"]);
    let done = serde_json::json!({"time": at(200).to_string(), "jobComplete": {"id": "j", "priority": "PRIORITY_LOW"}});
    story(&mut engine, &[Event::from_json(done.to_string()).unwrap()]);
    assert_eq!(engine.into_status().remove(0).jobs.unwrap().revealed(Priority::Low), 1);
}
