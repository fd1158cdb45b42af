use std::fs;

use calibrant_core::{Config, Engine};
use calibrant_files::{
    Arrivals, Destination, Item, Logs, Progress, ReadOptions, with_closing_ticks,
};
use calibrant_records::{Filter, MissingPriority, Spelling};
use jiff::tz::TimeZone;

use super::{cells, fuzz};

const SEEDS: [&str; 7] = [
    "title\nstarttime,stoptime,tripduration,bikeid,start station latitude,start station longitude,birth year\n\
     6/1/19 8:05 PM,6/1/19 8:15 PM,600,7,40.71,-74.01,1986\n6/13/19 8:05 PM,6/13/19 8:06 PM,\"1,060\",8,40.7,-74,\\N\n",
    "Start date;Start time;duration;note\r\n2024-11-03;01:30;1:02:03;\"two\r\n\"\"lines\"\"\"\r\n2024-11-03;0805;1,5;x\r\n",
    "at\tlevel\twork\trisk\n13.08.2024 09:41\tp1\t5m\t90%\n13.08.2024 09:42\tp2\t\t0,1\n",
    "at|who|work\n1723542067|a|0.5\n1723542099|b|1\n1723542167|a|2\n",
    r#"{"started_at": "2024-08-13T09:41:07Z", "duration": 60, "more": {"a": [1, "]"], "b": null}}
{"started_at": 1723542067000, "duration": "1m", "ride_id": "\u00e9"}"#,
    r#"[{"at": "2024-08-13 09:41", "level": "p1", "work": 3, "risk": 0.5}, {"at": "2024-08-13 09:42", "level": 2}]"#,
    r#"{"time": "2024-08-13T09:41:07Z", "rideStart": {"id": "a", "key": "k", "breakEven": "5s", "features": {"x": 1}}}
{"time": "2024-08-13T09:42:07Z", "rideEnd": {"id": "a"}}
{"time": "2024-08-13T09:43:07Z", "request": {"key": "k", "busy": "1.5s"}}"#,
];

fn options(columns: &str) -> ReadOptions {
    ReadOptions {
        columns: columns.split_whitespace().map(|choice| choice.parse().unwrap()).collect(),
        filter: Filter::default(),
        access_log: None,
        no_header: false,
        updates: false,
        destination: Destination::Full,
        scope: None,
        arrivals: Arrivals::Batch(2),
        hashes_suffice: columns.is_empty(),
        spelling: Spelling {
            high: vec!["p1".into()],
            missing_priority: MissingPriority::Reject,
            timezone: TimeZone::get("America/New_York").unwrap(),
            is_timezone_assumed: true,
            date_order: None,
            decimal: None,
            duration_unit: None,
            time_unit: None,
        },
    }
}

#[test]
#[ignore = "a fuzzer"]
fn tables() {
    let columns =
        ["", "arrival=at priority=level size=work score=risk", "request=at key=who busy=work"];
    let (options, config, file) =
        (columns.map(options), Config::default(), tempfile::NamedTempFile::new().unwrap());
    let structure: &[&[u8]] =
        &[b"\"", b"\n", b"\r", b";", b"\t", b"{", b"}", b"[", b"]", b"\\", b"\xff", b"\0"];
    fuzz("tables", SEEDS.map(Into::into).into(), &[cells::TOKENS, structure].concat(), |bytes| {
        fs::write(&file, bytes).unwrap();
        options.iter().any(|options| {
            let (mut engine, progress) = (Engine::new(config.clone()), Progress::default());
            let logs = Logs::open(&[file.path().into()], None, !options.columns.is_empty());
            let Ok(items) = logs.and_then(|logs| logs.read(options, &config, &progress)) else { return false };
            let is_applied = |item: &Item| matches!(item, Item::Event(event, _) if engine.apply(event, &mut Vec::new()).is_ok());
            with_closing_ticks(items).filter(is_applied).count() > 0
        })
    });
}

#[test]
#[ignore = "a fuzzer"]
fn logs() {
    let seeds = [
        r#"web-1 | ::1 - - [01/Apr/2026:00:00:00 +0000] "GET / HTTP/1.1" 200 5 "-" "x" 9 0.1 [a] [] a, b : c"#,
        "2026-04-01T00:00:00Z stdout F [GIN] 2026/04/01 - 00:00:00 | 200 | 9s | ::1 | POST \"/api/chat\"",
        "#Fields: date time s-port time-taken\n2026-04-01 00:00:00 80 12",
        r#"Apr  1 00:00:00 host app[1]: at=2026-04-01 msg="a \"b\"" took=1s"#,
        r#"{"log":"{\"ts\":1,\"request\":{\"host\":\"a\"},\"duration\":1}","agent":"\x22"}"#,
        r#"{"resourceSpans":[{"scopeSpans":[{"spans":[{"startTimeUnixNano":1,"attributes":[{"key":"a","value":{"intValue":1}}]}]}]}]}"#,
    ];
    let structure: &[&[u8]] = &[b"\"", b"\n", b"[", b"]", b"\\", b"\\x", b"=", b"\x1b[", b"\0"];
    fuzz("logs", seeds.map(Into::into).into(), &[cells::TOKENS, structure].concat(), |bytes| {
        let mut detection = calibrant_records::logs::Detection::default();
        String::from_utf8_lossy(bytes).lines().for_each(|line| _ = detection.see(line));
        detection.finish().is_some()
    });
}
