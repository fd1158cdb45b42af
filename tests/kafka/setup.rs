//! Topics that are missing or wrong, and clusters and machines that are strict.

use std::process::Command;

use calibrant::{Event, Timestamp};
use rdkafka::Message;

use crate::{
    fixtures::EVENTS,
    rig::{Broker, Rig, await_status, free_ports, kinds, now, stop},
    support::{Finish, Running, Scratch, Signal, assert_contains},
};

#[test]
#[ignore = "needs Kafka"]
fn missing_topics_are_made_to_match_the_input_unless_that_is_turned_off() {
    let rig = Rig::new();
    rig.create(&rig.input, 3, "delete");
    let message = rig.serve_command(&["--no-create-topics"]).fails();
    assert_contains(&message, &format!("there is no topic {}; create it", rig.output));

    let instance = rig.serve(&[]);
    await_status(&instance, "/readyz", 200);
    assert_eq!([rig.partitions(&rig.output), rig.partitions(&rig.state)], [3, 3]);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn a_wrong_setup_names_its_remedy() {
    let cases = [
        ((2, "delete"), (3, "compact"), "give the state topic as many as the input"),
        ((3, "delete"), (2, "compact"), "give the state topic as many as the input"),
        ((1, "delete"), (1, "compact,delete"), "set cleanup.policy=compact"),
        ((1, "compact"), (1, "compact"), "set cleanup.policy=delete"),
    ];
    for (input, state, remedy) in cases {
        let rig = Rig::new();
        rig.create(&rig.input, input.0, input.1);
        rig.create(&rig.state, state.0, state.1);
        assert_contains(&rig.serve_command(&[]).fails(), remedy);
    }
    let rig = Rig::new();
    assert_contains(
        &rig.serve_command(&["--replication-factor", "3"]).fails(),
        "change --partitions or --replication-factor",
    );
    for property in ["enable.auto.commit=true", "transactional.id=this-host"] {
        assert_contains(&rig.serve_command(&["-X", property]).fails(), "leave that property out");
    }
    assert_contains(&rig.serve_command(&["-X", "no.such=1"]).fails(), "no.such");
}

#[test]
#[ignore = "needs Kafka"]
fn records_are_keyed_by_scope_and_stamped_with_today_so_that_retention_keeps_them() {
    let (rig, began) = (Rig::new(), now().as_micros() / 1_000);
    rig.publish(&[], &[Scratch::new().file("events.jsonl", EVENTS)]);
    let instance = rig.serve(&[]);
    rig.await_caught_up();
    for records in [rig.read(&rig.input), rig.read(&rig.output)] {
        assert!(records.len() >= 8);
        assert!(records.iter().all(|record| matches!(record.key(), Some(b"jc" | b"sim"))));
        assert!(records.iter().all(|record| record.timestamp().to_millis() >= Some(began)));
    }
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn on_a_managed_cluster_the_state_topic_is_replicated_like_the_input_and_does_without_a_setting() {
    let classes = Scratch::new();
    Broker::compile("Managed", &classes.path(""));
    let broker = Broker(free_ports());
    // Its own default would be impossible on one broker.
    let properties = ["create.topic.policy.class.name=Managed", "default.replication.factor=3"];
    broker.command("start").args(properties).env("CLASSPATH", classes.path("")).succeeds();

    let rig = broker.rig();
    for topic in [&rig.input, &rig.output, &format!("{}-dead-letters", rig.group)] {
        rig.create(topic, 1, "delete");
    }
    let mut refused = rig.serve(&["--state-topic", "refused"]);
    assert!(!refused.wait().success());
    assert_contains(&refused.stderr(), "create it yourself, with cleanup.policy=compact");
    let instance = rig.serve(&[]);
    await_status(&instance, "/readyz", 200);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn it_commits_under_the_new_consumer_protocol_too() {
    let rig = Rig::new();
    rig.create(&rig.input, 2, "delete");
    let mut serve = rig.serve_command(&["-X", "group.protocol=consumer"]);
    // There, these are the brokers' to set.
    serve
        .env_remove("CALIBRANT_KAFKA_SESSION_TIMEOUT_MS")
        .env_remove("CALIBRANT_KAFKA_HEARTBEAT_INTERVAL_MS");
    for (count, event) in [(1, Event::ride_start(now(), "a")), (2, Event::ride_end(now(), "a"))] {
        let instance = Running::start(&mut serve);
        rig.send("jc", [event]);
        rig.outputs(count);
        stop(instance);
    }
    assert_eq!(kinds(&rig.outputs(2)), ["rideDecision a", "rideSettlement a"]);
}

#[test]
#[ignore = "needs Kafka"]
fn a_low_soft_limit_on_open_files_is_raised() {
    let rig = Rig::new();
    rig.create(&rig.input, 16, "delete");
    let (serve, mut limited) = (rig.serve_command(&[]), Command::new("sh"));
    limited
        .args(["-c", r#"ulimit -Sn 128 && exec "$0" "$@""#])
        .arg(serve.get_program())
        .args(serve.get_args());
    let instance = Running::start(&mut limited);
    await_status(&instance, "/readyz", 200);
    instance.signal(Signal::SIGKILL);
}

#[test]
#[ignore = "needs Kafka"]
fn with_no_terminal_publish_says_how_far_it_has_got_and_claims_only_to_have_sent() {
    let (rig, scratch) = (Rig::new(), Scratch::new());
    let events =
        (0..6).map(|second| Event::request(Timestamp::from_seconds(second), "k").to_json() + "\n");
    let mut publish = rig.command("publish");
    let (said, progress) = publish
        .args(["--speed", "1x", &scratch.file("log.jsonl", events.collect::<String>())])
        .succeeds();
    assert_contains(&progress, "events, up to 1970-01-01T00:00:0");
    assert!(
        said.starts_with("Read 6 rows: 6 sent,") && said.contains("a new --input-topic"),
        "{said}"
    );
}
