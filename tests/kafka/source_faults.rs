//! Records and configs that cannot be mapped, and sources that change.

use futures::executor::block_on;
use itertools::Itertools;
use rdkafka::{
    Message, Offset, TopicPartitionList,
    admin::{AdminOptions, NewPartitions},
    producer::Producer,
};
use serde_json::{Value, json};

use crate::{
    fleet::{Fleet, Month},
    rig::{Rig, TIMEOUT, await_log, await_status, kinds, scraped, stop},
    support::{Finish, Running, assert_contains, calibrant, eventually, metric},
};

fn start(id: impl Into<Value>, second: u32) -> (Option<String>, Value) {
    let at = format!("2026-03-02T08:00:{second:02}Z");
    (
        Some("bike".into()),
        json!({"type": "started", "at": at, "city": "jc", "trip": {"id": id.into()}}),
    )
}

#[test]
#[ignore = "needs Kafka"]
fn every_record_is_forwarded_passed_over_or_refused_with_its_origin_and_field() {
    let fleet = Fleet::new(Rig::new());
    let with = |field: &str, value: Value| {
        let mut record = start("x", 0);
        record.1[field] = value;
        record
    };
    let records = [
        start(12_345_678_901_234_567_890u64, 1),
        with("type", "parked".into()),
        with("at", "noon".into()),
        with("city", Value::Null),
        with("trip", json!({})),
        (Some("bike".into()), json!([1])),
        start("long".repeat(100), 2),
        start(12_345_678_901_234_567_890u64, 3),
    ];
    fleet.write(&fleet.starts, &records);
    let expected = [
        (2, "bad_time", Some("at")),
        (3, "missing_field", Some("city")),
        (4, "missing_field", Some("trip.id")),
        (5, "malformed", None),
        (6, "too_large", None),
        (7, "duplicate", None),
    ];
    let fault = |line: &Value| {
        let offset: u32 = line["offset"].to_string().trim_matches('"').parse().unwrap();
        assert_eq!(line["topic"], fleet.starts);
        (
            offset,
            line["reason"].as_str().unwrap().to_owned(),
            line["field"].as_str().map(String::from),
        )
    };
    let expected =
        expected.map(|(offset, reason, field)| (offset, reason.into(), field.map(String::from)));

    let (lines, warnings) = fleet.preview();
    assert_eq!(lines[0]["event"]["rideStart"]["id"], "12345678901234567890");
    assert_eq!(lines[1]["passed_over"], true);
    assert_eq!(lines[2..7].iter().map(fault).collect_vec(), expected[..5]);
    assert_contains(&warnings, "no record so far has had the field \"trip.plan\"");
    let input = &fleet.replay()["input"];
    assert_eq!([&input["rows"], &input["accepted"], &input["passed_over"]], [7, 1, 1]);
    assert_eq!(fleet.rig.partitions(&fleet.rig.input), 0, "neither of those makes a topic");

    let instance = fleet.serve(&["--clock", "event"]);
    fleet.rig.outputs(1);
    let letters =
        eventually("dead letters", || Some(fleet.dead_letters()).filter(|it| it.len() >= 6));
    assert_eq!(letters.iter().map(fault).collect_vec(), expected);
    assert_eq!(letters[0]["value"], records[2].1.to_string());
    let metrics = await_status(&instance, "/metrics", 200);
    let counted = ["forwarded", "passed_over", "refused"]
        .map(|it| metric(&metrics, "calibrant_source_records_total", &[it]));
    assert_eq!(counted, [2.0, 1.0, 5.0].map(Some));
}

#[test]
#[ignore = "needs Kafka"]
fn a_config_that_cannot_work_is_refused_with_the_remedy_and_no_source_is_created() {
    let mut fleet = Fleet::new(Rig::new());
    let source = |rest: &str| format!("[[source]]\ntopic = 'STARTS'\n{rest}\n");
    let ends = source("event = 'ride_end'\ncolumn.id = 'id'");
    let cases = [
        (ends.replace("STARTS", "STARTS-typo"), "there is no topic"),
        (ends.replace("STARTS", &fleet.rig.input), "is a source, which is only read"),
        (ends.replace("STARTS", "^trips.*"), "not the name of one topic"),
        (ends.replace("[[source]]", "[source]"), "two brackets"),
        (source("event = 'start'"), "none of ride_start, ride_end"),
        (source("event = 'ride_start'"), "needs the column `id`"),
        (
            source("event = 'ride_start'\ncolumn = { id = 'a', duration = 'b' }"),
            "no column \"duration\"",
        ),
        (source("event = 'job_reveal'\ncolumn = { id = 'a', priority = 'b' }"), "say with `high`"),
        (ends.clone() + "break_even = '5m'", "other keys go above"),
        (
            ends.clone() + &source("event = 'ride_start'\ncolumn = { id = 'a', scope = 'b' }"),
            "would never end",
        ),
        (format!("schema_registry = 'localhost:8081'\n{ends}"), "must begin with http"),
    ];
    for (config, remedy) in cases {
        fleet = fleet.with_config(&config);
        assert_contains(
            &fleet.rig.serve_command(&["--config", &fleet.config, "--log-format", "text"]).fails(),
            remedy,
        );
    }
    assert_eq!(fleet.rig.partitions(&format!("{}-typo", fleet.starts)), 0);
}

#[test]
#[ignore = "needs Kafka"]
fn a_new_group_can_skip_the_backlog_but_no_record_of_a_new_partition_and_none_that_has_aged_out() {
    let fleet = Fleet::new(Rig::new());
    fleet.write_month(&Month::generated(100));
    let flags = ["--clock", "event", "-X", "auto.offset.reset=latest"];
    let instance = fleet.serve(&flags);
    await_log(&instance, "forwarding");
    stop(instance);

    let grown = [NewPartitions::new(&fleet.starts, 40)];
    block_on(fleet.rig.admin().create_partitions(&grown, &AdminOptions::new())).unwrap();
    eventually("the partitions", || (fleet.rig.partitions(&fleet.starts) == 40).then_some(()));
    let starts = (0..20).map(|id| (Some(id.to_string()), start(id, id).1)).collect_vec();
    fleet.write(&fleet.starts, &starts);
    let instance = fleet.serve(&flags);
    let decided = (0..20).map(|id| format!("rideDecision {id}")).collect_vec();
    assert_eq!(kinds(&fleet.rig.outputs(20)), decided);

    stop(instance);
    let end = |id: u32| {
        (Some("key".into()), json!({"trip_id": id, "ended_ms": 1_772_438_430_000u64, "city": "jc"}))
    };
    fleet.write(&fleet.ends, &[end(2)]);
    let mut all = TopicPartitionList::new();
    (0..3).for_each(|partition| {
        all.add_partition_offset(&fleet.ends, partition, Offset::End).unwrap()
    });
    block_on(fleet.rig.admin().delete_records(&all, &AdminOptions::new())).unwrap();
    fleet.write(&fleet.ends, &[end(3)]);
    let refusal = fleet.rig.serve_command(&["--config", &fleet.config]).args(flags).fails();
    assert_contains(&refusal, "aged out of retention");
    let _instance = fleet.serve(&[&flags[..], &["--accept-loss"]].concat());
    assert_eq!(kinds(&fleet.rig.outputs(21))[20], "rideSettlement 3");
}

#[test]
#[ignore = "needs Kafka"]
fn state_is_rebuilt_from_forwarded_events_with_no_output_sent_again() {
    let (fleet, month) = (Fleet::new(Rig::new()), Month::generated(3_000));
    fleet.write_month(&month);
    let instances = [fleet.serve(&[])];
    fleet.assert_serves(&month, &instances);
    instances.into_iter().for_each(stop);
    fleet.rig.replace(&fleet.rig.state, "compact");
    let instances = [fleet.serve(&["--rebuild-state"])];
    fleet.assert_serves(&month, &instances);
    assert!(!instances[0].stderr().contains("does not lead to"));
}

#[test]
#[ignore = "needs Kafka"]
fn stray_dates_in_a_backlog_hold_nothing_up_and_are_named() {
    let fleet = Fleet::new(Rig::new());
    let start = |number: i64| {
        let at = if number % 20 == 0 { 0 } else { 1_700_000_000 + number };
        let at = jiff::Timestamp::from_second(at).unwrap().to_string();
        (
            Some("one partition".into()),
            json!({"type": "started", "at": at, "city": "jc", "trip": {"id": number}}),
        )
    };
    fleet.write(&fleet.starts, &(0..2_000).map(start).collect::<Vec<_>>());
    // So the backlog is never read to its end, and only its dates can move the frontier.
    let partition = fleet.rig.read(&fleet.starts)[0].partition();
    let _hold = fleet.hold_back(&fleet.starts, partition..partition + 1);
    let instance = fleet.serve(&["--clock", "event"]);
    eventually("the backlog to be decided", || {
        (scraped(&instance, "calibrant_input_accepted_total") > Some(1_700.0)).then_some(())
    });
    await_log(&instance, "is dated 1970-01-01T00:00:00Z");
}

#[test]
#[ignore = "needs Kafka"]
fn an_open_transaction_is_named_by_tail_and_by_replay() {
    let fleet = Fleet::new(Rig::new());
    let end = |id: i32| {
        (
            Some("k".to_owned()),
            json!({"trip_id": id, "ended_ms": 1_772_438_650_000_i64, "city": "jc"}),
        )
    };
    fleet.write(&fleet.ends, &[end(0)]);
    let hold = fleet.hold_back(&fleet.ends, 0..3);
    fleet.write(&fleet.ends, &(1..200).map(end).collect::<Vec<_>>());
    let (lines, warnings) = fleet.preview();
    assert_eq!(lines.len(), 1);
    assert_contains(&warnings, "is open from offset 1 on");

    let flags = ["replay", "--sources", "--config", &fleet.config, "--brokers", &fleet.rig.brokers];
    let mut replay = Running::start(&mut calibrant(flags));
    await_log(&replay, "is open; waiting");
    hold.abort_transaction(TIMEOUT).unwrap();
    assert!(replay.wait().success());
}
