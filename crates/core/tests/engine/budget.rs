//! Whatever the durations, the bill of `adaptive` is at most break-even's plus the reserve.

use std::{collections::BTreeMap, time::Duration};

use calibrant_core::{Engine, Event, Name, OutputKind, Span, Timestamp};
use fastrand::Rng;

use crate::stream::{at, engine};

const SECOND: Span = Span::from_seconds(1);

struct Ride {
    start: Timestamp,
    price: Span,
    buy_after: Span,
    duration: Span,
}

impl Ride {
    /// What has been paid by `now`, beyond what break-even has.
    fn excess(&self, now: Timestamp) -> f64 {
        let lasted = now.since(self.start).min(self.duration);
        let cost = |buy_after| if lasted <= buy_after { lasted } else { buy_after + self.price };
        (cost(self.buy_after) - cost(self.price)).as_secs_f64()
    }
}

/// Lures the policy with rides that are all alike, and then ends each just as it is bought. Returns
/// the most that it was ever behind break-even, and the rides that it held back.
fn worst_excess(seed: u64, reserve: &str) -> (f64, u64) {
    let random = &mut Rng::with_seed(seed);
    let mut engine = engine(&format!("policy = 'adaptive'\nbreak_even = 60\nreserve = {reserve}"));
    let (mut rides, mut ends, mut worst) = (Vec::<Ride>::new(), BTreeMap::new(), 0f64);
    let (lure_until, lure) = (random.i64(500..1_500), [9.0, 1.2, f64::INFINITY][seed as usize % 3]);
    for second in 0..4_000 {
        let (now, mut outputs) = (at(second), Vec::new());
        while let Some(end) = ends.first_entry().filter(|end| end.key() <= &(now, usize::MAX)) {
            let ((time, id), ()) = end.remove_entry();
            engine.apply(&Event::ride_end(time, usize::to_string(&id)), &mut outputs).unwrap();
        }
        let (id, price) = (rides.len(), Duration::from_secs([15, 60, 60, 200][random.usize(..4)]));
        let start = Event::ride_start(now, id.to_string()).with_break_even(price);
        let key = if seed.is_multiple_of(2) { random.u8(..200).to_string() } else { String::new() };
        engine.apply(&start.with_key(key), &mut outputs).unwrap();
        let OutputKind::RideDecision(decision) = &outputs.last().unwrap().kind else { panic!() };

        let (price, buy_after) = (Span::from(price), Span::from(decision.buy_after));
        let duration = match second > lure_until && random.u8(..20) > 0 {
            true => buy_after + Span::MICROSECOND,
            false => price.scaled(lure),
        };
        ends.insert((now + duration, id), ());
        rides.push(Ride { start: now, price, buy_after, duration });
        for moment in [now, now + SECOND.scaled(random.f64())] {
            worst = worst.max(rides.iter().map(|ride| ride.excess(moment)).sum());
        }
        if random.u16(..300) == 0 {
            engine = Engine::restore(&engine.snapshot()).unwrap();
        }
    }
    (worst, engine.status()[0].rides.as_ref().unwrap().held_back)
}

#[test]
fn at_every_moment_against_durations_that_are_chosen_to_hurt() {
    let (mut closest, mut unguarded) = (0f64, 0f64);
    for seed in 0..12 {
        for reserve in [0.0, 3.0, 100.0] {
            let (excess, held_back) = worst_excess(seed, &reserve.to_string());
            assert!(
                excess <= 60.0 * reserve + 1e-6 && held_back > 0,
                "seed {seed}: {excess}, {held_back}"
            );
            closest = closest.max(excess / (60.0 * reserve));
        }
        let (excess, held_back) = worst_excess(seed, "inf");
        assert_eq!(held_back, 0);
        unguarded = unguarded.max(excess);
    }
    assert!(closest > 0.8 && unguarded > 6_000.0, "the attack is too weak: {closest}, {unguarded}");
}

/// The same of gaps, some of which expire, by a bill that is worked out from the outputs alone.
/// Returns the most that it was ever behind, and how many gaps expired.
fn worst_excess_of_gaps(seed: u64, settings: &str, baseline: f64) -> (f64, usize) {
    const PRICE: f64 = 60.0;
    let random = &mut Rng::with_seed(seed);
    let mut engine = engine(&format!("policy = 'adaptive'\nbreak_even = {PRICE}\n{settings}"));
    let seconds = |time: Timestamp| time.as_micros() as f64 / 1e6;
    // When each key's gap began and was bought, and when it is next wanted.
    let (mut gaps, mut wanted) = ([None::<(f64, Option<f64>)>; 8], [0; 8]);
    let excess = |(start, bought): (f64, Option<f64>), now: f64| {
        let ours = bought.map_or(now - start, |bought| bought - start + PRICE);
        ours - if now - start > baseline { baseline + PRICE } else { now - start }
    };
    let (mut ended, mut worst, mut expired) = (0.0, 0f64, 0);
    for second in 0..40_000 {
        let (mut outputs, now) = (Vec::new(), second as f64);
        engine.advance(at(second), &mut outputs);
        for output in outputs {
            let number = |key: Option<Name>| key.unwrap().parse::<usize>().unwrap();
            match output.kind {
                OutputKind::RideDecision(ride) => {
                    let key = number(ride.key);
                    gaps[key] = Some((seconds(output.time), None));
                    // Lures it to wait, and in some spells then stays away, or comes just too late.
                    wanted[key] = second
                        + match (second / 5_000 % 2, random.u8(..4)) {
                            (0, _) => random.i64(62..80),
                            (_, 0) => 900,
                            _ => ride.buy_after.as_secs() as i64 + 1,
                        };
                }
                OutputKind::RideBuy(ride) => {
                    gaps[number(ride.key)].as_mut().unwrap().1 = Some(seconds(output.time))
                }
                OutputKind::RideSettlement(ride) => {
                    expired += usize::from(ride.expired && ride.bought)
                }
                _ => unreachable!(),
            }
        }
        worst = worst.max(ended + gaps.iter().flatten().map(|&gap| excess(gap, now)).sum::<f64>());
        for key in (0..8).filter(|&key| wanted[key] == second) {
            ended += gaps[key].take().map_or(0.0, |gap| excess(gap, now));
            engine.apply(&Event::request(at(second), key.to_string()), &mut Vec::new()).unwrap();
        }
    }
    (worst, expired)
}

#[test]
fn likewise_where_gaps_expire_or_a_platform_limits_the_timeout() {
    let limits = [("", 60.0), ("min_timeout = 70", 70.0), ("max_timeout = 30", 30.0)];
    for (seed, (limit, baseline)) in itertools::iproduct!(0..2, limits) {
        for timeout in [65, 75, 500] {
            let settings = format!("grace = 0\nreserve = 3\nride_timeout = {timeout}\n{limit}");
            let (excess, expired) = worst_excess_of_gaps(seed, &settings, baseline);
            assert!(excess <= 180.0 + 1e-6 && expired > 10, "{settings}: {excess}, {expired}");
        }
    }
}

#[test]
fn rides_that_never_end_do_not_lock_it_up() {
    let mut engine = engine("break_even = 10\nreserve = 20");
    for second in 0..2_000 {
        engine.apply(&Event::ride_start(at(second), second.to_string()), &mut Vec::new()).unwrap();
    }
    let rides = engine.status().remove(0).rides.unwrap();
    assert_eq!((rides.held_back, rides.settled), (0, 0));
    assert!((1_900.0..=2_000.0).contains(&rides.budget), "{}", rides.budget);
}
