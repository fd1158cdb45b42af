use calibrant_core::{Event, Output, Priority, Probability, Timestamp};
use fastrand::Rng;

use crate::stream::{self, at, engine, run};

#[test]
fn every_event_survives_both_formats() {
    let odd = [
        Event::ride_start(Timestamp::from_micros(-1), "\"é\n")
            .with_number("x", 0.1 + 0.2)
            .in_scope("a b"),
        Event::simulated_job(at(1), "j", Priority::High).with_score(Probability::new(0.0).unwrap()),
        Event::tick(Timestamp::from_micros(1_500)),
        Event::live_job(at(1), "j").with_size(std::time::Duration::from_micros(1_000_001)),
        Event::job_cancel(at(1), "j"),
        Event::worker_join(at(1), "w"),
        Event::worker_leave(at(1), "w"),
    ];
    for event in stream::disordered(1, 200).into_iter().chain(odd) {
        assert_eq!(Event::from_json(event.to_json()).as_ref(), Ok(&event));
        assert_eq!(Event::from_protobuf(&event.to_protobuf()), Ok(event));
    }
}

#[test]
fn json_is_read_as_the_standard_mapping_allows() {
    let json = r#"{"time": "1970-01-01T01:00:01.000000999+01:00", "job_arrival":
        {"id": "j", "score": "0.5", "sealed_priority": 2, "features": {"b": true, "gone": null, "a": "x"}}}"#;
    let expected = Event::simulated_job(at(1), "j", Priority::High)
        .with_score(Probability::new(0.5).unwrap())
        .with_text("a", "x")
        .with_number("b", 1.0);
    assert_eq!(Event::from_json(json), Ok(expected));
}

#[test]
fn outputs_are_written_in_the_standard_mapping() {
    let events = [
        Event::ride_start(at(0), "r"),
        Event::simulated_job(at(0), "j", Priority::High),
        Event::ride_end(Timestamp::from_micros(600_250_000), "r"),
    ];
    let lines: Vec<_> = run(&mut engine(""), &events).iter().map(Output::to_json).collect();
    let expected = [
        r#""1970-01-01T00:00:00Z","scope":"default","rideDecision":{"id":"r","policy":"calibrated","score":0.5,"probability":0.5,"alpha":0.5,"buyAfter":"600s","expectedRatioBound":2.0}"#,
        r#""1970-01-01T00:00:00Z","scope":"default","jobDispatch":{"id":"j","action":"ACTION_START","worker":"sim-1","probability":0.5,"lease":0}"#,
        r#""1970-01-01T00:00:18Z","scope":"default","jobDispatch":{"id":"j","action":"ACTION_CONTINUE","worker":"sim-1","probability":0.5,"lease":0}"#,
        r#""1970-01-01T00:01:00Z","scope":"default","jobSettlement":{"id":"j","priority":"PRIORITY_HIGH","cost":540.0,"cancelled":false}"#,
        r#""1970-01-01T00:10:00Z","scope":"default","rideBuy":{"id":"r"}"#,
        r#""1970-01-01T00:10:00.250Z","scope":"default","rideSettlement":{"id":"r","duration":"600.250s","cost":1200.0,"optCost":600.0,"bought":true,"expired":false}"#,
    ];
    assert_eq!(lines, expected.map(|fields| format!(r#"{{"time":{fields}}}"#)));
}

#[test]
fn a_bad_event_is_refused_with_its_cause() {
    let cases = [
        (r#""rideStart": {"id": "r", "score": 1.5}"#, "invalid", "score 1.5 is not from 0 to 1"),
        (r#""rideStart": {"id": "r", "score": "NaN"}"#, "invalid", "score NaN"),
        (
            r#""rideStart": {"id": "r", "features": {"x": [1]}}"#,
            "invalid",
            "feature \"x\" is nested",
        ),
        (r#""rideStart": {}"#, "invalid", "the id is missing"),
        (r#""scope": "jc""#, "invalid", "no kind"),
        (r#""rideStrat": {"id": "r"}"#, "malformed", "unknown field `rideStrat`"),
        (r#""tick": {}, "rideEnd": {"id": "r"}"#, "malformed", "duplicate field"),
    ];
    for (fields, reason, cause) in cases {
        let refusal = Event::from_json(format!(r#"{{"time": "2019-06-01T08:00:00Z", {fields}}}"#))
            .unwrap_err();
        assert!(refusal.reason() == reason && refusal.to_string().contains(cause), "{refusal:?}");
    }
    let refusal = Event::from_json(r#"{"time": "2019-06-01 08:00", "tick": {}}"#).unwrap_err();
    assert!(refusal.to_string().contains("is not RFC 3339"), "{refusal}");
}

#[test]
fn damaged_messages_are_refused_or_applied_but_never_panic() {
    let (random, mut engine) = (&mut Rng::with_seed(2), engine(""));
    let (mut applied, mut refused) = (0, 0);
    for event in stream::disordered(2, 3_000) {
        let mut formats = [event.to_protobuf(), event.to_json().into_bytes()];
        for bytes in &mut formats {
            let position = random.usize(..bytes.len());
            match random.u8(0..4) {
                0 => bytes.truncate(position),
                1 => bytes.insert(position, random.u8(..)),
                _ => bytes[position] ^= 1 << random.u8(0..8),
            }
        }
        for decoded in [Event::from_protobuf(&formats[0]), Event::from_json(&formats[1])] {
            let mut outputs = Vec::new();
            match decoded.and_then(|event| engine.apply(&event, &mut outputs)) {
                Ok(()) => applied += 1,
                Err(_) => refused += 1,
            }
            assert!(outputs.iter().all(|output| !output.to_json().contains("null")));
        }
    }
    assert!(applied > 1_000 && refused > 1_000, "{applied} applied, {refused} refused");
}

#[test]
fn null_is_unset_in_any_field() {
    let same = [
        (
            r#""scope":null,"rideEnd":null,"rideStart":{"id":"a","score":null,"features":null}"#,
            r#""rideStart":{"id":"a"}"#,
        ),
        (
            r#""jobArrival":{"id":"a","sealedPriority":null,"size":null}"#,
            r#""jobArrival":{"id":"a"}"#,
        ),
        (
            r#""jobComplete":{"id":"a","priority":null,"worker":null,"lease":null}"#,
            r#""jobComplete":{"id":"a"}"#,
        ),
        (r#""tick":{"settle":null}"#, r#""tick":{}"#),
    ];
    let event = |fields| Event::from_json(format!(r#"{{"time":"2026-01-01T00:00:00Z",{fields}}}"#));
    for (with_nulls, plain) in same {
        assert_eq!(event(with_nulls), Ok(event(plain).unwrap()));
    }
    assert_eq!(event(r#""rideEnd":{"id":null}"#).unwrap_err().to_string(), "the id is missing");
}
