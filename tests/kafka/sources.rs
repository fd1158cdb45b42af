//! A team's own topics give what `replay` of their file gives.

use std::{thread, time::Duration};

use fastrand::Rng;
use itertools::Itertools;
use rdkafka::producer::Producer;
use serde_json::{Value, json};

use crate::{
    fleet::{Fleet, Month},
    rig::{Rig, TIMEOUT, await_log, await_status, kinds, now, scraped, stop},
    support::{Signal, eventually, metric},
};

fn serves_a_backlog(month: &Month) {
    for (instances, partitions) in [(1, "1"), (3, "4")] {
        let fleet = Fleet::new(Rig::new());
        fleet.write_month(month);
        fleet.rig.create(&fleet.rig.input, partitions.parse().unwrap(), "delete");
        let instances = (0..instances).map(|_| fleet.serve(&[])).collect_vec();
        fleet.assert_serves(month, &instances);
        let (history, file) = (&fleet.replay()["rides"][0], month.replayed());
        assert_eq!(
            [&history["settled"], &history["opt_cost"]],
            [&file["settled"], &file["opt_cost"]]
        );
        instances.into_iter().for_each(stop);
    }
}

#[test]
#[ignore = "needs Kafka"]
fn a_backlog_on_two_topics_is_served_as_its_file_is_replayed() {
    serves_a_backlog(&Month::generated(8_000));
}

#[test]
#[ignore = "needs Kafka and CALIBRANT_DATA"]
fn real_files_on_two_topics_are_served_as_they_are_replayed() {
    serves_a_backlog(&Month::real());
}

fn waits_for_a_topic(month: &Month, held_for: Duration) {
    let fleet = Fleet::new(Rig::new());
    let hold = fleet.hold_back(&fleet.ends, 1..2);
    fleet.write_month(month);
    let instance = fleet.serve(&[]);
    eventually("the partition to be named", || {
        let state: Value = serde_json::from_str(&await_status(&instance, "/state", 200)).unwrap();
        let holder = &state["held_up_by"];
        let is_named = holder["topic"] == fleet.ends && holder["partition"] == 1;
        (is_named && scraped(&instance, "calibrant_held_events") > Some(0.0)).then_some(())
    });
    thread::sleep(held_for);
    let (metrics, topic) =
        (await_status(&instance, "/metrics", 200), format!("topic=\"{}\"", fleet.ends));
    assert!(
        metric(&metrics, "calibrant_source_holding_seconds", &[&topic, "partition=\"1\""])
            > Some(held_for.as_secs_f64())
    );
    assert_eq!(fleet.rig.tail(), "");

    // What is held must outlive a snapshot.
    stop(instance);
    let instances = [fleet.serve(&[])];
    await_log(&instances[0], "forwarding");
    hold.abort_transaction(TIMEOUT).unwrap();
    fleet.assert_serves(month, &instances);
}

#[test]
#[ignore = "needs Kafka"]
fn nothing_is_decided_while_a_partition_is_held_back_and_it_is_named() {
    waits_for_a_topic(&Month::generated(8_000), Duration::from_secs(3));
}

#[test]
#[ignore = "needs Kafka and CALIBRANT_DATA"]
fn real_files_wait_for_a_topic_that_is_held_back_for_a_minute() {
    waits_for_a_topic(&Month::real(), Duration::from_secs(60));
}

/// All is written first, with an open transaction before each share. Those are ended one at a time,
/// so that each kill finds work in progress.
fn survives_kills(month: &Month, instances: usize) {
    const KILLS: usize = 20;
    let (fleet, random) = (Fleet::new(Rig::new()), &mut Rng::with_seed(instances as u64));
    fleet.rig.create(&fleet.rig.input, instances as i32, "delete");
    let start = || fleet.serve(&["--snapshot-interval", "300ms", "--commit-interval", "30ms"]);
    let ([starts, ends], mut running) = (month.records(), Vec::new());
    let share = |(topic, partitions, records): (&str, i32, &[_]), number: usize| {
        let hold = fleet.hold_back(topic, 0..partitions);
        fleet.write(
            topic,
            &records[records.len() * number / KILLS..records.len() * (number + 1) / KILLS],
        );
        hold
    };
    let topics = [(fleet.starts.as_str(), 5, &starts[..]), (&fleet.ends, 3, &ends)];
    for holds in (0..KILLS).map(|number| topics.map(|topic| share(topic, number))).collect_vec() {
        running.resize_with(instances, start);
        let victim = random.usize(..instances);
        await_log(&running[victim], "\"forwarding\"");
        holds.iter().for_each(|hold| hold.abort_transaction(TIMEOUT).unwrap());
        thread::sleep(Duration::from_millis(random.u64(..400)));
        running.remove(victim).signal(Signal::SIGKILL);
    }
    running.push(start());
    fleet.assert_serves(month, &running);
}

#[test]
#[ignore = "needs Kafka"]
fn three_instances_decide_each_ride_of_their_sources_once_through_twenty_kills() {
    survives_kills(&Month::generated(8_000), 3);
}

#[test]
#[ignore = "needs Kafka and CALIBRANT_DATA"]
fn real_files_on_two_topics_survive_twenty_kills_of_one_instance() {
    survives_kills(&Month::real(), 1);
}

#[test]
#[ignore = "needs Kafka and CALIBRANT_DATA"]
fn real_files_on_two_topics_survive_twenty_kills_among_three_instances() {
    survives_kills(&Month::real(), 3);
}

#[test]
#[ignore = "needs Kafka"]
fn a_lone_ride_is_bought_among_idle_partitions_and_not_while_its_end_may_be_unread() {
    let fleet = Fleet::new(Rig::new());
    let instance = fleet.serve(&["--break-even", "2s", "--grace", "0s"]);
    await_log(&instance, "forwarding");
    let start = |id| {
        let start =
            json!({"type": "started", "at": now().to_string(), "city": "jc", "trip": {"id": id}});
        fleet.write(&fleet.starts, &[(None, start)]);
    };
    start("lone");
    assert_eq!(kinds(&fleet.rig.outputs(2)), ["rideDecision lone", "rideBuy lone"]);

    let instance =
        [instance].map(stop).map(|()| fleet.serve(&["--break-even", "6s", "--grace", "0s"]));
    await_log(&instance[0], "forwarding");
    start("short");
    let ended = now().as_micros() / 1_000 + 1;
    fleet.rig.outputs(3);
    let hold = fleet.hold_back(&fleet.ends, 0..3);
    fleet.write(
        &fleet.ends,
        &[(None, json!({"trip_id": "short", "ended_ms": ended, "city": "jc"}))],
    );
    thread::sleep(Duration::from_secs(8));
    hold.abort_transaction(TIMEOUT).unwrap();
    assert_eq!(kinds(&fleet.rig.outputs(4))[2..], ["rideDecision short", "rideSettlement short"]);
}

#[test]
#[ignore = "needs Kafka"]
fn requests_jobs_and_workers_are_mapped_too() {
    let fleet = Fleet::new(Rig::new()).with_config(
        r#"high = ["P1"]
        [[source]]
        topic = "STARTS"
        event = "request"
        scope = "functions"
        column = { key = "@key", busy = "took_ms", break_even = "cold_start", time = "day+clock" }
        timezone = "UTC"
        [[source]]
        topic = "ENDS"
        when = { op = ["opened", "reopened"] }
        event = "job_arrival"
        column = { id = "n", arrival = "t", size = "minutes" }
        [[source]]
        topic = "ENDS"
        when = { op = "closed" }
        event = "job_complete"
        column = { id = "n", time = "t", priority = "level", worker = "by", lease = "try" }
        [[source]]
        topic = "ENDS"
        when = { op = "login", ok = true }
        event = "worker_join"
        column = { worker = "by", time = "t" }
        [[source]]
        topic = "ENDS"
        when = { op = "asked" }
        event = "request_start"
        column = { key = "model", id = "n", time = "t" }
        [[source]]
        topic = "ENDS"
        when = { op = "answered" }
        event = "request_end"
        column = { key = "model", id = "n", end = "t" }
        [[source]]
        topic = "ENDS"
        when = { op = "logged" }
        event = "request"
        column = { key = "model", end = "t", busy = "took_ms" }"#,
    );
    let request =
        json!({"day": "2026-03-02", "clock": "08:00:00", "took_ms": 1500, "cold_start": "90s"});
    fleet.write(&fleet.starts, &[(Some("resize".into()), request)]);
    let queue = [
        json!({"op": "login", "ok": true, "by": "ann", "t": 1_772_438_400}),
        json!({"op": "opened", "n": 7, "minutes": 2, "t": 1_772_438_401}),
        json!({"op": "closed", "n": 7, "level": "p1", "by": "ann", "try": 1, "t": 1_772_438_402}),
        json!({"op": "asked", "model": "m", "n": 1, "t": 1_772_438_403}),
        json!({"op": "answered", "model": "m", "n": 1, "t": 1_772_438_405}),
        json!({"op": "logged", "model": "m", "took_ms": 4_000, "t": 1_772_438_409}),
    ];
    fleet.write(&fleet.ends, &queue.map(|value| (Some("queue".into()), value)));
    let events = fleet.preview().0.into_iter().map(|mut line| line["event"].take()).collect_vec();
    let hour = json!({"weekday_hour": "weekday 3"});
    assert_eq!(
        events,
        [
            json!({"time": "2026-03-02T08:00:00Z", "scope": "functions", "request": {"key": "resize", "busy": "1.500s", "breakEven": "90s"}}),
            json!({"time": "2026-03-02T08:00:00Z", "scope": "default", "workerJoin": {"worker": "ann"}}),
            json!({"time": "2026-03-02T08:00:01Z", "scope": "default", "jobArrival": {"id": "7", "size": "120s", "features": hour, "sealedPriority": "PRIORITY_UNSPECIFIED"}}),
            json!({"time": "2026-03-02T08:00:02Z", "scope": "default", "jobComplete": {"id": "7", "priority": "PRIORITY_HIGH", "worker": "ann", "lease": 1}}),
            json!({"time": "2026-03-02T08:00:03Z", "scope": "default", "requestStart": {"key": "m", "id": "1"}}),
            json!({"time": "2026-03-02T08:00:05Z", "scope": "default", "requestEnd": {"key": "m", "id": "1"}}),
            json!({"time": "2026-03-02T08:00:05Z", "scope": "default", "request": {"key": "m", "busy": "4s"}}),
        ]
    );
    let _instance = fleet.serve(&["--workers", "0", "--clock", "event"]);
    assert_eq!(kinds(&fleet.rig.outputs(2)), ["jobDispatch 7", "jobSettlement 7"]);
}
