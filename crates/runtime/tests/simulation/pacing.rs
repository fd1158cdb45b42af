//! How often it commits, takes snapshots and speaks up.

use std::{cell::Cell, time::Duration};

use calibrant_core::{Event, Timestamp};
use calibrant_report::telemetry::Monitored;
use calibrant_runtime::Clock;

use crate::{
    host::{Fate, Process, Step},
    logs,
    world::{Entry, START, World, at},
};

fn starts(times: impl Iterator<Item = f64>) -> impl Iterator<Item = Entry> {
    times
        .zip(0..)
        .map(|(second, id)| Entry::of(at(second), &Event::ride_start(START, format!("ride-{id}"))))
}

#[test]
fn a_commit_that_outlasts_the_interval_does_not_starve_the_input() {
    let world = World::new(starts([0.0; 5_000].into_iter()));
    let mut process = Process::new(&world, "").with_fate(|process, step| {
        process.world.clock.sleep(Duration::from_millis(if step == Step::Commit { 30 } else { 0 }));
        Fate::Go
    });
    process.options.commit_interval = Duration::from_millis(3);
    process.run(2.0, Fate::Crash).unwrap();
    assert_eq!(world.story().len(), 5_000);
    assert!(world.disk.borrow().commits < 30);
}

#[test]
fn a_trickle_of_events_does_not_keep_rewriting_a_large_state() {
    let world = World::new(starts([0.0; 500].into_iter().chain((2..60).map(f64::from))));
    let stored_after = |seconds, end| {
        let mut process = Process::new(&world, "");
        (process.chunk_bytes, process.options.snapshot_interval) = (2_000, Duration::from_secs(2));
        process.run(seconds, end).unwrap();
        std::mem::take(&mut world.disk.borrow_mut().bytes_stored)
    };
    let snapshot = stored_after(1.0, Fate::Terminate);
    assert!(stored_after(20.0, Fate::Crash) < snapshot / 10);
    assert!(stored_after(200.0, Fate::Crash) > snapshot);
}

#[test]
fn it_stays_ready_between_rare_commits_and_a_stall_fails_liveness() {
    let (world, has_stalled) = (World::new(starts((0..60).map(f64::from))), Cell::new(false));
    let mut process = Process::new(&world, "").with_fate(|process, _| {
        let (health, clock) = (&process.health, &process.world.clock);
        let hear_from_brokers = || {
            health.joined();
            health.member_polled();
            health.broker_answered(true);
        };
        hear_from_brokers();
        assert!(clock.wall() < at(1.0) || health.readiness().and(health.health()).is_ok());
        if clock.wall() < at(50.0) {
            return Fate::Go;
        }
        for _ in 0..121 {
            clock.sleep(Duration::from_secs(1));
            hear_from_brokers();
        }
        has_stalled.set(health.readiness().is_err() && health.health().is_err());
        Fate::Crash
    });
    process.options.commit_interval = Duration::from_secs(10);
    process.run(500.0, Fate::Crash).unwrap();
    assert!(has_stalled.get());
}

#[test]
fn the_log_says_once_which_flag_would_save_how_much() {
    let request = |hour: i64| {
        Entry::of(
            at(hour as f64 / 200.0),
            &Event::request(Timestamp::from_seconds(3_000 * hour), "hourly"),
        )
    };
    Process::new(&World::new((0..1_600).map(request)), "").run(10.0, Fate::Crash).unwrap();
    assert_eq!(logs::take().matches("--policy adaptive would have saved").count(), 1);
}

#[test]
fn ends_with_no_starts_are_the_sign_of_a_split_scope_unless_rides_start_here_too() {
    for (start_here, warnings) in [(false, 1), (true, 0)] {
        let events = [Event::ride_end(START, "old"), Event::ride_start(START, "new")];
        let scope = (0..)
            .map(|it| format!("city-{it}"))
            .find(|it| calibrant_runtime::partition_of(it, 6) == 0)
            .unwrap();
        let entries = events.into_iter().map(|event| Entry::of(START, &event.in_scope(&*scope)));
        let world = World::new(entries.take(1 + usize::from(start_here)));
        world.disk.borrow_mut().partitions = 6;
        Process::new(&world, "").run(20.0, Fate::Crash).unwrap();
        assert_eq!(
            logs::take().matches("give every record its scope as its key").count(),
            warnings
        );
    }
}
