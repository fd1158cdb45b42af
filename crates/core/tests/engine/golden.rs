//! What each format version stored. A released fixture never changes.
//!
//! `NAME.state` is a snapshot. `NAME.jsonl` is what the engine that took it went on to output, and
//! where there is a `NAME.events`, that is what it was given.

use std::fs;

use calibrant_core::{Config, Engine, Event, Output, OutputKind, RidePolicy, host};
use serde_json::Value;

use crate::{
    mischief, servers,
    stream::{at, engine, run, story},
    traffic,
};

fn path(name: &str) -> String {
    format!("{}/tests/golden/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn lines(name: &str) -> Vec<String> {
    fs::read_to_string(path(name)).unwrap().lines().map(String::from).collect()
}

fn as_it_was(name: &str) -> Engine {
    host::restore_for_replay(&fs::read(path(&format!("{name}.state"))).unwrap()).unwrap()
}

/// The fixtures of a later format are written when it is released.
const LAST_RELEASED: u32 = 3;

fn current_version() -> u32 {
    u32::from_be_bytes(engine("").snapshot()[4..8].try_into().unwrap())
}

/// A later version may add fields to an output, and must agree on all that it had.
#[track_caller]
fn assert_agrees(outputs: &[Output], expected: &[String]) {
    fn agrees(now: &Value, then: &Value) -> bool {
        match then.as_object() {
            Some(fields) => fields.iter().all(|(name, then)| agrees(&now[name], then)),
            None => now == then,
        }
    }
    for (now, then) in outputs.iter().map(Output::to_json).zip(expected) {
        let [parsed_now, parsed_then] =
            [&now, then].map(|json| serde_json::from_str(json).unwrap());
        assert!(agrees(&parsed_now, &parsed_then), "{now} was {then}");
    }
    assert_eq!(outputs.len(), expected.len());
}

#[test]
fn version_1_decides_a_new_ride_and_settles_all_that_it_holds() {
    let probe =
        [Event::ride_start(at(6_000), "probe").with_text("station", "3"), Event::settle(at(0))];
    assert_agrees(&run(&mut as_it_was("engine-v1"), &probe), &lines("engine-v1.jsonl"));
}

/// Each has open rides, expired ids and both kinds of queue. `mischief` has every model, and
/// `adaptive` serves that policy to keys with prices of their own.
#[test]
fn every_format_version_goes_on_as_the_engine_that_stored_it_did() {
    let mischief = (1..=LAST_RELEASED).map(|version| format!("mischief-v{version}"));
    for name in mischief.chain((2..=LAST_RELEASED).map(|version| format!("adaptive-v{version}"))) {
        let (mut engine, mut outputs) = (as_it_was(&name), Vec::new());
        let expected = lines(&format!("{name}.jsonl"));
        for event in
            lines(&format!("{name}.events")).iter().filter_map(|line| Event::from_json(line).ok())
        {
            let decided = |id| format!(r#""rideDecision":{{"id":"{id}""#);
            if host::is_id_in_doubt(&engine, &event)
                && expected[outputs.len()..]
                    .iter()
                    .any(|line| line.contains(&decided(event.id().unwrap())))
            {
                host::free_id(&mut engine, &event);
            }
            _ = engine.apply(&event, &mut outputs);
            // Converting loses nothing either.
            if outputs.len() % 50 == 0 {
                engine = host::restore_for_replay(&engine.snapshot()).unwrap();
            }
        }
        assert_agrees(&outputs, &expected);
    }
}

/// Near the limit, decisions depend on the reckoning.
#[test]
fn version_2_reckons_its_memory_as_it_did() {
    assert_eq!(
        ["mischief-v2", "adaptive-v2"].map(|name| as_it_was(name).memory()),
        [329_322, 608_330]
    );
}

#[test]
fn each_key_of_version_2_keeps_what_it_had_learned() {
    let wishes = |engine: Engine| -> Vec<_> {
        let keys = engine.scope("servers").unwrap().keys().filter(|key| key.rides >= 8);
        keys.map(|key| {
            (key.key, key.rides, key.buy_after.as_secs_f64() / key.break_even.as_secs_f64())
        })
        .collect()
    };
    let (then, mut upgraded) = (wishes(as_it_was("adaptive-v2")), as_it_was("adaptive-v2"));
    upgraded.reconfigure(Config::from_toml(&servers::config()).unwrap());
    let restored = Engine::restore(&fs::read(path("adaptive-v2.state")).unwrap()).unwrap();
    for now in [upgraded, restored].map(wishes) {
        assert!(then.iter().map(|it| (&it.0, it.1)).eq(now.iter().map(|it| (&it.0, it.1))));
        // A key with a rhythm is bought at once or outlasts it, whatever other keys do.
        let is_regular = |key: &str| key["server-".len()..].parse::<u8>().unwrap() < 18;
        let regular = then.iter().zip(&now).filter(|(then, _)| is_regular(&then.0));
        assert!(regular.clone().filter(|(then, _)| then.2 == 0.0).count() >= 3, "{then:?}");
        regular.for_each(|(then, now)| assert_eq!(then.2 == 0.0, now.2 == 0.0, "{then:?} {now:?}"));
    }
}

#[test]
fn version_1_keeps_its_totals() {
    let mut engine = Engine::restore(&fs::read(path("mischief-v1.state")).unwrap()).unwrap();
    run(&mut engine, &[Event::settle(at(0)).in_scope("rides")]);
    let status = |scope| engine.scope(scope).unwrap().status();
    let (rides, live) = (status("rides").rides.unwrap(), status("live").jobs.unwrap());
    // From that version's own summary of the same events.
    assert_eq!(
        (rides.settled, rides.opt_cost, rides.policy(RidePolicy::Trust).cost),
        (513, 21_731.0, 33_779.0)
    );
    assert_eq!((live.completed, live.cancelled), (2, 15));
}

/// Later editions mend what the first made of each of these, and it must go on making the same.
#[test]
fn the_first_edition_keeps_its_faults() {
    let streams = [
        traffic::busy(70, 1_900),
        traffic::late_ends(|_| 120),
        [traffic::cut_short(), traffic::late_ends(|_| 0).split_off(7_300)].concat(),
        traffic::misdated(500.5, 1 << 28, 1),
        traffic::perfectly_scored(0.05),
        traffic::hourly_timers(),
        traffic::simultaneous_joins(10_001),
    ];
    let digests = streams.map(|events| {
        let (mut engine, mut outputs, mut digest) =
            (as_it_was("expired-v1"), Vec::new(), crc32fast::Hasher::new());
        for event in events {
            digest.update(&[engine.apply(&event.in_scope("new"), &mut outputs).is_ok().into()]);
            outputs.drain(..).for_each(|output| digest.update(&output.to_protobuf()));
        }
        digest.finalize()
    });
    assert_eq!(
        digests,
        [133203388, 3046284238, 1161252935, 17178403, 2781393609, 263710437, 3248901675]
    );
}

#[test]
fn an_id_that_version_1_has_as_expired_is_in_use_whether_or_not_its_end_has_come() {
    // The rides `awaited` and `ended` expired a week ago, and then the end of the second came.
    let engine = &mut Engine::restore(&fs::read(path("expired-v1.state")).unwrap()).unwrap();
    let [awaited, ended] = ["awaited", "ended"].map(|id| Event::ride_start(at(777_600), id));
    assert_eq!(story(engine, &[awaited.clone(), ended]), ["refused duplicate"; 2]);
    let reused = [Event::ride_end(at(777_600), "awaited"), awaited];
    assert_eq!(story(engine, &reused), ["777600 decide awaited"]);
}

const TREES: &str = r#"{"learner": {
    "feature_names": ["age", "station"], "feature_types": ["float", "c"],
    "objective": {"name": "binary:logistic"},
    "learner_model_param": {"base_score": "[4E-1]", "num_feature": "2"},
    "gradient_booster": {"name": "gbtree", "model": {
        "cats": {"enc": [{"values": []}, {"values": [0, 1, 2]}]},
        "trees": [{"left_children": [1, 3, -1, -1, -1], "right_children": [2, 4, -1, -1, -1],
            "split_indices": [1, 0, 0, 0, 0], "split_conditions": [0, 40.5, 2, -2, -1],
            "default_left": [1, 0, 0, 0, 0], "categories_nodes": [0], "categories_segments": [0],
            "categories_sizes": [2], "categories": [1, 2]}]}}}}"#;

#[test]
#[ignore = "writes the fixture for a new format version"]
fn write_golden_fixture_of_every_model() {
    let settings = format!(
        "model = 'mlp'\ncalibrator = 'isotonic'\nmax_wait = 150\npolicy = 'empirical'{}\n\
        [scopes.trees]\nmodel = '''{TREES}'''\ncalibrator = 'platt'\nalpha = 0.02\npolicy = 'calibrated'\n\
        [scopes.simulated]\nmodel = 'auto'\nbeta = 0.2",
        mischief::CONFIG
    );
    let again = |line: String| [line.replace(r#""rides""#, r#""trees""#), line];
    let mut events: Vec<_> = mischief::traffic(7, 700).into_iter().flat_map(again).collect();
    events.dedup();
    write("mischief", &settings, &events[..3_000], &events[3_000..3_400]);
}

#[test]
#[ignore = "writes the fixture for a new format version"]
fn write_golden_fixture_of_adaptive() {
    let events = servers::traffic(7, 1_000);
    write("adaptive", &servers::config(), &events[..5_000], &events[5_000..6_200]);
}

fn write(name: &str, settings: &str, before: &[String], after: &[String]) {
    let mut engine = Engine::new(Config::from_toml(settings).unwrap());
    let parsed = |lines: &[String]| -> Vec<_> {
        lines.iter().filter_map(|line| Event::from_json(line).ok()).collect()
    };
    run(&mut engine, &parsed(before));
    let (snapshot, after) = (engine.snapshot(), parsed(after));
    let outputs = run(&mut engine, &after);
    assert!(outputs.iter().any(|output| matches!(output.kind, OutputKind::JobSettlement(_))));

    let name = path(&format!("{name}-v{}", current_version()));
    assert!(!fs::exists(format!("{name}.state")).unwrap(), "a released fixture never changes");
    fs::write(format!("{name}.state"), snapshot).unwrap();
    let text = |lines: Vec<String>| lines.join("\n") + "\n";
    fs::write(format!("{name}.events"), text(after.iter().map(Event::to_json).collect())).unwrap();
    fs::write(format!("{name}.jsonl"), text(outputs.iter().map(Output::to_json).collect()))
        .unwrap();
}
