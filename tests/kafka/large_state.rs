//! A partition with megabytes of open rides.

use std::{process::Command, thread, time::Duration};

use calibrant::{Event, Timestamp};
use rdkafka::Message;

use crate::{
    rig::{Broker, Rig, stop},
    support::{Finish, Scratch, Signal, eventually},
};

const RIDES: usize = 60_000;

fn start(id: String) -> Event {
    Event::ride_start(Timestamp::from_seconds(0), id)
}

/// The ids are random, so that the state does not compress.
fn with_open_rides() -> Rig {
    let (rig, mut random) = (Rig::new(), fastrand::Rng::with_seed(1));
    rig.create(&rig.input, 1, "delete");
    rig.send("jc", (0..RIDES).map(|_| start((0..100).map(|_| random.alphanumeric()).collect())));
    let instance = rig.serve(&["--clock", "event"]);
    rig.await_caught_up();
    stop(instance);
    rig
}

#[test]
#[ignore = "needs Kafka"]
fn under_a_quota_new_settings_take_effect_and_a_snapshot_gets_through() {
    let rig = with_open_rides();
    let classes = Scratch::new();
    let classpath = Broker::compile("Quota", &classes.path(""));
    Command::new("java")
        .args(["-cp", &classpath, "Quota", &rig.brokers, &rig.group, "400000"])
        .succeeds();
    // Snapshots take turns in two slots, so a chunk that has been deleted may soon be back.
    let chunk = rig.stored().into_keys().find(|key| key.starts_with("snapshot/")).unwrap();
    let deletions = || {
        let records = rig.read(&rig.state);
        let of_chunk = records.iter().filter(|record| record.key() == Some(chunk.as_bytes()));
        of_chunk.filter(|record| record.payload().is_none()).count()
    };
    let (client, deleted_before) = (format!("client.id={}", rig.group), deletions());

    let flags = ["--clock", "event", "--break-even", "5m", "--snapshot-interval", "10ms"];
    let instance =
        rig.serve(&[&flags[..], &["-X", &client, "-X", "transaction.timeout.ms=8000"]].concat());
    rig.send("jc", [start("new".into())]);
    rig.await_caught_up();
    eventually("the next snapshot", || {
        thread::sleep(Duration::from_secs(1));
        (deletions() > deleted_before).then_some(())
    });
    assert!(!instance.stderr().contains("beginning again"));
    instance.signal(Signal::SIGKILL);
    assert_eq!(rig.outputs(RIDES + 1)[RIDES]["rideDecision"]["buyAfter"], "300s");
}
