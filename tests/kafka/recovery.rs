//! State that is hard to read back, or that must not be trusted.

use std::{thread, time::Duration};

use calibrant::{Event, Timestamp};
use futures::executor::block_on;
use rdkafka::{
    Offset, TopicPartitionList,
    admin::AdminOptions,
    consumer::Consumer,
    producer::{BaseProducer, BaseRecord, Producer},
};

use crate::{
    rig::{Rig, TIMEOUT, await_status, kinds, stop},
    support::{Finish, Signal, assert_contains, eventually, http_get},
};

const EVENT_CLOCK: [&str; 2] = ["--clock", "event"];

fn start(id: &str) -> Event {
    Event::ride_start(Timestamp::from_seconds(0), id)
}

fn end(id: &str) -> Event {
    Event::ride_end(Timestamp::from_seconds(60), id)
}

/// A group that has decided the ride `a`, and then been sent `signal`.
fn with_an_open_ride(signal: Signal) -> Rig {
    let rig = Rig::new();
    rig.create(&rig.input, 1, "delete");
    rig.send("jc", [start("a")]);
    let mut instance = rig.serve(&EVENT_CLOCK);
    rig.await_caught_up();
    instance.signal(signal);
    instance.wait();
    rig
}

#[test]
#[ignore = "needs Kafka"]
fn state_that_is_newer_damaged_or_gone_is_refused_and_left_as_it_is() {
    let rig = with_an_open_ride(Signal::SIGTERM);
    let stored = rig.stored();
    let (chunk_key, chunk) = stored.iter().find(|(key, _)| key.starts_with("snapshot/")).unwrap();
    let changed = |bytes: &Vec<u8>, position: usize| {
        let mut bytes = bytes.clone();
        bytes[position] ^= 0x40;
        Some(bytes)
    };
    let cases = [
        (vec![("checkpoint", changed(&stored["checkpoint"], 7))], "upgrade calibrant"),
        (vec![(chunk_key, changed(chunk, 99))], "checksum does not match; restore it"),
        (vec![(chunk_key, None)], "is missing"),
        (vec![("checkpoint", None)], "is missing"),
        (
            vec![("checkpoint", None), (chunk_key, None)],
            "it is gone, though the group has made decisions",
        ),
    ];
    for (damage, expected) in cases {
        rig.write(&rig.state, damage.into_iter().map(|(key, value)| (key.into(), value)));
        let damaged = rig.stored();
        assert_contains(&rig.serve_command(&[]).fails(), expected);
        assert!(rig.stored() == damaged);
        rig.write(
            &rig.state,
            stored.clone().into_iter().map(|(key, value)| (key.into(), Some(value))),
        );
    }

    let stranger = Rig { group: format!("{}-other", rig.group), ..Rig::named(0, &rig.group) };
    let stranger = Rig { brokers: rig.brokers.clone(), ..stranger };
    assert_contains(
        &stranger.serve_command(&["--state-topic", &rig.state]).fails(),
        "holds the state of the group",
    );
}

#[test]
#[ignore = "needs Kafka"]
fn recovery_waits_out_an_open_transaction_without_leaving_the_group() {
    let rig = with_an_open_ride(Signal::SIGTERM);
    let stored = rig.stored();
    // Only what lies behind the open transaction is whole.
    rig.write(&rig.state, [("checkpoint".into(), Some(b"rubbish".into()))]);
    let blocker: BaseProducer =
        rig.client().set("transactional.id", format!("{}-blocker", rig.group)).create().unwrap();
    blocker.init_transactions(TIMEOUT).and_then(|()| blocker.begin_transaction()).unwrap();
    blocker.send(BaseRecord::to(&rig.state).key("checkpoint").payload("aborted")).unwrap();
    blocker.flush(TIMEOUT).unwrap();
    rig.write(&rig.state, [("checkpoint".into(), Some(stored["checkpoint"].clone()))]);

    // With the rig's short session, a pause of the broker would end the membership too.
    let timeouts = ["-X", "session.timeout.ms=6000", "-X", "max.poll.interval.ms=6000"];
    let instance = rig.serve(&[&EVENT_CLOCK[..], &timeouts].concat());
    assert_contains(
        &eventually("the assignment", || {
            Some(await_status(&instance, "/readyz", 503)).filter(|why| why.contains("partition"))
        }),
        "recovering",
    );
    thread::sleep(Duration::from_secs(8));
    assert_eq!(http_get(&instance.address(), "/readyz").unwrap().0, 503);

    // This also leaves a marker as the topic's last offset.
    blocker.abort_transaction(TIMEOUT).unwrap();
    rig.send("jc", [end("a")]);
    assert_eq!(kinds(&rig.outputs(2)), ["rideDecision a", "rideSettlement a"]);
    assert!(!instance.stderr().contains("revoked"));
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn input_that_has_aged_out_stops_it_until_the_loss_is_accepted() {
    let rig = with_an_open_ride(Signal::SIGTERM);
    rig.send("jc", [start("lost"), end("a")]);
    let mut before = TopicPartitionList::new();
    before.add_partition_offset(&rig.input, 0, Offset::Offset(2)).unwrap();
    block_on(rig.admin().delete_records(&before, &AdminOptions::new())).unwrap();

    let message = rig.serve_command(&EVENT_CLOCK).fails();
    assert_contains(&message, "offset 1 is needed, but the topic now holds 2 to 3");
    assert_contains(&message, "--accept-loss");
    let instance = rig.serve(&["--clock", "event", "--accept-loss"]);
    assert_eq!(kinds(&rig.outputs(2)), ["rideDecision a", "rideSettlement a"]);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn an_offset_that_a_transaction_has_left_pending_does_not_hold_up_recovery() {
    let rig = with_an_open_ride(Signal::SIGKILL);
    // Fencing the partition's own transactional id does nothing about this one.
    let mut config = rig.client();
    config
        .set("transactional.id", format!("{}-stuck", rig.group))
        .set("transaction.timeout.ms", "600000");
    let (stuck, mut offsets): (BaseProducer, _) =
        (config.create().unwrap(), TopicPartitionList::new());
    offsets.add_partition_offset(&rig.input, 0, Offset::Offset(1)).unwrap();
    stuck.init_transactions(TIMEOUT).and_then(|()| stuck.begin_transaction()).unwrap();
    let consumer = rig.consumer();
    stuck
        .send_offsets_to_transaction(&offsets, &consumer.group_metadata().unwrap(), TIMEOUT)
        .unwrap();
    assert!(consumer.committed_offsets(offsets, Duration::from_secs(1)).is_err());

    let instance = rig.serve(&EVENT_CLOCK);
    rig.send("jc", [end("a")]);
    assert_eq!(kinds(&rig.outputs(2)), ["rideDecision a", "rideSettlement a"]);
    stop(instance);
    stuck.abort_transaction(TIMEOUT).unwrap();
}
