//! What `adaptive` learns of how long gaps are.

use calibrant_core::{Event, Output, OutputKind, RidePolicy};
use fastrand::Rng;

use crate::{
    disorder::tick,
    requests::{last_buy_time, priced, request, rides},
    stream::{engine, run},
};

const ADAPTIVE: &str = "policy = 'adaptive'";

fn buy_times(outputs: &[Output]) -> impl Iterator<Item = f64> {
    outputs.iter().filter_map(|output| match &output.kind {
        OutputKind::RideDecision(ride) => Some(ride.buy_after.as_secs_f64()),
        _ => None,
    })
}

fn in_order(mut events: Vec<Event>) -> Vec<Event> {
    events.sort_by_key(Event::time);
    events
}

#[test]
fn a_change_of_price_changes_nothing_that_a_key_has_learned() {
    for odd_price in [1, 30, 50_000] {
        let price = |number| if number == 100 { odd_price } else { 600 };
        let events: Vec<_> = (0..200).map(|n| priced(request(500 * n, "k"), price(n))).collect();
        let outputs = run(&mut engine(ADAPTIVE), &events);
        assert!(buy_times(&outputs).skip(101).all(|wait| wait >= 500.0), "{odd_price}");
    }
}

#[test]
fn gaps_far_longer_than_their_price_are_known_when_the_price_rises() {
    // These outlast the ride timeout too, which is a day at this price.
    let mut events: Vec<_> =
        (0..60).flat_map(|n| [request(90_000 * n, "k"), tick(90_000 * n + 89_000)]).collect();
    events.extend([priced(request(90_000 * 60, "k"), 200_000), tick(90_000 * 60 + 1)]);
    let outputs = run(&mut engine("policy = 'adaptive'\nbreak_even = 60\nreserve = inf"), &events);
    assert!(last_buy_time(&outputs, "k") >= 90_000.0);
}

#[test]
fn it_waits_no_longer_than_it_has_reason_to() {
    for (seed, gaps) in (0..).zip([[300, 630], [100, 700], [590, 610]]) {
        let (mut random, mut time) = (Rng::with_seed(seed), 0);
        let next = |_| {
            time += gaps[random.usize(..2)];
            request(time, "k")
        };
        let outputs = run(&mut engine(ADAPTIVE), &(0..3_000).map(next).collect::<Vec<_>>());
        assert!(buy_times(&outputs).skip(100).all(|wait| wait < 800.0), "{gaps:?}");
    }
}

/// A new key comes each second, and one in `returning` comes once more, after 20 s.
fn visitors(seconds: i64, returning: i64) -> Vec<Event> {
    let visits = |second: i64| {
        let again = (second % returning == 0).then_some(second + 20);
        again.into_iter().chain([second]).map(move |time| request(time, &second.to_string()))
    };
    in_order((0..seconds).flat_map(visits).filter(|it| it.time() <= tick(seconds).time()).collect())
}

#[test]
fn it_learns_from_gaps_that_are_still_open_and_is_not_fooled_by_those_that_end_first() {
    let settings = "policy = 'adaptive'\nbreak_even = 300\nreserve = inf";
    // No gap has had five times its price to end in, and every one that has ended was short.
    let wait =
        |returning| last_buy_time(&run(&mut engine(settings), &visitors(900, returning)), "897");
    assert_eq!(wait(50), 0.0);
    assert!((20.0..23.0).contains(&wait(2)), "{}", wait(2));
}

#[test]
fn the_first_few_open_gaps_are_no_reason_to_shut_anything_down() {
    for keys in 2..6 {
        let events: Vec<_> = (0..300).map(|n| request(10 * n, &(n % keys).to_string())).collect();
        assert!(
            buy_times(&run(&mut engine(ADAPTIVE), &events)).all(|wait| wait >= 10.0 * keys as f64)
        );
    }
}

/// Each view of a page asks for all of its files within seconds. Pages are seen more often from
/// the view `change` on.
fn drift_alarms(seed: u64, files: fn(u8) -> u8, change: usize) -> u64 {
    let (mut random, mut time, mut events) = (Rng::with_seed(seed), 0.0, Vec::new());
    for view in 0..2_000 {
        time -= if view < change { 200.0 } else { 20.0 } * (1.0 - random.f64()).ln();
        let page = random.u8(..4);
        for file in 0..files(page) {
            events.push(request((time + 4.0 * random.f64()) as i64, &format!("{page}/{file}")));
        }
    }
    let mut engine = engine("break_even = 300");
    run(&mut engine, &in_order(events));
    assert!(rides(&engine).policy(RidePolicy::BreakEven).buys > 1_000);
    rides(&engine).forecast.drift_alarms
}

#[test]
fn requests_that_come_in_clumps_are_no_drift() {
    for seed in 0..2 {
        assert_eq!(drift_alarms(seed, |_| 30, usize::MAX), 0);
        assert_eq!(drift_alarms(seed, |page| 2 + 8 * page * page, usize::MAX), 0);
    }
}

#[test]
fn a_real_change_among_clumps_is_still_noticed() {
    assert!(drift_alarms(0, |_| 30, 1_000) > 0);
}
