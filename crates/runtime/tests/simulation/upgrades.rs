//! Partitions as earlier releases left them. A released fixture never changes.

use std::fs;

use calibrant_core::{Event, OutputKind, Timestamp};
use calibrant_report::telemetry::{self, Monitored};
use serde_json::Value;

use crate::{
    fixture::Fixture,
    host::{Fate, Process, Step},
    lives::Lives,
    world::{Entry, START, World},
};

fn path(name: &str) -> String {
    format!("{}/tests/golden/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// It has a snapshot with one ride, and then a second ride and the wall clock's buy of it.
#[test]
fn the_first_state_topic_still_opens_whole() {
    let (input, state): (Vec<Vec<u8>>, _) =
        rmp_serde::from_slice(&fs::read(path("topics-v1.msgpack")).unwrap()).unwrap();
    let world = World::new([]);
    world.disk.borrow_mut().restore(state);
    let ends = ["snapshotted", "replayed"]
        .map(|id| Event::ride_end(Timestamp::from_seconds(60), id).in_scope("jc").to_protobuf());
    world.send(input.into_iter().chain(ends));
    Process::new(&world, "").run(1.0, Fate::Crash).unwrap();
    assert_eq!(world.story(), ["settle snapshotted", "settle replayed"]);
    assert!(
        world
            .outputs()
            .iter()
            .all(|it| matches!(&it.kind, OutputKind::RideSettlement(ride) if ride.cost == 2.0))
    );
}

#[test]
fn after_any_release_no_output_is_lost_doubled_or_contradicted() {
    for name in [
        "crash-v1",
        "crash-v2",
        "adaptive-crash-v2",
        "adaptive-stop-v2",
        "adaptive-crash-v3",
        "adaptive-stop-v3",
    ] {
        let mut fixture = Fixture::read(&path(&format!("{name}.msgpack.gz")));
        // This one has an end for an id that is in doubt, which no output settles.
        fixture.dead_letters -= usize::from(name == "crash-v1");
        take_over(fixture);
    }
}

fn take_over(Fixture { config, input, state, outputs, dead_letters, rest }: Fixture) {
    let (mut lives, sent) = (Lives::default(), input.len());
    let parsed = |line: &str| serde_json::from_str::<Value>(line).unwrap();
    outputs.lines().for_each(|line| lives.follow(&parsed(line)));
    let in_hand = |scope: &str| lives.jobs.keys().filter(|job| job.0 == scope).count();
    assert!(lives.rides.len() > 5 && in_hand("simulated") > 0 && in_hand("live") > 0);

    let entry = |(millis, value)| Entry {
        written_at: Timestamp::from_micros(1_000 * millis),
        ..Entry::new(START, Some(value))
    };
    let (world, mut metrics) = (World::new(input.into_iter().map(entry)), String::new());
    world.disk.borrow_mut().restore(state);
    let scraped = Process::new(&world, &config).with_fate(|process, step| {
        if step == Step::Take {
            metrics = telemetry::render(process.health.reading()).collect();
        }
        Fate::Go
    });
    scraped.run(1.0, Fate::Crash).unwrap();
    drop(scraped);
    let total = |name: &str| -> usize {
        let samples =
            metrics.lines().filter(|line| line.starts_with(&format!("calibrant_{name}{{")));
        samples.map(|line| line.rsplit(' ').next().unwrap().parse::<usize>().unwrap()).sum()
    };
    assert_eq!(
        ["input_accepted_total", "dead_letters_total", "rides_open"].map(total),
        [sent - dead_letters, dead_letters, lives.rides.len()]
    );
    assert_eq!(world.outputs(), []);

    // The new version crashes too, with both editions in its journal.
    for half in rest.chunks(rest.len().div_ceil(2)) {
        world.send(half.iter().map(|line| line.clone().into_bytes()));
        Process::new(&world, &config).run(2.0, Fate::Crash).unwrap();
    }
    world.outputs().iter().for_each(|output| lives.follow(&parsed(&output.to_json())));
    assert!(lives.rides.is_empty() && lives.jobs.is_empty(), "{:?} {:?}", lives.rides, lives.jobs);
    let refused: Vec<_> = world.disk.borrow().dead_letters.iter().map(|it| it.0 as usize).collect();
    assert!(refused.iter().all(|&offset| offset >= sent));
    let accepted = (sent..).zip(&rest).filter(|(offset, _)| !refused.contains(offset));
    let is_decided_ride = |it: &&String| it.starts_with("decide") && !it.contains("gap-");
    assert_eq!(
        world.story().iter().filter(is_decided_ride).count(),
        accepted.filter(|(_, line)| line.contains("rideStart")).count()
    );
}
