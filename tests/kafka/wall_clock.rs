use std::time::Duration;

use calibrant::{Event, Timestamp};
use rdkafka::Message;

use crate::{
    rig::{Rig, after, await_status, kinds, now, stop},
    support::{Finish, Signal, assert_contains},
};

const QUICK: [&str; 4] = ["--break-even", "3s", "--grace", "1s"];

#[test]
#[ignore = "needs Kafka"]
fn a_lone_ride_is_bought_once_and_never_early_even_across_a_crash() {
    let rig = Rig::new();
    // The five partitions that stay empty must not hold up the clock.
    rig.create(&rig.input, 6, "delete");
    let mut instance = rig.serve(&QUICK);
    await_status(&instance, "/readyz", 200);
    let start = now();
    rig.send("jc", [Event::ride_start(start, "a")]);
    rig.outputs(1);

    for _ in 0..2 {
        instance.signal(Signal::SIGKILL);
        instance = rig.serve(&QUICK);
        await_status(&instance, "/readyz", 200);
        assert_eq!(kinds(&rig.outputs(2)), ["rideDecision a", "rideBuy a"]);
    }
    let written_at = rig.read(&rig.output)[1].timestamp().to_millis().unwrap();
    assert!(written_at >= after(start, 4.0).as_micros() / 1_000);

    rig.send("jc", [Event::ride_end(now(), "a")]);
    assert_eq!(kinds(&rig.outputs(3)), ["rideDecision a", "rideBuy a", "rideSettlement a"]);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn the_wall_clock_waits_for_a_backlog_however_quiet_a_scope_seems() {
    let rig = Rig::new();
    rig.create(&rig.input, 1, "delete");
    let start = after(now(), -1_800.0);
    rig.send("quiet", [Event::ride_start(start, "a")]);
    rig.send("busy", (0..90_000).map(|_| Event::tick(start)));
    rig.send("quiet", [Event::ride_end(after(start, 1.0), "a")]);

    // Small fetches with pauses between make the reader fall silent again and again.
    let slowly = [
        "-X",
        "queued.min.messages=1",
        "-X",
        "fetch.queue.backoff.ms=150",
        "-X",
        "max.partition.fetch.bytes=1000",
    ];
    let instance = rig.serve(&[&QUICK[..], &slowly].concat());
    assert_eq!(kinds(&rig.outputs(2)), ["rideDecision a", "rideSettlement a"]);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn history_goes_on_at_the_wall_clocks_pace_and_the_future_is_refused() {
    let rig = Rig::new();
    let instance = rig.serve(&QUICK);
    await_status(&instance, "/readyz", 200);
    let long_ago = Timestamp::from_seconds(1_559_376_000);
    rig.send(
        "old",
        [Event::ride_start(long_ago, "a"), Event::ride_start(after(now(), 7_200.0), "early")],
    );
    rig.outputs(2);

    instance.signal(Signal::SIGKILL);
    let instance = rig.serve(&QUICK);
    rig.send("old", [Event::ride_end(after(long_ago, 100.0), "a")]);
    let outputs = rig.outputs(3);
    assert_eq!(kinds(&outputs), ["rideDecision a", "rideBuy a", "rideSettlement a"]);
    assert_eq!(outputs[2]["rideSettlement"]["duration"], "100s");
    assert_contains(
        &rig.command("tail").args(["--dead-letters", "--exit-at-end"]).succeeds().0,
        "ahead_of_wall_clock",
    );
    stop(instance);
}

/// The runtime's simulation has the other ways in which a sender's clock can be wrong.
#[test]
#[ignore = "needs Kafka"]
fn in_a_backlog_the_records_own_timestamps_show_that_a_senders_clock_was_fast() {
    let (rig, start) = (Rig::new(), after(now(), -1_800.0));
    rig.create(&rig.input, 1, "delete");
    let ahead = after(start, 600.0);
    let events = [
        (0.0, Event::ride_start(start, "a")),
        (1.0, Event::ride_start(ahead, "fast")),
        (1.0, Event::tick(ahead)),
        (60.0, Event::ride_end(after(start, 60.0), "a")),
    ];
    rig.write_stamped(
        &rig.input,
        events.map(|(second, event)| {
            (
                Some(after(start, second).as_micros() / 1_000),
                "default".into(),
                Some(event.to_protobuf()),
            )
        }),
    );
    let instance = rig.serve(&["--break-even", "5m"]);
    assert_eq!(kinds(&rig.outputs(3)), ["rideDecision a", "rideDecision fast", "rideSettlement a"]);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn each_key_is_bought_by_its_own_lag_and_none_at_work() {
    let rig = Rig::new();
    let instance = rig.serve(&QUICK);
    await_status(&instance, "/readyz", 200);
    let (start, long_ago) = (now(), Timestamp::from_seconds(1_559_376_000));
    let sent_as_it_ends =
        Event::request(after(start, -1_200.0), "long").with_busy(Duration::from_secs(1_200));
    // History waits for ten minutes, so only the wall clock can buy the rest.
    let history = |second| {
        Event::request(after(long_ago, second), "history").with_break_even(Duration::from_secs(600))
    };
    rig.send(
        "default",
        [
            history(0.0),
            history(1.0),
            Event::request_start(start, "working", "a"),
            Event::request(after(start, -900.0), "slow"),
            sent_as_it_ends.clone(),
            Event::request(after(start, 1_800.0), "ahead"),
            sent_as_it_ends,
        ],
    );
    // Five gaps are decided, one of them is settled, and three are bought.
    let outputs = rig.outputs(9);
    let mut bought: Vec<_> =
        outputs.iter().filter_map(|it| it["rideBuy"]["key"].as_str()).collect();
    bought.sort();
    assert_eq!(bought, ["ahead", "long", "slow"]);
    for (output, record) in
        outputs.iter().zip(rig.read(&rig.output)).filter(|it| it.0.get("rideBuy").is_some())
    {
        let written_at = record.timestamp().to_millis().unwrap();
        assert!(written_at >= after(start, 3.5).as_micros() / 1_000, "{output} came early");
    }

    instance.signal(Signal::SIGKILL);
    let instance = rig.serve(&QUICK);
    rig.send("default", [Event::request_end(now(), "working", "a")]);
    assert_eq!(rig.outputs(11)[10]["rideBuy"]["key"], "working");
    stop(instance);
}
