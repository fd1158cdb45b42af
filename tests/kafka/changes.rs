//! Settings and partitions that change while rides and jobs are open.

use calibrant::{Event, Priority, Timestamp};
use futures::executor::block_on;
use itertools::Itertools;
use rdkafka::{
    Message,
    admin::{AdminOptions, NewPartitions},
};

use crate::{
    fixtures::{ISO, Schema, csv, table, trips},
    rig::{Rig, assert_same_per_scope, await_status, kinds, stop},
    support::{Finish, Scratch, Signal, calibrant, eventually, metric},
};

fn at(seconds: i64) -> Timestamp {
    Timestamp::from_seconds(seconds)
}

#[test]
#[ignore = "needs Kafka"]
fn after_a_crash_new_settings_apply_to_new_rides_and_jobs_only() {
    let rig = Rig::new();
    rig.create(&rig.input, 1, "delete");
    let steps = [
        (
            "100s",
            vec![
                Event::ride_start(at(0), "old"),
                Event::simulated_job(at(0), "job", Priority::Low),
            ],
        ),
        ("10s", vec![Event::ride_start(at(0), "new")]),
        (
            "20s",
            vec![
                Event::ride_end(at(50), "old"),
                Event::ride_end(at(50), "new"),
                Event::settle(at(50)),
            ],
        ),
    ];
    for (time, events) in steps {
        rig.send("jc", events);
        let instance =
            rig.serve(&["--clock", "event", "--break-even", time, "--service-time", time]);
        rig.await_caught_up();
        instance.signal(Signal::SIGKILL);
    }
    let outputs = rig.outputs(8);
    let costs = outputs.iter().filter_map(|output| {
        output["rideSettlement"]["cost"].as_f64().or(output["jobSettlement"]["cost"].as_f64())
    });
    assert_eq!(costs.collect_vec(), [50.0, 20.0, 100.0], "{:?}", kinds(&outputs));
}

#[test]
#[ignore = "needs Kafka"]
fn added_partitions_lose_no_open_ride_or_job() {
    let (rig, scratch) = (Rig::new(), Scratch::new());
    let for_each_scope = |name, events: &[Event]| {
        let lines = (0..24).flat_map(|scope| {
            events.iter().map(move |event| event.clone().in_scope(format!("s{scope}")).to_json())
        });
        scratch.file(name, lines.into_iter().join("\n"))
    };
    let before = for_each_scope(
        "before",
        &[Event::ride_start(at(0), "r"), Event::simulated_job(at(1), "j", Priority::Low)],
    );
    let after =
        for_each_scope("after", &[Event::ride_end(at(700), "r"), Event::ride_start(at(701), "s")]);
    let serve = || rig.serve(&["--clock", "event", "-X", "topic.metadata.refresh.interval.ms=500"]);

    rig.publish(&["--partitions", "2", "--leave-open"], &[&before]);
    let instance = serve();
    rig.await_caught_up();
    block_on(
        rig.admin().create_partitions([&NewPartitions::new(&rig.input, 5)], &AdminOptions::new()),
    )
    .unwrap();
    eventually("the new partitions", || (rig.partitions(&rig.input) == 5).then_some(()));
    rig.publish(&[], &[&after]);
    assert!(rig.read(&rig.input).iter().any(|record| record.partition() > 1));

    let replayed = calibrant(["replay", &before, &after, "--out", "-"]).succeeds().0;
    rig.outputs(replayed.lines().count());
    instance.signal(Signal::SIGKILL);
    let instance = serve();
    await_status(&instance, "/readyz", 200);
    rig.await_caught_up();
    assert_same_per_scope(&rig.tail(), &replayed);
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn totals_move_with_a_partition_and_leave_nothing_behind() {
    let rig = Rig::new();
    rig.create(&rig.input, 4, "delete");
    (0..12).for_each(|scope| rig.send(&format!("s{scope}"), [Event::ride_start(at(0), "r")]));
    let open = |instance| {
        metric(&await_status(instance, "/metrics", 200), "calibrant_rides_open", &[]).unwrap_or(0.0)
    };

    let first = rig.serve(&["--clock", "event"]);
    eventually("one instance to hold all", || (open(&first) == 12.0).then_some(()));
    let second = rig.serve(&["--clock", "event"]);
    eventually("two to share them", || {
        (open(&second) > 0.0 && open(&first) + open(&second) == 12.0).then_some(())
    });
    assert!(open(&first) < 12.0);
    [first, second].into_iter().for_each(stop);
}

#[test]
#[ignore = "needs Kafka"]
fn a_warm_start_seeds_new_scopes_and_is_not_needed_again_to_recover() {
    let (rig, scratch) = (Rig::new(), Scratch::new());
    let (history, state) = (
        scratch.file("trips.csv", csv(&table(&trips(3_000), Schema::RideId, ISO))),
        scratch.path("state"),
    );
    calibrant(["replay", &history, "--save-state", &state]).succeeds();
    rig.create(&rig.input, 1, "delete");
    for (id, flags) in [("a", &["--load-state", &state][..]), ("b", &[])] {
        rig.send("new-city", [Event::ride_start(at(0), id).with_text("station", "5382.1")]);
        let instance = rig.serve(&[&["--clock", "event"], flags].concat());
        rig.await_caught_up();
        instance.signal(Signal::SIGKILL);
    }
    assert!(
        rig.outputs(2).iter().all(|output| output["rideDecision"]["alpha"].as_f64().unwrap() < 0.2)
    );
}
