//! Buy times at the edges: zero, a platform's limits, and past a ride's expiry.

use calibrant_core::{Engine, Event, OutputKind, RidePolicy, host};

use crate::{
    disorder::{end, start, tick},
    requests::{last_buy_time, request, rides},
    stream::{at, engine, run, story},
};

const HOUR: i64 = 3_600;
const DAY: i64 = 24 * HOUR;

/// One key's requests, with a tick each hour.
fn with_gaps(gaps: &[i64]) -> Vec<Event> {
    let (mut events, mut time) = (vec![request(0, "k")], 0);
    for gap in gaps {
        events.extend((time + 1..time + gap).step_by(HOUR as usize).map(tick));
        time += gap;
        events.push(request(time, "k"));
    }
    events
}

#[test]
fn a_timeout_of_days_is_served_and_its_gap_expires_only_then() {
    let mut engine = engine("policy = 'fixed'\nfixed_timeout = '48h'");
    assert_eq!(
        story(&mut engine, &with_gaps(&[30 * HOUR, 3 * DAY])),
        [
            "0 decide gap-1",
            "108000 settle gap-1 108000",
            "108000 decide gap-2",
            "280800 buy gap-2",
            "280800 expire gap-2 173400"
        ]
    );
    assert_eq!(rides(&engine).policy(RidePolicy::Fixed).cost, 108_000.0 + 173_400.0);
}

#[test]
fn a_policy_that_would_wait_past_the_expiry_buys_there() {
    let mut engine = engine("policy = 'trust'\nride_timeout = 700");
    assert_eq!(
        story(&mut engine, &[start(0, "a"), tick(1), tick(800)]),
        ["0 decide a", "700 buy a", "700 expire a 1300"]
    );
    let trust = rides(&engine).policy(RidePolicy::Trust).clone();
    assert_eq!((trust.cost, trust.buys), (1_300.0, 1));
}

#[test]
fn as_a_shadow_a_long_timeout_is_billed_for_all_that_each_ride_lasted() {
    let gaps = [100, 30 * HOUR, 3 * DAY];
    let mut events = with_gaps(&gaps);
    let last = gaps.iter().sum::<i64>();
    // A ride of 26 hours, and the last gap, which the input ends in after as long.
    events.push(start(last, "ride"));
    events.extend((1..=26).map(|hour| tick(last + hour * HOUR)));
    events.extend([end(last + 26 * HOUR, "ride"), Event::settle(at(0))]);

    let rent = 100 + (30 + 26 + 26) * HOUR;
    for (timeout, bill, buys) in [("48h", rent + 2 * DAY + 600, 1), ("never", rent + 3 * DAY, 0)] {
        let mut engine = engine(&format!("fixed_timeout = '{timeout}'"));
        for event in &events {
            run(&mut engine, [event]);
            engine = Engine::restore(&engine.snapshot()).unwrap();
        }
        let fixed = rides(&engine).policy(RidePolicy::Fixed).clone();
        assert_eq!((fixed.cost, fixed.buys), (bill as f64, buys), "{timeout}");
        let key = engine.scope("default").unwrap().key("k").unwrap();
        assert_eq!(key.fixed_cost, (bill - 26 * HOUR) as f64);
    }
}

#[test]
fn always_on_buys_nothing_and_a_ride_with_no_end_is_still_settled() {
    let mut engine = engine("policy = 'fixed'\nfixed_timeout = inf");
    let events = [&[start(0, "lost")], &with_gaps(&[9 * DAY])[..]].concat();
    let told = story(&mut engine, &events);
    assert_eq!(told[2..], ["86400 expire lost 86400.000001", "777600 settle gap-2 777600"]);
}

#[test]
fn every_served_buy_time_is_kept_within_the_platforms_limits() {
    let events = with_gaps(&[[5, 5_000], [700, 700]].map(|pair| pair.repeat(150)).concat());
    for policy in RidePolicy::ALL {
        let settings = format!("policy = '{}'\nfixed_timeout = 1", policy.name());
        for (least, most) in [(300, 650), (900, 2_000), (0, 60)] {
            let limits = format!("{settings}\nmin_timeout = {least}\nmax_timeout = {most}");
            let mut engine = engine(&limits);
            let mut bill = 0.0;
            for output in run(&mut engine, &events) {
                match output.kind {
                    OutputKind::RideDecision(ride) => {
                        assert!((least..=most).contains(&ride.buy_after.as_secs()), "{limits}")
                    }
                    OutputKind::RideSettlement(ride) => bill += ride.cost,
                    _ => {}
                }
            }
            assert!((rides(&engine).policy(*policy).cost - bill).abs() < 1e-3, "{limits}");
        }
    }
}

#[test]
fn a_buy_time_of_zero_promises_no_ratio() {
    let mut engine = engine("policy = 'fixed'\nfixed_timeout = 0");
    let outputs = run(&mut engine, &[start(0, "a"), end(9, "a")]);
    let json = outputs[0].to_json();
    assert!(json.contains(r#""expectedRatioBound":"Infinity""#), "{json}");
    for bytes in [json.clone().into_bytes(), outputs[0].to_protobuf()] {
        assert_eq!(host::output_as_json(&bytes).as_ref(), Ok(&json));
    }
    assert_eq!((rides(&engine).unbounded, rides(&engine).ratio_bound_sum), (1, 0.0));
}

#[test]
fn the_right_buy_of_a_quiet_key_is_no_waste_when_the_input_ends() {
    let mut engine = engine("");
    let events = [request(0, "a"), request(1, "b"), tick(3_000), Event::settle(at(3_000))];
    assert_eq!(
        story(&mut engine, &events)[4..],
        ["3000 settle gap-1 1200", "3000 settle gap-2 1200"]
    );
    assert_eq!(rides(&engine).late_buy_cost, 0.0);
}

#[test]
fn what_has_been_saved_comes_to_cover_the_largest_burst() {
    let hourly =
        (0..16).flat_map(|hour| (0..3_000).map(move |key| request(hour * HOUR, &key.to_string())));
    let mut engine = engine("policy = 'adaptive'\nbreak_even = 120");
    let outputs = run(&mut engine, &hourly.collect::<Vec<_>>());
    assert_eq!(last_buy_time(&outputs, "2999"), 0.0);
}
