//! Each remedy that `serve` prints for lost state or input, followed to its end.

use calibrant::{Event, Timestamp};

use crate::{
    rig::{Rig, await_log, await_status, kinds, now, stop},
    support::{Signal, assert_contains},
};

const QUICK: [&str; 4] = ["--break-even", "1s", "--grace", "0s"];

#[track_caller]
fn assert_stops_with(rig: &Rig, flags: &[&str], remedy: &str) {
    let mut instance = rig.serve(flags);
    assert!(!instance.wait().success());
    assert_contains(&instance.stderr(), remedy);
}

/// The wall clock buys `a`, the state is backed up, and it buys `b`. Then the state is damaged.
/// Returns what puts the backup in its place.
fn damaged() -> (Rig, impl FnOnce(&Rig)) {
    let rig = Rig::new();
    rig.create(&rig.input, 1, "delete");
    let [backup, _] = [("a", 2), ("b", 4)].map(|(id, outputs)| {
        let instance = rig.serve(&QUICK);
        await_status(&instance, "/readyz", 200);
        rig.send("jc", [Event::ride_start(now(), id)]);
        rig.outputs(outputs);
        stop(instance);
        rig.stored()
    });
    rig.write(&rig.state, [("checkpoint".into(), Some(b"rubbish".into()))]);
    let restore = |rig: &Rig| {
        rig.replace(&rig.state, "compact");
        rig.write(&rig.state, backup.into_iter().map(|(key, value)| (key.into(), Some(value))));
    };
    (rig, restore)
}

fn assert_goes_on(rig: &Rig, flags: &[&str]) {
    for (flags, id, outputs) in [(flags, "a", 5), (&[], "b", 6)] {
        let instance = rig.serve(&[&QUICK, flags].concat());
        await_status(&instance, "/readyz", 200);
        rig.send("jc", [Event::ride_end(now(), id)]);
        rig.outputs(outputs);
        instance.signal(Signal::SIGKILL);
    }
    let expected = [
        "rideDecision a",
        "rideBuy a",
        "rideDecision b",
        "rideBuy b",
        "rideSettlement a",
        "rideSettlement b",
    ];
    assert_eq!(kinds(&rig.outputs(6)), expected);
}

#[test]
#[ignore = "needs Kafka"]
fn a_restored_backup_catches_up_and_sends_nothing_again() {
    let (rig, restore) = damaged();
    assert_stops_with(&rig, &QUICK, "restore it from a backup");
    restore(&rig);
    assert_goes_on(&rig, &[]);
}

#[test]
#[ignore = "needs Kafka"]
fn state_that_is_rebuilt_from_the_input_sends_nothing_again() {
    let (rig, _) = damaged();
    assert_stops_with(&rig, &QUICK, "start once with --rebuild-state");
    assert_goes_on(&rig, &["--rebuild-state"]);
}

#[test]
#[ignore = "needs Kafka"]
fn a_new_group_is_warned_of_sending_old_buys_again_and_can_skip_them() {
    let (old, _) = damaged();
    let new_group = || {
        let Rig { group, state, .. } = Rig::new();
        Rig {
            group,
            state,
            brokers: old.brokers.clone(),
            input: old.input.clone(),
            output: old.output.clone(),
        }
    };
    let skipping = new_group().serve(&["-X", "auto.offset.reset=latest"]);
    await_status(&skipping, "/readyz", 200);
    old.send("jc", [Event::ride_start(now(), "c")]);
    assert_eq!(kinds(&old.outputs(5))[4..], ["rideDecision c"]);
    stop(skipping);
    await_log(&new_group().serve(&[]), "its buy sent again");
}

#[test]
#[ignore = "needs Kafka"]
fn an_input_topic_that_was_made_again_and_refilled_is_noticed_and_can_be_read_from_its_start() {
    let starts = |ids: std::ops::Range<i64>| {
        ids.map(|id| Event::ride_start(Timestamp::from_seconds(id), id.to_string()))
    };
    for signal in [Signal::SIGTERM, Signal::SIGSTOP] {
        let rig = Rig::new();
        rig.create(&rig.input, 1, "delete");
        rig.send("jc", starts(0..100));
        let mut instance = rig.serve(&["--clock", "event", "-X", "session.timeout.ms=30000"]);
        rig.await_caught_up();
        instance.signal(signal);
        if signal == Signal::SIGTERM {
            instance.wait();
        }
        rig.replace(&rig.input, "delete");
        rig.send("jc", starts(100..350));
        if signal == Signal::SIGSTOP {
            std::thread::sleep(std::time::Duration::from_secs(1));
            instance.signal(Signal::SIGCONT);
            assert!(!instance.wait().success());
        }

        assert_stops_with(&rig, &["--clock", "event"], "has been deleted and made again");
        let instance = rig.serve(&["--clock", "event", "--accept-loss"]);
        assert_eq!(
            kinds(&rig.outputs(350)),
            (0..350).map(|id| format!("rideDecision {id}")).collect::<Vec<_>>()
        );
        stop(instance);
    }
}
