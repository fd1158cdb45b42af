//! Topics as earlier releases left them. A released fixture never changes.

use std::{collections::BTreeMap, fs, thread, time::Duration};

use calibrant::{Event, Timestamp};
use flate2::{Compression, write::GzEncoder};
use itertools::Itertools;
use rdkafka::Message;
use serde_json::{Value, json};

use crate::{
    fixture::Fixture,
    lives::Lives,
    mischief,
    rig::{Broker, Rig, free_ports, project_file, stop},
    servers,
    support::{
        Finish, Running, Scratch, Signal, assert_contains, calibrant, eventually, json_lines,
    },
};

const SCOPES: [&str; 5] = ["rides", "scored", "servers", "simulated", "live"];

fn path(name: &str) -> String {
    project_file(&format!("crates/runtime/tests/golden/{name}.msgpack.gz"))
}

fn format_version(rig: &Rig) -> u32 {
    u32::from_be_bytes(rig.stored()["checkpoint"][4..8].try_into().unwrap())
}

/// The fixtures all have the same names in them, so each needs a broker of its own.
fn laid_out(input: Vec<(Option<i64>, Vec<u8>)>, state: BTreeMap<String, Vec<u8>>) -> (Broker, Rig) {
    let broker = Broker::start(free_ports(), &[]);
    let rig = Rig::named(broker.0, "golden");
    rig.create(&rig.input, 1, "delete");
    rig.create(&rig.state, 1, "compact");
    rig.write_stamped(
        &rig.input,
        input.into_iter().map(|(at, value)| (at, "key".into(), Some(value))),
    );
    rig.write(&rig.state, state.into_iter().map(|(key, value)| (key.into(), Some(value))));
    (broker, rig)
}

fn send_lines(rig: &Rig, lines: &[impl AsRef<[u8]>]) {
    rig.write(&rig.input, lines.iter().map(|line| ("key".into(), Some(line.as_ref().into()))));
}

fn dead_letters(rig: &Rig) -> Vec<Value> {
    json_lines(&rig.command("tail").args(["--dead-letters", "--exit-at-end"]).succeeds().0)
}

/// The runtime's simulation opens every fixture, and looks closer.
#[test]
#[ignore = "needs Kafka"]
fn after_a_crash_of_the_last_release_no_output_is_lost_doubled_or_contradicted() {
    let Fixture { config, input, state, outputs, rest, .. } =
        Fixture::read(&path("adaptive-crash-v2"));
    let (_broker, rig) =
        laid_out(input.into_iter().map(|(at, value)| (Some(at), value)).collect(), state);
    let scratch = Scratch::new();
    let instance = rig.serve(&["--clock", "event", "--config", &scratch.file("config", config)]);
    send_lines(&rig, &rest);
    rig.await_caught_up();
    stop(instance);
    let mut lives = Lives::default();
    json_lines(&(outputs + &rig.tail())).iter().for_each(|output| lives.follow(output));
    assert!(lives.rides.is_empty() && lives.jobs.is_empty(), "{:?} {:?}", lives.rides, lives.jobs);
}

#[test]
#[ignore = "writes the fixtures of the build in RELEASED_CALIBRANT"]
fn write_golden_fixtures() {
    write_fixture("adaptive-crash", Signal::SIGKILL);
    write_fixture("adaptive-stop", Signal::SIGTERM);
}

fn write_fixture(name: &str, signal: Signal) {
    let (_broker, rig) = laid_out(Vec::new(), BTreeMap::new());
    let (scratch, traffic) = (Scratch::new(), servers::traffic(3, 1_000));
    let config = scratch.file("config", servers::config());
    let (history, learned) =
        (scratch.file("history", servers::traffic(4, 100).join("\n")), scratch.path("learned"));
    let mut replay = std::process::Command::new(std::env::var("RELEASED_CALIBRANT").unwrap());
    replay.args(["replay", &history, "--config", &config, "--save-state", &learned]).succeeds();

    let instance = rig.serve_released(&[
        "--config",
        &config,
        "--load-state",
        &learned,
        "--snapshot-interval",
        "1h",
    ]);
    send_lines(&rig, &traffic[..2_500]);
    rig.await_caught_up();
    stop(instance);
    let mut instance = rig.serve_released(&[
        "--config",
        &config,
        "--load-state",
        &learned,
        "--snapshot-interval",
        "1h",
    ]);
    send_lines(&rig, &traffic[2_500..5_800]);
    eventually("the wall clock to move a scope's", || {
        thread::sleep(Duration::from_millis(200));
        rig.stored().keys().any(|key| key.starts_with("journal/")).then_some(())
    });
    rig.await_caught_up();
    instance.signal(signal);
    instance.wait();
    // As any successor would, this aborts a transaction that was cut short.
    rig.fence(0);

    let cancels = (0..200)
        .map(|job| mischief::line(6_000, "live", "jobCancel", json!({"id": format!("l{job}")})));
    let ticks = SCOPES.map(|scope| mischief::line(6_000, scope, "tick", json!({"settle": true})));
    let crash = Fixture {
        config: servers::config(),
        input: (rig.read(&rig.input).iter())
            .map(|record| {
                (record.timestamp().to_millis().unwrap(), record.payload().unwrap().into())
            })
            .collect(),
        state: rig.stored(),
        outputs: rig.tail(),
        dead_letters: dead_letters(&rig).len(),
        rest: traffic[5_800..].iter().cloned().chain(cancels).chain(ticks).collect(),
    };
    let path = path(&format!("{name}-v{}", format_version(&rig)));
    let mut file = GzEncoder::new(fs::File::create_new(path).unwrap(), Compression::best());
    rmp_serde::encode::write_named(&mut file, &crash).unwrap();
    file.finish().unwrap();
}

#[test]
#[ignore = "needs Kafka and RELEASED_CALIBRANT"]
fn with_a_released_build_in_the_group_a_rolling_upgrade_loses_nothing_and_a_rollback_is_refused() {
    let (rig, scratch) = (Rig::new(), Scratch::new());
    let flags = ["--clock", "event", "--config", &scratch.file("config", mischief::CONFIG)];
    rig.create(&rig.input, 6, "delete");
    let traffic = mischief::traffic(5, 2_000);
    let events = traffic.iter().filter_map(|line| Event::from_json(line).ok()).collect_vec();
    let mut shares = events.chunks(events.len().div_ceil(4));
    let mut send_a_share = || {
        let records = shares
            .next()
            .unwrap()
            .iter()
            .map(|event| (event.scope().as_bytes().into(), Some(event.to_json().into())));
        rig.write(&rig.input, records);
        rig.await_caught_up();
    };

    let mut instances: [Running; 3] = std::array::from_fn(|_| rig.serve_released(&flags));
    send_a_share();
    for (instance, signal) in
        instances.iter_mut().zip([Signal::SIGKILL, Signal::SIGTERM, Signal::SIGKILL])
    {
        instance.signal(signal);
        *instance = rig.serve(&flags);
        send_a_share();
    }
    for scope in SCOPES {
        rig.send(scope, [Event::settle(Timestamp::from_seconds(0))]);
    }
    rig.await_caught_up();
    instances.into_iter().for_each(stop);

    let (outputs, mut lives) = (rig.tail(), Lives::default());
    json_lines(&outputs).iter().for_each(|output| lives.follow(output));
    assert!(lives.rides.is_empty() && lives.jobs.keys().all(|job| job.0 == "live"));
    let replayed = calibrant(["replay", &scratch.file("events", traffic.join("\n")), "--out", "-"])
        .args(&flags[2..])
        .succeeds()
        .0;
    let settled = |outputs: &str| {
        outputs.lines().filter(|line| line.contains(r#""simulated","jobSettlement"#)).count()
    };
    assert_eq!(settled(&outputs), settled(&replayed));

    let mut rolled_back = rig.serve_released(&flags);
    assert!(!rolled_back.wait().success());
    assert_contains(&rolled_back.stderr(), "upgrade calibrant");
    assert_eq!(rig.tail().len(), outputs.len());
}
