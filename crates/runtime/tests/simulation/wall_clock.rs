//! Timers that fire with no traffic, and those that must not.

use std::time::Duration;

use calibrant_core::{Event, OutputKind, Priority, Timestamp};
use calibrant_runtime::Clock;

use crate::{
    host::{Fate, Process, Step},
    world::{Entry, START, World, at},
};

const QUICK: &str = "policy = 'break_even'\nbreak_even = 3\ngrace = 1";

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

/// Events that arrive at these seconds, at a price of 3 s and a grace period of 1 s. Returns when
/// each of a key's buys was sent, to the second.
fn buys_of(key: &str, events: impl IntoIterator<Item = (f64, Event)>) -> Vec<i64> {
    let mut events: Vec<_> = events.into_iter().collect();
    events.sort_by(|left, right| left.0.total_cmp(&right.0));
    let world = World::new(events.iter().map(|(second, event)| Entry::of(at(*second), event)));
    // A recovery on the way must come to the same.
    for seconds in [12.3, 30.0] {
        Process::new(&world, QUICK).on_wall_clock().run(seconds, Fate::Crash).unwrap();
    }
    let outputs = &world.disk.borrow().outputs;
    let buys = outputs.iter().filter(|(sent, output)| match &output.kind {
        OutputKind::RideBuy(buy) if buy.key.as_deref() == Some(key) => {
            assert!(*sent >= output.time, "a buy went out before its time");
            true
        }
        _ => false,
    });
    buys.map(|(sent, _)| sent.since(START).as_secs_f64() as i64).collect()
}

/// A request each second up to the tenth, from a producer that is `behind`.
fn steady(key: &str, behind: f64) -> impl Iterator<Item = (f64, Event)> {
    (0..=10).map(f64::from).map(move |second| (second, Event::request(at(second - behind), key)))
}

#[test]
fn a_request_that_is_sent_as_it_ends_is_bought_on_time() {
    let long = Event::request(at(-19.0), "k").with_busy(Duration::from_secs(20));
    assert_eq!(buys_of("k", [(1.0, long)]), [5]);
}

#[test]
fn a_repeat_makes_no_buy_late() {
    let (first, other) = (Event::request(at(1.0), "k"), Event::request(at(0.5), "other"));
    assert_eq!(buys_of("k", [(0.5, other), (1.0, first.clone()), (4.0, first)]), [5]);
}

#[test]
fn beside_a_slow_producer_each_key_is_bought_by_its_own_lag() {
    let both = || steady("slow", 30.0).chain([(6.5, Event::request(at(6.5), "live"))]);
    assert_eq!([buys_of("live", both()), buys_of("slow", both())], [[10], [14]]);

    // However busy the slow one keeps their scope.
    let flood = (0..1_000)
        .map(|n| f64::from(n) / 50.0)
        .map(|second| (second, Event::request(at(second - 30.0), "slow")));
    let after_the_flood_began = flood.chain([(6.5, Event::request(at(6.5), "live"))]);
    assert_eq!(buys_of("live", after_the_flood_began), [10]);
}

#[test]
fn after_old_history_the_first_live_request_is_bought_on_time() {
    let history = (0..200).map(|n| (0.0, Event::request(at(f64::from(n) - 3e7), n.to_string())));
    assert_eq!(buys_of("live", history.chain([(1.0, Event::request(at(1.0), "live"))])), [5]);
}

#[test]
fn a_backfill_beside_live_traffic_has_no_wrong_buy_whichever_came_first() {
    for first in [0.0, 2.5] {
        let live = (0..40)
            .map(|n| first + f64::from(n + 1) / 10.0)
            .map(|second| (second, Event::request(at(second), second.to_string())));
        let old = steady("old", 3e7).map(|(second, event)| (second + 2.5 - first, event));
        assert_eq!(buys_of("old", live.chain(old)), [(16.5 - first) as i64]);
    }
}

#[test]
fn a_request_that_is_dated_ahead_neither_stops_its_key_nor_keeps_it_up() {
    for ahead in [30.0, 1_800.0] {
        let stray = (4.5, Event::request(at(4.5 + ahead), "k"));
        assert_eq!(buys_of("k", steady("k", 0.0).chain([stray])), [14]);
    }
}

#[test]
fn a_key_is_not_bought_while_a_request_is_in_flight() {
    let [start, end] =
        [Event::request_start(at(1.0), "k", "a"), Event::request_end(at(20.0), "k", "a")];
    assert_eq!(buys_of("k", [(1.0, start), (20.0, end)]), [24]);
}
