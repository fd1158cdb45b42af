//! Timers that fire with no traffic, and those that must not.

use std::time::Duration;

use calibrant_core::{Event, Priority, Timestamp};
use calibrant_runtime::Clock;

use crate::{
    host::{Fate, Process, Step},
    world::{Entry, START, World, at},
};

const QUICK: &str = "break_even = 3\ngrace = 1";

#[test]
fn a_lone_ride_is_bought_just_after_its_grace_period() {
    let world = World::new([Entry::of(at(1.0), &Event::ride_start(at(1.0), "a"))]);
    Process::new(&world, QUICK).on_wall_clock().run(9.0, Fate::Crash).unwrap();
    assert_eq!(world.story(), ["decide a", "buy a"]);
    assert!((at(5.0)..at(5.2)).contains(&world.disk.borrow().outputs[1].0));
}

#[test]
fn simulated_workers_go_on_with_no_traffic_but_not_on_the_event_clock() {
    for (follows_wall_clock, outputs) in [(true, 3), (false, 0)] {
        let world =
            World::new([Entry::of(START, &Event::simulated_job(START, "j", Priority::High))]);
        let mut process = Process::new(&world, "service_time = '200ms'");
        process.options.follows_wall_clock = follows_wall_clock;
        process.run(5.0, Fate::Crash).unwrap();
        assert_eq!(world.story().len(), outputs);
    }
}

#[test]
fn it_waits_for_a_backlog_however_slowly_that_is_read() {
    let busy = vec![Event::tick(START).in_scope("busy"); 200];
    let events =
        [&[Event::ride_start(START, "a")], &busy[..], &[Event::ride_end(at(1.0), "a")]].concat();
    let world = World::new(events.iter().map(|event| Entry::of(at(1.0), event)));
    let mut process = Process::new(&world, QUICK).on_wall_clock().with_fate(|process, step| {
        process.world.clock.sleep(Duration::from_millis(if step == Step::Take { 150 } else { 0 }));
        Fate::Go
    });
    process.most_at_hand = 2;
    process.run(60.0, Fate::Crash).unwrap();
    assert_eq!(world.story(), ["decide a", "settle a"]);
}

/// Twenty rides start `age` seconds ago, and end a minute later, which is told after a pause of two.
/// Records are stamped as they arrive, unless `has_own_stamps`.
fn buys_of_short_rides(age: f64, has_own_stamps: bool, in_the_pause: &[Event]) -> usize {
    let starts = (0..20)
        .map(|id| (0.0, Event::ride_start(at(f64::from(id - 20) / 1e3 - age), id.to_string())));
    let ends = (0..20).map(|id| (120.0, Event::ride_end(at(60.0 - age), id.to_string())));
    let events = starts.chain(in_the_pause.iter().map(|event| (1.0, event.clone()))).chain(ends);
    let world = World::new(events.map(|(second, event)| {
        let written_at: Timestamp = if has_own_stamps { event.time() } else { at(second) };
        Entry { written_at, ..Entry::of(at(second), &event) }
    }));
    Process::new(&world, "break_even = '5m'").on_wall_clock().run(125.0, Fate::Crash).unwrap();
    let count = |verb| world.story().iter().filter(|it| it.starts_with(verb)).count();
    assert_eq!(count("settle"), 20);
    count("buy")
}

#[test]
fn a_sender_whose_clock_is_fast_has_no_other_ride_bought() {
    let fast = [Event::ride_start(at(600.0), "fast"), Event::tick(at(600.0))];
    assert_eq!(
        [false, true].map(|has_own_stamps| buys_of_short_rides(0.0, has_own_stamps, &fast)),
        [0, 0]
    );
}

#[test]
fn a_pause_in_a_backfill_or_a_slow_producer_is_not_taken_for_long_rides() {
    for (age, has_own_stamps) in [(600.0, false), (600.0, true), (3e7, true)] {
        assert_eq!(buys_of_short_rides(age, has_own_stamps, &[]), 0, "{age} s old");
    }
}

#[test]
fn one_live_event_among_history_does_not_bring_its_scope_to_the_present() {
    assert_eq!(buys_of_short_rides(3e7, false, &[Event::ride_start(at(1.0), "stray")]), 0);
}
