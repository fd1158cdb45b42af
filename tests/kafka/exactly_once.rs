//! `serve` gives what `replay` gives, whatever happens to it.

use std::{path::PathBuf, thread, time::Duration};

use calibrant::{Event, Timestamp};
use fastrand::Rng;
use itertools::Itertools;

use crate::{
    fixtures::{ISO, Schema, admissions, csv, table, trips},
    rig::{Broker, Rig, assert_same_per_scope, await_status, free_ports, stop},
    support::{
        Finish, Running, SEPSIS_SETTINGS, Scratch, Signal, calibrant, eventually, real_files,
    },
};

/// Rides in enough scopes to keep six partitions busy, for as long as a month's replay lasts.
fn many_scopes(scratch: &Scratch) -> PathBuf {
    let random = &mut Rng::with_seed(1);
    let rides = (0..12_000).flat_map(|number| {
        let (start, station) = (1_559_361_600 + 200 * number, random.i64(0..3));
        let (id, scope, end) = (
            number.to_string(),
            format!("city-{}", number % 16),
            start + (random.i64(1..500) << station),
        );
        let events = [
            (
                start,
                Event::ride_start(Timestamp::from_seconds(start), id.as_str())
                    .with_number("station", station as f64),
            ),
            (end, Event::ride_end(Timestamp::from_seconds(end), id)),
        ];
        events.map(|(time, event)| (time, event.in_scope(scope.as_str()).to_json()))
    });
    scratch.file("cities.jsonl", rides.sorted().map(|(_, line)| line).join("\n")).into()
}

/// Requests with prices and work of their own, in four more scopes.
fn requests(scratch: &Scratch) -> PathBuf {
    let random = &mut Rng::with_seed(2);
    let mut request = |number: i64| {
        let key = random.u64(..40).min(random.u64(..40));
        Event::request(Timestamp::from_seconds(1_559_361_600 + 400 * (number / 2)), key.to_string())
            .with_busy(Duration::from_secs(random.u64(..3) * 300))
            .with_break_even(Duration::from_secs(3_000 << (key % 3)))
            .in_scope(format!("functions-{}", key % 4))
    };
    scratch
        .file("requests.jsonl", (0..12_000).map(|number| request(number).to_json()).join("\n"))
        .into()
}

fn generated_files(scratch: &Scratch) -> Vec<PathBuf> {
    let rides = scratch.file("trips.csv", csv(&table(&trips(5_000), Schema::Lowercase, ISO)));
    vec![
        rides.into(),
        scratch.file("sepsis.csv", csv(&admissions(5_000))).into(),
        many_scopes(scratch),
        requests(scratch),
    ]
}

fn real_month_and_sepsis(scratch: &Scratch) -> Vec<PathBuf> {
    [real_files("jc", "JC-201906"), real_files("sepsis", "primary"), vec![many_scopes(scratch)]]
        .concat()
}

fn replayed(files: &[PathBuf]) -> String {
    calibrant(["replay", "--policy", "adaptive", "--out", "-"])
        .args(SEPSIS_SETTINGS)
        .args(files)
        .succeeds()
        .0
}

fn serve(rig: &Rig, flags: &[&str]) -> Running {
    rig.serve(&[&["--clock", "event", "--policy", "adaptive"], flags, &SEPSIS_SETTINGS].concat())
}

fn matches_replay(files: &[PathBuf], layouts: &[(&str, usize, &str)]) {
    let replayed = replayed(files);
    for &(partitions, instances, format) in layouts {
        let rig = Rig::new();
        rig.publish(
            &[&["--partitions", partitions, "--format", format][..], &SEPSIS_SETTINGS].concat(),
            files,
        );
        let instances: Vec<_> =
            (0..instances).map(|_| serve(&rig, &["--format", format])).collect();
        rig.await_caught_up();
        assert_same_per_scope(&rig.tail(), &replayed);
        instances.into_iter().for_each(stop);
    }
}

#[test]
#[ignore = "needs Kafka"]
fn generated_files_give_the_outputs_of_replay_in_either_format() {
    matches_replay(&generated_files(&Scratch::new()), &[("1", 1, "json"), ("6", 3, "protobuf")]);
}

#[test]
#[ignore = "needs Kafka"]
fn outputs_that_overflow_the_producers_queue_are_each_written_once_and_in_order() {
    let (rig, scratch) = (Rig::new(), Scratch::new());
    let files = [PathBuf::from(
        scratch.file("trips.csv", csv(&table(&trips(1_000), Schema::Lowercase, ISO))),
    )];
    rig.publish(&["--partitions", "1"], &files);
    let instance = serve(&rig, &["-X", "queue.buffering.max.messages=37"]);
    rig.await_caught_up();
    assert_same_per_scope(&rig.tail(), &replayed(&files));
    stop(instance);
}

#[test]
#[ignore = "needs Kafka and CALIBRANT_DATA"]
fn real_files_give_the_outputs_of_replay() {
    matches_replay(&real_month_and_sepsis(&Scratch::new()), &[("6", 3, "protobuf")]);
}

#[test]
#[ignore = "needs Kafka and CALIBRANT_DATA"]
fn real_files_give_them_with_one_partition_or_one_instance_too() {
    let layouts = [("1", 1, "protobuf"), ("1", 3, "protobuf"), ("6", 1, "protobuf")];
    matches_replay(&real_month_and_sepsis(&Scratch::new()), &layouts);
}

#[derive(Clone, Copy, Debug)]
enum Mishap {
    Kill,
    Join,
    Leave,
    Freeze,
    RestartBroker,
}

/// The events are published a share at a time, so that each mishap finds work in progress.
fn survives_mishaps(files: &[PathBuf], seed: u64) {
    let (broker, scratch) = (Broker::start(free_ports(), &[]), Scratch::new());
    let (staging, rig) = (broker.rig(), broker.rig());
    staging.publish(
        &[&["--partitions", "1", "--format", "json"][..], &SEPSIS_SETTINGS].concat(),
        files,
    );
    let records = staging.read(&staging.input);
    let lines: Vec<_> =
        records.iter().map(|record| rdkafka::Message::payload(record).unwrap()).collect();

    let random = &mut Rng::with_seed(seed);
    let mut mishaps = [
        &[Mishap::Kill; 20][..],
        &[Mishap::Join, Mishap::Leave, Mishap::Freeze].repeat(2),
        &[Mishap::RestartBroker],
    ]
    .concat();
    random.shuffle(&mut mishaps);
    rig.create(&rig.input, 6, "delete");
    let start = || serve(&rig, &["--snapshot-interval", "700ms", "--commit-interval", "50ms"]);
    let mut instances = vec![start(), start(), start()];

    for (share, mishap) in lines.chunks(lines.len().div_ceil(mishaps.len())).zip_eq(mishaps.clone())
    {
        let working = eventually("an instance to be at work", || {
            let is_working = |instance: &Running| {
                await_status(instance, "/metrics", 200).contains("calibrant_input_accepted_total")
            };
            Some(random.usize(..instances.len())).filter(|&chosen| is_working(&instances[chosen]))
        });
        let file = scratch.file("share.jsonl", share.join(&b'\n'));
        let mut publisher = Running::start(rig.command("publish").args(["--leave-open", &file]));
        thread::sleep(Duration::from_millis(random.u64(20..250)));
        match mishap {
            Mishap::Kill => {
                instances[working] = {
                    instances[working].signal(Signal::SIGKILL);
                    start()
                }
            }
            Mishap::Leave if instances.len() > 2 => stop(instances.remove(working)),
            Mishap::Leave => stop(std::mem::replace(&mut instances[working], start())),
            Mishap::Join => instances.push(start()),
            Mishap::Freeze => {
                // For well past its two-second session, while the others take over its work.
                instances[working].signal(Signal::SIGSTOP);
                assert!(publisher.wait().success());
                rig.await_caught_up();
                thread::sleep(Duration::from_secs(3));
                instances[working].signal(Signal::SIGCONT);
            }
            Mishap::RestartBroker => {
                // `publish` rightly gives up if it finds no broker at its start. The instances
                // have yet to commit the last of its events.
                assert!(publisher.wait().success());
                broker.command("restart").succeeds();
            }
        }
        assert!(publisher.wait().success());
    }

    rig.await_caught_up();
    assert_same_per_scope(&rig.tail(), &replayed(files));
    assert_eq!(rig.command("tail").args(["--dead-letters", "--exit-at-end"]).succeeds().0, "");
    instances.into_iter().for_each(stop);
}

#[test]
#[ignore = "needs Kafka"]
fn generated_files_survive_kills_freezes_rebalances_and_a_broker_restart() {
    survives_mishaps(&generated_files(&Scratch::new()), 1);
}

#[test]
#[ignore = "needs Kafka and CALIBRANT_DATA"]
fn real_files_survive_kills_freezes_rebalances_and_a_broker_restart() {
    survives_mishaps(&real_month_and_sepsis(&Scratch::new()), 2);
}
