//! Requests, the gaps between them, keys and prices.

use std::time::Duration;

use calibrant_core::{Config, Engine, Event, Output, OutputKind, RidePolicy, RideStatus};
use fastrand::Rng;

use crate::{
    disorder::{end, start, tick},
    stream::{at, engine, run, story},
};

pub fn request(second: i64, key: &str) -> Event {
    Event::request(at(second), key)
}

pub fn busy(second: i64, key: &str, work: u64) -> Event {
    request(second, key).with_busy(Duration::from_secs(work))
}

pub fn priced(event: Event, price: u64) -> Event {
    event.with_break_even(Duration::from_secs(price))
}

fn told(events: &[Event]) -> Vec<String> {
    story(&mut engine("break_even = 60"), events)
}

pub fn rides(engine: &Engine) -> RideStatus {
    engine.status().remove(0).rides.unwrap()
}

pub fn last_buy_time(outputs: &[Output], key: &str) -> f64 {
    let found = outputs.iter().rev().find_map(|output| match &output.kind {
        OutputKind::RideDecision(ride) if ride.key.as_deref() == Some(key) => Some(ride.buy_after),
        _ => None,
    });
    found.unwrap().as_secs_f64()
}

#[test]
fn a_gap_runs_from_the_end_of_the_work_to_the_next_request_and_its_outputs_carry_the_key() {
    let events = [busy(0, "f", 3), tick(3), tick(4), tick(66), request(100, "f")];
    assert_eq!(told(&events[..2]), [""; 0]);
    assert_eq!(told(&events), ["3 decide gap-1", "63 buy gap-1", "100 settle gap-1 120"]);
    let outputs = run(&mut engine("break_even = 60"), &events);
    assert!(outputs.iter().all(|output| output.to_json().contains(r#""key":"f""#)));
}

#[test]
fn work_that_overlaps_touches_or_is_repeated_makes_no_gap() {
    let events = [
        busy(0, "f", 10),
        busy(0, "f", 10),
        busy(2, "f", 1),
        busy(5, "f", 10),
        request(15, "f"),
        request(20, "f"),
        request(20, "f"),
        busy(20, "f", 5),
        request(26, "f"),
    ];
    assert_eq!(
        told(&events),
        ["15 decide gap-1", "20 settle gap-1 5", "25 decide gap-2", "26 settle gap-2 1"]
    );
}

#[test]
fn a_late_request_ends_the_gap_that_it_falls_in_and_else_only_adds_its_work() {
    let late =
        |event| told(&[request(0, "f"), request(10, "f"), tick(30), event, tick(31)]).split_off(3);
    assert_eq!(late(request(5, "f")), [""; 0]);
    assert_eq!(late(request(20, "f")), ["20 settle gap-2 10", "20 decide gap-3"]);
    assert_eq!(late(busy(5, "f", 20)), ["10 settle gap-2 0", "25 decide gap-3"]);
}

#[test]
fn settling_ends_gaps_at_the_last_request_of_the_scope() {
    let mut engine = engine("break_even = 60");
    let events = [request(0, "a"), busy(1, "busy", 500), request(40, "b"), Event::settle(at(999))];
    assert_eq!(story(&mut engine, &events), ["0 decide gap-1", "40 settle gap-1 40"]);
    assert_eq!((rides(&engine).settled, engine.status()[0].irregularities.len()), (1, 0));
}

#[test]
fn a_request_with_the_wrong_date_does_not_silence_its_key() {
    let events = [
        request(0, "f"),
        request(1, "f"),
        request(1 << 30, "f"),
        request(9, "f"),
        request(12, "f"),
        Event::settle(at(0)),
    ];
    assert_eq!(told(&events).last_chunk().unwrap(), &["9 decide gap-3", "12 settle gap-3 3"]);
}

#[test]
fn a_ride_is_decided_scored_and_learned_at_its_own_price() {
    assert_eq!(
        told(&[priced(start(0, "a"), 10), end(30, "a")]),
        ["0 decide a", "10 buy a", "30 settle a 20"]
    );

    // Every ride lasts 300 s, so it is long at one price and short at the other.
    let mut events = Vec::new();
    for second in 0..6_000 {
        events.push(priced(start(second, &second.to_string()), [20, 1_000][second as usize % 2]));
        events.extend((second >= 300).then(|| end(second, &(second - 300).to_string())));
    }
    let outputs = run(&mut engine("break_even = 60"), &events);
    let believed = outputs.iter().rev().filter_map(|output| match &output.kind {
        OutputKind::RideDecision(ride) => Some(ride.probability.get().round()),
        _ => None,
    });
    assert_eq!(believed.take(2).collect::<Vec<_>>(), [0.0, 1.0]);
}

#[test]
fn a_bad_price_busy_time_or_key_is_refused() {
    let events = [
        priced(request(0, "f"), 0),
        priced(start(0, "a"), u64::MAX),
        busy(0, "f", 1 << 40),
        request(0, &"k".repeat(257)),
    ];
    assert_eq!(
        told(&events),
        ["invalid", "invalid", "invalid", "too_large"].map(|it| format!("refused {it}"))
    );
    assert_eq!(
        story(&mut engine("ride_timeout = '1h'"), &[priced(start(0, "a"), 3_600)]),
        ["refused invalid"]
    );
    for fields in [r#""busy":"-1s""#, r#""breakEven":"soon""#, r#""breakEven":"0s""#] {
        assert!(
            Event::from_json(format!(
                r#"{{"time":"2026-01-01T00:00:00Z","request":{{{fields}}}}}"#
            ))
            .is_err()
        );
    }
}

#[test]
fn requests_and_prices_travel_in_both_formats() {
    for event in [
        priced(busy(7, "f", 3), 90).with_text("plan", "free"),
        request(7, ""),
        priced(start(7, "a"), 9).with_key("k"),
    ] {
        assert_eq!(Event::from_json(event.to_json()).as_ref(), Ok(&event));
        assert_eq!(Event::from_protobuf(&event.to_protobuf()), Ok(event));
    }
}

/// One key is wanted every 90 s, one every hour, and one in bursts of three.
fn habits(hours: i64) -> Vec<Event> {
    let keys = |second: i64| {
        [
            ("steady", second % 90 == 0),
            ("hourly", second % 3_600 == 0),
            ("bursts", second % 1_800 <= 20),
        ]
    };
    let wanted =
        |second| keys(second).into_iter().filter(|it| it.1).map(move |it| request(second, it.0));
    (0..3_600 * hours).step_by(10).flat_map(wanted).collect()
}

#[test]
fn adaptive_learns_each_keys_own_timeout_and_a_warm_start_keeps_it() {
    let settings = "break_even = 120\npolicy = 'adaptive'";
    let mut first = engine(settings);
    let outputs = run(&mut first, &habits(48));
    assert!(last_buy_time(&outputs, "steady") >= 90.0 && last_buy_time(&outputs, "hourly") == 0.0);
    assert!((10.0..12.0).contains(&last_buy_time(&outputs, "bursts")));

    let hourly = first.scope("default").unwrap().key("hourly").unwrap();
    assert_eq!(
        (hourly.buy_after, hourly.rides, hourly.buys, hourly.opt_cost),
        (Duration::ZERO, 47, 47, 47.0 * 120.0)
    );
    let mut second =
        Engine::new(Config::from_toml(settings).unwrap().with_warm_start(first.warm_start()));
    assert_eq!(last_buy_time(&run(&mut second, &[request(0, "hourly"), tick(1)]), "hourly"), 0.0);
}

#[test]
fn a_warm_start_outlives_a_run_that_leaves_its_scope_alone_and_another_name_is_noticed() {
    let settings = || Config::from_toml("break_even = 120\npolicy = 'adaptive'").unwrap();
    let mut monday = Engine::new(settings());
    run(&mut monday, &habits(48));
    let mut tuesday = Engine::new(settings().with_warm_start(monday.warm_start()));
    run(&mut tuesday, &[request(0, "hourly").in_scope("other")]);
    assert_eq!(tuesday.status()[0].irregularities, [("scope_not_saved", 1)]);

    let mut wednesday = Engine::new(settings().with_warm_start(tuesday.warm_start()));
    let outputs = run(&mut wednesday, &[request(0, "bursts"), tick(1)]);
    assert!((10.0..12.0).contains(&last_buy_time(&outputs, "bursts")));
    assert_eq!(wednesday.status()[0].irregularities, []);
}

#[test]
fn a_keys_history_helps_the_other_policies_too() {
    let mut engine = engine("break_even = 120");
    run(&mut engine, &habits(100));
    let cost = |policy| rides(&engine).policy(policy).cost;
    assert!(rides(&engine).forecast.auc.unwrap() > 0.95);
    assert!(cost(RidePolicy::Empirical) < cost(RidePolicy::BreakEven) - 100.0 * 60.0);
}

#[test]
fn the_least_recently_seen_key_is_forgotten_but_not_while_it_could_be_bought_wrongly() {
    let mut engine = engine("break_even = 60\nmax_keys = 2");
    let known = |engine: &Engine| {
        engine.scope("default").unwrap().keys().map(|it| it.key.to_string()).collect::<Vec<_>>()
    };
    let story =
        story(&mut engine, &[request(0, "a"), request(1, "b"), request(2, "c"), request(3, "a")]);
    assert_eq!(story.last().unwrap(), "3 settle gap-1 3");
    run(&mut engine, &[request(1_000, "c"), tick(1_001)]);
    assert_eq!(known(&engine), ["a", "c"]);
    assert_eq!((rides(&engine).open, rides(&engine).settled), (2, 3));
}

#[test]
fn the_best_fixed_timeout_is_that_of_an_exhaustive_search() {
    for seed in 0..20 {
        let random = &mut Rng::with_seed(seed);
        let sample: Vec<_> =
            (0..300).map(|_| (random.i64(1..40) << random.u8(0..6), random.u64(20..400))).collect();
        let events = sample.iter().enumerate().flat_map(|(id, &(length, price))| {
            let (id, second) = (id.to_string(), 2_000 * id as i64);
            [priced(start(second, &id), price), end(second + length, &id)]
        });
        let mut engine = engine("fixed_timeout = 100");
        run(&mut engine, &events.collect::<Vec<_>>());
        let bill = |timeout: i64| {
            sample
                .iter()
                .map(|&(z, b)| if z <= timeout { z } else { timeout + b as i64 })
                .sum::<i64>() as f64
        };
        let best = rides(&engine).best_fixed.unwrap();
        assert_eq!(best.cost, bill(best.timeout.as_secs() as i64));
        assert!(best.cost <= 1.005 * (0..1_300).map(bill).fold(f64::INFINITY, f64::min));
        assert_eq!(rides(&engine).policy(RidePolicy::Fixed).cost, bill(100));
    }
}

#[test]
fn changing_later_requests_never_changes_an_earlier_decision() {
    for seed in 0..12 {
        let log = |seed, seconds: std::ops::Range<i64>| {
            let mut random = Rng::with_seed(seed);
            let wanted = seconds.filter_map(|second| {
                let key = random.u8(..30).min(random.u8(..30));
                (random.u8(..9) == 0).then(|| {
                    priced(busy(second, &key.to_string(), random.u64(0..20)), 30 << (key % 4))
                })
            });
            wanted.collect::<Vec<_>>()
        };
        let policy = ["adaptive", "calibrated", "empirical"][seed as usize % 3];
        let [first, second] = [(100, 9_001), (200, 9_900)].map(|(future, resumes)| {
            let events = [log(seed, 0..9_001), log(seed + future, resumes..12_000)].concat();
            let outputs =
                run(&mut engine(&format!("break_even = 60\npolicy = '{policy}'")), &events);
            outputs
                .into_iter()
                .filter(|it| matches!(it.kind, OutputKind::RideDecision(_)))
                .collect::<Vec<_>>()
        });
        let so_far = |output: &&Output| output.time <= at(9_000);
        assert!(first.iter().filter(so_far).eq(second.iter().filter(so_far)) && first != second);
    }
}
