//! Starting a key ahead of its next request, and what an owner is billed.

use std::{collections::HashMap, time::Duration};

use calibrant_core::{
    Engine, Event, Name, Output, OutputKind, RideBuy, RidePolicy, RideWarm, Timestamp,
};

use crate::{
    disorder::tick,
    requests::{request, rides},
    stream::{at, engine, run, story},
};

const PREWARM: &str = "policy = 'prewarm'\nbreak_even = 100\nstart_time = 10\n";
const PRICE: f64 = 100.0;
const START_TIME: f64 = 10.0;

/// What follows from the outputs alone.
#[derive(Default)]
struct Books {
    /// Each open gap's start, and then its buys and its warming.
    steps: HashMap<Name, Vec<Timestamp>>,
    bill: f64,
    break_even_bill: f64,
    uptime: f64,
    cold_starts: u64,
    /// The gaps that ended up, down, starting, warm, and down again.
    endings: [u32; 5],
}

impl Books {
    fn enter(&mut self, Output { time, kind, .. }: &Output) {
        let settled = match kind {
            OutputKind::RideDecision(it) => {
                return drop(self.steps.insert(it.id.clone(), vec![*time]));
            }
            OutputKind::RideBuy(it) => return self.steps.get_mut(&it.id).unwrap().push(*time),
            OutputKind::RideWarm(it) => return self.steps.get_mut(&it.id).unwrap().push(*time),
            OutputKind::RideSettlement(it) => it,
            _ => unreachable!(),
        };
        let (steps, z) = (self.steps.remove(&settled.id).unwrap(), settled.duration.as_secs_f64());
        let after: Vec<_> = steps[1..].iter().map(|it| it.since(steps[0]).as_secs_f64()).collect();
        let (ending, up, is_cold) = match after[..] {
            [] => (0, z, false),
            [buy] => (1, buy, true),
            [buy, warm] if z < warm + START_TIME => (2, buy, true),
            [buy, warm] => (3, buy + z - warm, false),
            [buy, warm, again] => (4, buy + again - warm, true),
            _ => panic!("{after:?}"),
        };
        let cost = up + if is_cold { PRICE } else { 0.0 };
        assert!((cost - settled.cost).abs() < 1e-5, "{after:?} {settled:?}");
        self.bill += cost;
        self.break_even_bill += if z <= PRICE { z } else { 2.0 * PRICE };
        self.uptime += up + if is_cold { START_TIME } else { 0.0 };
        self.cold_starts += u64::from(is_cold);
        self.endings[ending] += 1;
    }
}

/// Keys that keep a rhythm for a while, and then come just after a step that they are told of.
fn spiteful(engine: &mut Engine, seed: u64, mut check: impl FnMut(&Books)) -> (Vec<Event>, Books) {
    let (mut random, mut events, mut books) =
        (fastrand::Rng::with_seed(seed), Vec::new(), Books::default());
    let periods = [30, 70, 150, 400].map(|period| period + random.i64(0..20));
    // For each key: when it comes next, and how many steps it waits for if it means to hurt.
    let mut keys = [(0, 0); 4];
    for second in 0..30_000 {
        let is_spiteful = second % 10_000 > 4_000 + 500 * (seed as i64 % 10);
        let before = events.len();
        events.push(tick(second));
        for (number, key) in keys.iter_mut().enumerate().filter(|(_, key)| key.0 <= second) {
            events.push(request(second, &number.to_string()));
            let steps = if is_spiteful { random.u8(1..=3) } else { 0 };
            *key = (
                second + periods[number] * if is_spiteful { 3 } else { 1 } + random.i64(0..2),
                steps,
            );
        }
        for output in run(engine, &events[before..]) {
            books.enter(&output);
            let (OutputKind::RideBuy(RideBuy { key, .. })
            | OutputKind::RideWarm(RideWarm { key, .. })) = &output.kind
            else {
                continue;
            };
            let key = &mut keys[key.as_deref().unwrap().parse::<usize>().unwrap()];
            *key = (if key.1 == 1 { second + 1 } else { key.0 }, key.1.saturating_sub(1));
        }
        check(&books);
    }
    (events, books)
}

#[test]
fn whatever_is_done_to_hurt_its_plans_the_bill_is_within_the_reserve_and_the_totals_are_true() {
    let (mut endings, mut held_back) = ([0; 5], 0);
    for seed in 0..24 {
        let reserve = [1.0, 3.0, 100.0][seed as usize % 3];
        let mut engine = engine(&format!("{PREWARM}grace = 0\nreserve = {reserve}"));
        let (_, books) = spiteful(&mut engine, seed, |books| {
            // Each open gap may have been counted as saving already, by up to the price.
            assert!(
                books.bill <= books.break_even_bill + (reserve + books.steps.len() as f64) * PRICE,
                "{seed}"
            )
        });
        let served = rides(&engine).policy(RidePolicy::Prewarm).clone();
        assert!(
            (served.cost - books.bill).abs() + (served.uptime - books.uptime).abs() < 1e-2,
            "{seed}"
        );
        assert_eq!(served.cold_starts, books.cold_starts);
        assert!(rides(&engine).budget >= 0.0);
        endings = std::array::from_fn(|ending| endings[ending] + books.endings[ending]);
        held_back += rides(&engine).held_back;

        run(&mut engine, &[Event::settle(at(30_000))]);
        let [ours, baseline] =
            [RidePolicy::Prewarm, RidePolicy::BreakEven].map(|it| rides(&engine).policy(it).cost);
        assert!(ours <= baseline + reserve * PRICE, "{seed}");
    }
    assert!(endings.iter().all(|&count| count > 100) && held_back > 100, "{endings:?} {held_back}");
}

#[test]
fn neither_the_future_nor_a_restore_nor_being_a_shadow_changes_a_plan() {
    for policy in [RidePolicy::Prewarm, RidePolicy::HybridHistogram] {
        let settings = PREWARM.replace("prewarm", policy.name());
        let (events, _) = spiteful(&mut engine(&format!("{PREWARM}grace = 0")), 2, |_| {});
        let (mut whole, mut restored, mut beside) = (
            engine(&settings),
            engine(&settings),
            engine(&PREWARM.replace("prewarm", "calibrated")),
        );
        let outputs = run(&mut whole, &events);
        assert!(outputs.iter().any(|it| matches!(it.kind, OutputKind::RideWarm(_))));

        let mut so_far = Vec::new();
        for part in events.chunks(777) {
            so_far.extend(run(&mut restored, part));
            assert!(outputs.starts_with(&so_far));
            restored = Engine::restore(&restored.snapshot()).unwrap();
        }
        assert_eq!((so_far.len(), restored.snapshot()), (outputs.len(), whole.snapshot()));
        run(&mut beside, &events);
        assert_eq!(rides(&beside).policy(policy), rides(&whole).policy(policy));
    }
}

#[test]
fn a_timer_is_started_just_in_time_with_no_wait_for_the_grace_and_stopped_if_it_fails_to_come() {
    let mut engine = engine("policy = 'prewarm'\nbreak_even = 100\ngrace = 30");
    let timed = |second| request(second, "k").with_start_time(Duration::from_secs(10));
    run(
        &mut engine,
        &(0..=20).map(|turn| timed(600 * turn)).chain([tick(12_100)]).collect::<Vec<_>>(),
    );
    let key = |engine: &Engine| engine.scope("default").unwrap().key("k").unwrap();
    let warm_at = key(&engine).warm_at.unwrap().as_micros() / 1_000_000;
    assert!(!key(&engine).up && (12_555..12_590).contains(&warm_at), "{warm_at}");
    assert!(
        key(&engine).why().contains("20 of its last 20 gaps were from"),
        "{}",
        key(&engine).why()
    );

    assert!(
        story(&mut engine, &[tick(warm_at + 1)])[0].ends_with("warm gap-21") && key(&engine).up
    );
    let again = key(&engine).buy_at.unwrap().as_micros() / 1_000_000;
    assert!((12_600..12_640).contains(&again), "{again}");
    assert!(story(&mut engine, &[tick(again + 31)])[0].ends_with("buy gap-21") && !key(&engine).up);
}

#[test]
fn the_rival_goes_by_its_percentiles_and_stays_up_for_its_range_with_nothing_to_go_by() {
    let mut engine = engine("policy = 'hybrid_histogram'\nstart_time = 10\nhistogram_range = '1h'");
    assert_eq!(
        story(&mut engine, &[request(0, "k"), request(630, "k"), tick(2_000)])[2..],
        ["630 decide gap-2", "630 buy gap-2", "1160 warm gap-2", "1356 buy gap-2"]
    );
    assert_eq!(story(&mut engine, &[request(2_000, "new"), tick(6_000)])[1], "5600 buy gap-3");
}

#[test]
fn a_request_after_its_gap_has_expired_is_cold_unless_the_timeout_is_longer_still() {
    let mut engine = engine("start_time = 10\nfixed_timeout = 'never'");
    run(&mut engine, &[request(0, "k"), tick(50_000), tick(100_000), request(100_000, "k")]);
    let usage =
        |policy| (rides(&engine).policy(policy).cold_starts, rides(&engine).policy(policy).uptime);
    assert_eq!([RidePolicy::BreakEven, RidePolicy::Fixed].map(usage), [(1, 610.0), (0, 100_000.0)]);
    assert_eq!((rides(&engine).requests, rides(&engine).period.as_secs()), (2, 100_000));
}
