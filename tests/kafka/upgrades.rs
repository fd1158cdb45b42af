//! Topics as earlier releases left them. A released fixture never changes.

use std::{collections::BTreeMap, fs, thread, time::Duration};

use calibrant::{Event, Timestamp};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use itertools::Itertools;
use rdkafka::Message;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    lives::Lives,
    mischief,
    rig::{Broker, Rig, await_status, free_ports, kinds, project_file, stop},
    servers,
    support::{
        Finish, Running, Scratch, Signal, assert_contains, calibrant, eventually, json_lines,
        metric,
    },
};

const SCOPES: [&str; 5] = ["rides", "scored", "servers", "simulated", "live"];

/// One partition, as `kill -9` or SIGTERM left it.
#[derive(Serialize, Deserialize)]
struct Crash {
    config: String,
    /// Each record's timestamp and value.
    input: Vec<(i64, Vec<u8>)>,
    state: BTreeMap<String, Vec<u8>>,
    /// As JSON lines.
    outputs: String,
    dead_letters: usize,
    /// What the producers sent next.
    rest: Vec<String>,
}

fn format_version(rig: &Rig) -> u32 {
    u32::from_be_bytes(rig.stored()["checkpoint"][4..8].try_into().unwrap())
}

fn path(name: &str) -> String {
    project_file(&format!("tests/golden/{name}.msgpack.gz"))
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

/// It has a snapshot with one ride, and then a second ride and the wall clock's buy of it.
#[test]
#[ignore = "needs Kafka"]
fn the_first_state_topic_still_opens_whole() {
    let fixture = fs::read(project_file("tests/golden/topics-v1.msgpack")).unwrap();
    let (input, state): (Vec<Vec<u8>>, _) = rmp_serde::from_slice(&fixture).unwrap();
    let (_broker, rig) = laid_out(input.into_iter().map(|value| (None, value)).collect(), state);

    let instance = rig.serve(&["--clock", "event"]);
    rig.send(
        "jc",
        ["snapshotted", "replayed"].map(|id| Event::ride_end(Timestamp::from_seconds(60), id)),
    );
    let outputs = rig.outputs(2);
    assert_eq!(kinds(&outputs), ["rideSettlement snapshotted", "rideSettlement replayed"]);
    assert!(outputs.iter().all(|output| output["rideSettlement"]["cost"] == 2.0));
    stop(instance);
}

#[test]
#[ignore = "needs Kafka"]
fn after_a_crash_of_any_format_version_no_output_is_lost_doubled_or_contradicted() {
    for (name, version) in [("crash", 1), ("crash", 2), ("adaptive-crash", 2), ("adaptive-stop", 2)]
    {
        let fixture = GzDecoder::new(fs::File::open(path(&format!("{name}-v{version}"))).unwrap());
        take_over(rmp_serde::from_read(fixture).unwrap(), version);
    }
}

fn take_over(
    Crash { config, input, state, outputs, dead_letters: refused, rest }: Crash,
    version: u32,
) {
    let (mut lives, scratch, sent) = (Lives::default(), Scratch::new(), input.len());
    json_lines(&outputs).iter().for_each(|output| lives.follow(output));
    let in_hand = |scope: &str| lives.jobs.keys().filter(|job| job.0 == scope).count();
    assert!(lives.rides.len() > 5 && in_hand("simulated") > 0 && in_hand("live") > 0);

    let (_broker, rig) =
        laid_out(input.into_iter().map(|(at, value)| (Some(at), value)).collect(), state);
    let flags = ["--clock", "event", "--config", &scratch.file("config", config)];
    let instance = rig.serve(&flags);
    await_status(&instance, "/readyz", 200);
    let metrics = await_status(&instance, "/metrics", 200);
    let total = |name| metric(&metrics, name, &[]).unwrap() as usize;
    assert_eq!(
        total("calibrant_input_accepted_total") + total("calibrant_dead_letters_total"),
        sent
    );
    // The fixture of version 1 has one end for an id that is in doubt, which no output settles.
    assert_eq!(total("calibrant_dead_letters_total"), refused - usize::from(version == 1));
    assert_eq!(total("calibrant_rides_open"), lives.rides.len());
    assert_eq!(rig.tail(), "");

    // The new version crashes too, with nothing but its own first snapshot to go back to.
    let (first, second) = rest.split_at(rest.len() / 2);
    send_lines(&rig, first);
    rig.await_caught_up();
    instance.signal(Signal::SIGKILL);
    let instance = rig.serve(&flags);
    send_lines(&rig, second);
    rig.await_caught_up();
    stop(instance);

    let outputs = json_lines(&rig.tail());
    outputs.iter().for_each(|output| lives.follow(output));
    assert!(lives.rides.is_empty() && lives.jobs.is_empty(), "{:?} {:?}", lives.rides, lives.jobs);
    let refused = dead_letters(&rig)
        .iter()
        .map(|letter| letter["offset"].as_str().unwrap().parse().unwrap())
        .collect_vec();
    assert!(refused.iter().all(|&offset: &usize| offset >= sent));
    let accepted = (sent..).zip(&rest).filter(|(offset, _)| !refused.contains(offset));
    let starts = accepted.filter(|(_, line)| line.contains("rideStart")).count();
    let decided = |output: &&Value| {
        output["rideDecision"]["id"].as_str().is_some_and(|id| id.starts_with(['r', 'x', 'k']))
    };
    assert_eq!(outputs.iter().filter(decided).count(), starts);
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
    let crash = Crash {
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
