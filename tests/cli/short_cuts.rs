//! What `replay` does only to save time must change no output.

use std::fs;

use calibrant::{Config, Engine, Event, Timestamp};
use itertools::Itertools;

use crate::{
    fixtures::{ISO, Schema, csv, table, trips},
    support::{Finish, Scratch, calibrant},
};

#[test]
fn scopes_on_several_cores_give_the_outputs_of_one_engine_in_order() {
    let mut random = fastrand::Rng::with_seed(1);
    let rides = (0..90_000).flat_map(|second| {
        let (id, scope, station) =
            (second.to_string(), random.u8(..5).to_string(), random.i64(1..9));
        let start = Event::ride_start(Timestamp::from_seconds(second), id.as_str());
        let end =
            Event::ride_end(Timestamp::from_seconds(second + random.i64(1..200) * station), id);
        [start.with_text("station", station.to_string()), end].map(|it| it.in_scope(scope.as_str()))
    });
    let events = rides.sorted_by_key(Event::time).collect_vec();
    let (mut engine, mut outputs) = (Engine::new(Config::default()), Vec::new());
    events.iter().for_each(|event| engine.apply(event, &mut outputs).unwrap());
    let expected = outputs.iter().map(|output| output.to_json() + "\n").join("");

    let scratch = Scratch::new();
    let file = scratch.file("events.jsonl", events.iter().map(Event::to_json).join("\n"));
    // A report looks at the engine now and then, which cuts batches short.
    for more in [&[][..], &["--report", &scratch.path("report.html")]] {
        assert!(calibrant(["replay", &file, "--out", "-"]).args(more).succeeds().0 == expected);
    }
}

#[test]
fn hashed_features_and_reading_ahead_give_what_whole_ones_do_read_in_turn() {
    let (scratch, mut rows) = (Scratch::new(), table(&trips(3_000), Schema::RideId, ISO));
    let station = rows[0].iter().position(|header| header == "start_station_id").unwrap();
    (rows[700][station], rows[1_500][station]) = ("s".repeat(300), "s".repeat(2_000));
    rows[2_200].truncate(2);
    let whole = scratch.file("whole.csv", csv(&rows));
    let part = |(number, part): (usize, &[Vec<String>])| {
        scratch.file(&format!("{number}.csv"), csv(&[&rows[..1], part].concat()))
    };
    let parts = rows[1..].chunks(20).enumerate().map(part).collect_vec();

    let run = |files: &[String], more: &[&str]| {
        let out = scratch.path("out");
        let summary = calibrant(["replay", "--out", &out]).args(files).args(more).summary();
        (summary, fs::read_to_string(out).unwrap())
    };
    let in_turn = run(&parts, &["--export-features", &scratch.path("features")]);
    assert_eq!(
        in_turn.0["input"]["rejected"],
        serde_json::json!({"too_large": 1, "wrong_width": 1})
    );
    assert!(run(&[whole], &[]) == in_turn);
}
