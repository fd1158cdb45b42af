use itertools::Itertools;
use serde_json::json;

use crate::{
    fixtures::{self, EVENTS, ISO, Schema, csv, table, trips},
    support::{Finish, Scratch, assert_contains, calibrant},
};

#[test]
fn bad_rows_are_counted_by_reason_and_the_first_few_are_shown() {
    let mut table = table(&trips(400), Schema::Lowercase, ISO);
    table[2][1] = "2019-02-30 10:00:00".into();
    table[3][0] = "-5".into();
    table[4].truncate(3);
    table[10..20].iter_mut().for_each(|row| row[0] = "0".into());
    let scratch = Scratch::new();
    let file = scratch.file("trips.csv", csv(&table));

    let rejected = json!({"bad_time": 1, "non_positive_duration": 11, "wrong_width": 1});
    assert_eq!(calibrant(["replay", &file]).summary()["input"]["rejected"], rejected);
    let (stdout, stderr) = calibrant(["replay", &file]).succeeds();
    assert_contains(
        &stdout,
        "387 accepted, 13 rejected (1 bad_time, 11 non_positive_duration, 1 wrong_width)",
    );
    assert_contains(&stderr, "trips.csv:3: rejected (bad_time): the start \"2019-02-30 10:00:00\"");
    assert_eq!(stderr.matches("rejected (").count(), 5);
}

#[test]
fn bad_and_disordered_events_are_counted_and_the_run_goes_on() {
    let repeat = EVENTS.lines().next().unwrap();
    let orphan = r#"{"time":"2019-06-01T08:15:00Z","scope":"jc","rideEnd":{"id":"nobody"}}"#;
    let huge = format!("{{\"scope\":\"{}\"}}", "x".repeat(3 << 20));
    let scratch = Scratch::new();
    let file =
        scratch.file("events.jsonl", format!("{huge}\n{EVENTS}\nnot json\n{repeat}\n{orphan}"));

    let summary = calibrant(["replay", &file]).summary();
    assert_eq!(
        summary["input"]["rejected"],
        json!({"duplicate": 1, "malformed": 1, "too_large": 1})
    );
    assert_eq!(
        summary["input"]["irregular"],
        json!({"early_end": 1, "late": 1, "unmatched_end": 1})
    );
    assert_eq!(summary["rides"][0]["settled"], 2);
    assert_contains(
        &calibrant(["replay", &file]).succeeds().1,
        "events.jsonl:10: rejected (duplicate)",
    );
}

#[test]
fn a_file_that_cannot_be_used_is_an_error_that_names_it() {
    let scratch = Scratch::new();
    let good = csv(&table(&trips(50), Schema::RideId, ISO));
    let archive = fixtures::zip(&[("trips.csv", good.as_bytes())]);
    let cases = [
        (scratch.path("absent.csv"), "No such file"),
        (
            scratch.file("times.csv", "starttime,tripduration\n43:51.2,60\n"),
            "no usable row; line 2: the start \"43:51.2\"",
        ),
        (scratch.file("other.csv", "name,colour\nrose,red\n"), "colour"),
        (scratch.file("broken.jsonl", "{\"time\":\n"), "no usable row; line 1: not an event"),
        (
            scratch.file("hollow.zip", fixtures::zip(&[("__MACOSX/._trips.csv", b"x")])),
            "holds no table",
        ),
        (scratch.file("cut.zip", &archive[..archive.len() / 2]), "archive"),
    ];
    for (file, cause) in cases {
        let message = calibrant(["replay", &scratch.file("good.csv", &good), &file]).fails();
        assert_contains(&message, &format!("error: {file}: "));
        assert_contains(&message, cause);
    }
    let headers = scratch.file("headers.csv", good.lines().next().unwrap());
    assert_contains(&calibrant(["replay", &headers]).fails(), "no usable row");
}

#[test]
fn rejects_are_all_listed_strict_stops_at_the_first_and_a_bad_file_is_called_out() {
    let (scratch, mut rows) = (Scratch::new(), table(&trips(200), Schema::Lowercase, ISO));
    rows[5..=15].iter_mut().for_each(|row| row[0] = "soon".into());
    let (file, rejects) =
        (scratch.file("trips.csv", csv(&rows).replace('\n', "\r")), scratch.path("rejects.csv"));

    let (stdout, stderr) = calibrant(["replay", &file, "--rejects", &rejects]).succeeds();
    let warning = format!("5.5% of {file} was rejected, mostly as bad_duration");
    assert!(
        stdout.lines().next().unwrap().contains(&warning)
            && stderr.lines().last().unwrap().contains(&warning)
    );
    let listed = csv::Reader::from_path(rejects)
        .unwrap()
        .into_records()
        .map(|row| row.unwrap().iter().take(3).join(" "));
    assert!(listed.eq((6..=16).map(|line| format!("{file} {line} bad_duration"))));
    assert_contains(
        &calibrant(["replay", &file, "--strict"]).fails(),
        "trips.csv:6: rejected (bad_duration)",
    );

    rows[5][0] = "60".into();
    assert!(
        !calibrant(["replay", &scratch.file("better.csv", csv(&rows))])
            .succeeds()
            .0
            .contains("WARNING")
    );
}

#[test]
fn a_run_in_which_the_engine_refuses_every_row_is_an_error() {
    let scratch = Scratch::new();
    let file = scratch.file("trips.csv", csv(&table(&trips(20), Schema::RideId, ISO)));
    assert_contains(&calibrant(["replay", &file, "--model", "score"]).fails(), "missing_score");
}

#[test]
fn an_output_file_that_cannot_be_written_is_an_error() {
    assert_contains(
        &calibrant(["demo", "--out", "/dev/full"]).fails(),
        "cannot write --out: No space left",
    );
}

#[test]
fn an_input_file_is_never_overwritten() {
    let scratch = Scratch::new();
    let file = scratch.file("events.jsonl", EVENTS);
    assert_contains(&calibrant(["replay", &file, "--out", &file]).fails(), "is also an input");
    assert_eq!(std::fs::read_to_string(file).unwrap(), EVENTS);
}

#[test]
fn events_whose_lines_end_in_cr_are_refused_with_the_remedy() {
    let scratch = Scratch::new();
    let file = scratch.file("events.jsonl", EVENTS.replace('\n', "\r"));
    assert_contains(&calibrant(["replay", &file]).fails(), "its lines end in CR alone");
}
