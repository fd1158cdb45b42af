//! Topics that are missing or wrong, and brokers that are down.

use rdkafka::Message;

use crate::{
    fixtures::EVENTS,
    rig::{Broker, Rig, await_status, free_ports, now, stop},
    support::{Finish, Scratch, assert_contains},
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
fn with_the_broker_down_health_fails_and_sigterm_still_ends_it() {
    let broker = Broker::start(free_ports(), &[]);
    let rig = broker.rig();
    let instance = rig.serve(&["--stall-timeout", "3s"]);
    await_status(&instance, "/readyz", 200);
    await_status(&instance, "/healthz", 200);

    drop(broker);
    let never_connected = rig.serve(&[]);
    await_status(&instance, "/readyz", 503);
    await_status(&instance, "/healthz", 503);
    assert_contains(
        &await_status(&never_connected, "/readyz", 503),
        "not yet in the consumer group",
    );
    [instance, never_connected].into_iter().for_each(stop);
    assert_contains(&rig.command("tail").fails(), "no broker answers at 127.0.0.1");
}
