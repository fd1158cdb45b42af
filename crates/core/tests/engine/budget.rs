//! Whatever the durations, the bill of `adaptive` is at most break-even's plus the reserve.

use std::{collections::BTreeMap, time::Duration};

use calibrant_core::{Engine, Event, OutputKind, Span, Timestamp};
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
