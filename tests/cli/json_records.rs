//! JSON with the user's own fields. Parquet is tried in `tests/external/test_formats.py`.

use serde_json::json;

use crate::{
    fixtures::{gzip, reading, replay, summary},
    support::{Finish, assert_contains},
};

const COLUMNS: &str = "--column start=trip.at --column duration=trip.seconds --column id=id";
const FIRST: &str = r#"{"id": 9007199254740993, "trip": {"at": 1723542067000, "seconds": 60, "via": ["]", {"a": 1}]}}"#;
const SECOND: &str = r#"{"trip": {"seconds": "30", "at": "2024-08-13T10:00:00Z"}, "id": 9007199254740992, "new": "\"}"}"#;

#[test]
fn objects_are_read_however_they_are_laid_out_and_packed() {
    let lines = format!("{FIRST}\n\n{SECOND}\n");
    let pretty = |text| format!("{:#}", serde_json::from_str::<serde_json::Value>(text).unwrap());
    let files: [Vec<u8>; 9] = [
        lines.clone().into(),
        format!("[{FIRST},{SECOND}]").into(),
        format!("\u{feff}[\r\n{},\r\n{}\r\n]\r\n", pretty(FIRST), pretty(SECOND)).into(),
        format!("{}\n{}", pretty(FIRST), pretty(SECOND)).into(),
        format!("    [\n{FIRST},\n{SECOND}\n]").into(),
        format!("\n\n\n{}\n{}", pretty(FIRST), pretty(SECOND)).into(),
        lines.replace('\n', "\r").into(),
        gzip(lines.as_bytes()),
        zstd::encode_all(lines.as_bytes(), 3).unwrap(),
    ];
    for (number, file) in files.iter().enumerate() {
        let read = reading(file, COLUMNS);
        assert_eq!(
            (read.rented, &*read.first_time),
            (Some(90.0), "2024-08-13T09:41:07Z"),
            "{number}"
        );
    }
}

#[test]
fn a_bad_object_costs_only_itself() {
    let deep = format!("{}1{}", r#"{"a":"#.repeat(5_000), "}".repeat(5_000));
    let wide =
        json!((0..5_000).map(|it| (it.to_string(), json!(0))).collect::<serde_json::Map<_, _>>());
    let long = json!({"text": "x".repeat(2 << 20)});
    let objects = [FIRST, "7", r#"{"id": 1}"#, &deep, &wide.to_string(), &long.to_string(), SECOND];
    for file in [objects.join("\n"), format!("[{}]", objects.join(","))] {
        let input = &summary(file, COLUMNS)["input"];
        assert_eq!(input["accepted"], 2);
        assert_eq!(input["rejected"], json!({"bad_time": 1, "malformed": 1, "too_large": 3}));
    }
}

#[test]
fn a_field_is_found_however_late_it_first_comes() {
    let line = |second| format!("{{\"at\": {}, \"seconds\": 1}}\n", 1_723_542_067 + second);
    let file = (0..3_000).map(line).collect::<String>()
        + r#"{"at": 1723552067, "seconds": 1, "city": "oslo"}"#;
    let summary = summary(file, "--column start=at --column duration=seconds --column scope=city");
    assert_eq!(summary["rides"][1]["scope"], "oslo");
}

#[test]
fn an_array_that_is_cut_short_is_refused() {
    assert_contains(&replay(format!("[{FIRST},{SECOND}"), COLUMNS).1.fails(), "cut short");
}
