//! Requests of unknown length, and the state of a key.

use std::{collections::BTreeMap, time::Duration};

use calibrant_core::{Engine, Event, KeyStatus, Output, OutputKind, Span, Timestamp};
use fastrand::Rng;

use crate::{
    disorder::tick,
    requests::{busy, priced, request},
    stream::{at, engine, run, story},
};

pub fn begin(second: i64, id: &str) -> Event {
    Event::request_start(at(second), "k", id)
}

pub fn finish(second: i64, id: &str) -> Event {
    Event::request_end(at(second), "k", id)
}

fn told(events: &[Event]) -> Vec<String> {
    story(&mut engine("break_even = 60\nmax_busy = 1000"), events)
}

fn status(engine: &Engine) -> KeyStatus {
    engine.scope("default").unwrap().key("k").unwrap()
}

#[test]
fn the_gap_begins_when_the_last_request_has_ended_and_has_its_price() {
    let events = [
        priced(begin(0, "a"), 30),
        begin(5, "b"),
        finish(9, "b"),
        tick(200),
        finish(300, "a"),
        tick(400),
    ];
    assert_eq!(told(&events), ["300 decide gap-1", "330 buy gap-1"]);
    let mixed = [begin(0, "a"), busy(5, "k", 500), finish(9, "a"), request(20, "k"), tick(600)];
    assert_eq!(told(&mixed), ["505 decide gap-1", "565 buy gap-1"]);
}

#[test]
fn a_request_whose_end_is_lost_is_given_up_unless_it_is_renewed() {
    assert_eq!(
        told(&[begin(0, "a"), tick(1), tick(2_000)]),
        ["1000 decide gap-1", "1060 buy gap-1"]
    );
    let renewed = [begin(0, "a"), begin(900, "a"), tick(1_800), finish(1_850, "a"), tick(1_851)];
    assert_eq!(told(&renewed), ["1850 decide gap-1"]);
    let late = told(&[begin(0, "a"), tick(1), tick(1_010), finish(1_020, "a"), tick(1_021)]);
    assert_eq!(late, ["1000 decide gap-1", "1020 settle gap-1 20", "1020 decide gap-2"]);
}

#[test]
fn repeats_and_an_end_that_overtakes_its_start_keep_nothing_up() {
    let (start, end) = (begin(0, "a"), finish(10, "a"));
    for events in
        [[&start, &start, &end, &end], [&start, &end, &start, &end], [&end, &start, &end, &start]]
    {
        let events: Vec<_> = events.into_iter().cloned().chain([tick(100)]).collect();
        assert_eq!(told(&events), ["10 decide gap-1", "70 buy gap-1"]);
    }
}

#[test]
fn an_id_may_be_used_again_and_the_old_end_does_not_close_it() {
    let events = [
        begin(0, "a"),
        finish(10, "a"),
        begin(10, "a"),
        finish(10, "a"),
        tick(500),
        finish(600, "a"),
        tick(601),
    ];
    assert_eq!(told(&events), ["600 decide gap-1"]);
    assert_eq!(told(&[begin(9, "a"), finish(5, "a")]), ["refused ends_before_start"]);
}

#[test]
fn a_request_that_there_is_no_room_for_still_keeps_its_key_up() {
    let events = [begin(0, "a"), begin(1, "b"), finish(2, "a"), tick(900), tick(1_100)];
    let settings = "break_even = 60\nmax_busy = 1000\nmax_open_rides = 1";
    assert_eq!(story(&mut engine(settings), &events), ["1001 decide gap-1", "1061 buy gap-1"]);
}

#[test]
fn both_travel_in_both_formats() {
    for event in [
        priced(begin(7, "a"), 90).with_text("plan", "free"),
        finish(8, "a"),
        finish(8, "a").with_key(""),
    ] {
        assert_eq!(Event::from_json(event.to_json()).as_ref(), Ok(&event));
        assert_eq!(Event::from_protobuf(&event.to_protobuf()), Ok(event));
    }
    assert_eq!(told(&[begin(0, ""), finish(0, "")]), ["refused invalid"; 2]);
}

#[test]
fn a_key_says_whether_it_is_up_until_when_and_why() {
    let mut engine = engine("break_even = 60");
    let mut after = |event| {
        run(&mut engine, &[event]);
        let key = status(&engine);
        (key.up, key.in_flight, key.buy_at, key.why())
    };
    assert_eq!(after(begin(0, "a")), (true, 1, None, "It is up, with a request in flight.".into()));
    assert_eq!(after(begin(1, "b")).1, 2);
    after(finish(2, "b"));
    assert!(after(finish(10, "a")).0);
    let why = "at 1970-01-01T00:01:10Z, after 60 s: by then, staying up has cost as much as a cold start.";
    assert_eq!(
        after(tick(11)),
        (true, 0, Some(at(70)), format!("It is idle, and will be shut down {why}"))
    );
    assert_eq!(after(tick(80)), (false, 0, None, format!("It was shut down {why}")));
    assert!(after(request(90, "k")).0);
}

#[test]
fn under_a_trusted_clock_a_request_from_the_future_is_of_now() {
    for ahead in [30, 1_800] {
        let (mut engine, mut outputs) = (engine("break_even = 3"), Vec::new());
        for second in 0..10 {
            let stated = if second == 5 { second + ahead } else { second };
            engine.apply_at(at(second), &request(stated, "k"), &mut outputs).unwrap();
        }
        assert!(!outputs.iter().any(|output| matches!(output.kind, OutputKind::RideBuy(_))));
        engine.advance(at(15), &mut outputs);
        assert!(!status(&engine).up);
    }
}

#[test]
fn one_key_is_one_witness_of_a_leap_until_it_has_gone_on_alone_for_long() {
    let buys_of_others = |wrong: &dyn Fn(i64) -> i64, count| {
        let mut events: Vec<_> = (0..300).map(|n| request(10 * n, &(n % 3).to_string())).collect();
        events.splice(100..100, (0..count).map(|n| request(wrong(n), "wrong")));
        let outputs = run(&mut engine(""), &events);
        outputs.iter().filter(|it| matches!(&it.kind, OutputKind::RideBuy(buy) if buy.key.as_deref() != Some("wrong"))).count()
    };
    assert_eq!(buys_of_others(&|n| 90_000 + n, 50), 0);
    assert_eq!(buys_of_others(&|n| 90_000 * (n + 1), 5), 0);
    // Within the clock's reach it is believed, but only the gaps that were open then suffer.
    assert_eq!(buys_of_others(&|n| 3_000 + n, 1), 3);

    let alone = (0..20).map(|n| request(90_000 + 300 * n, "alone"));
    let events: Vec<_> =
        [request(0, "quiet"), request(1, "alone")].into_iter().chain(alone).collect();
    assert!(story(&mut engine(""), &events).contains(&"600 buy gap-1".into()));
}

/// A key, a start and an end.
type Work = (String, i64, i64);

const MAX_BUSY: i64 = 400;

/// Four keys' requests as they truly were, and their events as a bad network delivers them, among
/// those of a key whose dates are wrong.
fn troubled_traffic(random: &mut Rng) -> (Vec<Work>, Vec<(i64, Event)>) {
    let (mut truth, mut sent) = (Vec::new(), Vec::new());
    for number in 0..300 {
        let (key, id) = (random.u8(..4).to_string(), number.to_string());
        let start = random.i64(0..30_000);
        let length = random.i64(0..30) << random.u8(..6);
        let price = Duration::from_secs(10 << random.u8(..3));
        let started = |time| Event::request_start(at(time), &*key, &*id).with_break_even(price);
        if random.u8(..6) == 0 {
            sent.push((start, busy(start, &key, length as u64)));
        } else {
            sent.extend((start..=start + length).step_by(300).map(|time| (time, started(time))));
            let end = (start + length, Event::request_end(at(start + length), &*key, &*id));
            match random.u8(..8) {
                0 => {}
                1 => sent.extend([end.clone(), (end.0 + random.i64(0..200), end.1)]),
                2 => sent.extend([end.clone(), (end.0 + random.i64(0..200), started(start))]),
                _ => sent.push(end),
            }
        }
        truth.push((key, start, start + length));
    }
    for time in (0..40).map(|_| random.i64(100..30_000)).collect::<Vec<_>>() {
        let wrong = time + [-90_000, 4_000, 90_000, 1 << 30][random.usize(..4)];
        sent.extend(
            [request(wrong, "wrong"), Event::request_start(at(wrong + 1), "wrong", "w")]
                .map(|it| (time, it)),
        );
    }
    sent.extend((0..32_000).step_by(50).map(|time| (time, tick(time))));
    sent.sort_by_key(|&(time, _)| time);
    (truth, sent)
}

#[test]
fn no_key_is_bought_at_work_and_every_quiet_one_is() {
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let (truth, sent) = troubled_traffic(random);
        let policy = ["adaptive", "break_even", "randomized"][seed as usize % 3];
        let mut engine = engine(&format!(
            "policy = '{policy}'\nbreak_even = 20\nmax_busy = {MAX_BUSY}\nmax_keys = 3"
        ));
        let mut buys = BTreeMap::<String, Vec<Timestamp>>::new();
        for (now, event) in &sent {
            for Output { time, kind, .. } in run(&mut engine, [event]) {
                if let OutputKind::RideBuy(buy) = kind
                    && buy.key.as_deref() != Some("wrong")
                {
                    assert!(time < at(*now), "seed {seed}: a buy went out before its time");
                    buys.entry(buy.key.unwrap().to_string()).or_default().push(time);
                }
            }
            if random.u8(..20) == 0 {
                engine = Engine::restore(&engine.snapshot()).unwrap();
            }
            for (key, ..) in truth.iter().filter(|it| (it.1 + 1..it.2).contains(now)) {
                assert!(
                    engine.scope("default").unwrap().key(key).unwrap().up,
                    "seed {seed} at {now}"
                );
            }
        }
        for (key, start, end) in &truth {
            let bought_in = |from, to| buys[key].iter().any(|time| (from..to).contains(time));
            assert!(!bought_in(at(*start), at(*end)), "seed {seed}: {key} was bought at work");
            // No buy time is over 5.3 times the highest price.
            let patience = MAX_BUSY + 220;
            let is_followed = truth.iter().any(|it| {
                it.0 == *key
                    && it.2 > *end - MAX_BUSY
                    && it.1 <= end + patience
                    && (it.1, it.2) != (*start, *end)
            });
            let limit = at(end + patience) + Span::MICROSECOND;
            assert!(
                is_followed || bought_in(at(*end), limit),
                "seed {seed}: {key} was left up after {end}"
            );
        }
        assert!(engine.scope("default").unwrap().keys().all(|key| !key.up || &*key.key == "wrong"));
    }
}
