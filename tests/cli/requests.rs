//! Request logs, and the answers to an owner's questions.

use std::fs;

use crate::support::{Finish, Scratch, assert_contains, calibrant, number};

const COLUMNS: [&str; 4] = ["--column", "request=at", "--column", "key=function"];

/// In each of two regions, one function is called every 100 s and another every 1,000 s.
fn log(scratch: &Scratch) -> String {
    let calls = (0..=1_000).flat_map(|step| [("often", step), ("=rarely", step / 10 * 10)]);
    let rows = calls.flat_map(|(name, step)| {
        ["east", "west"].map(|region| format!("{},{name},{region}\n", 1_767_225_600 + 100 * step))
    });
    scratch.file("log.csv", "at,function,region\n".to_owned() + &rows.collect::<String>())
}

#[test]
fn the_summary_compares_with_the_present_timeout_and_the_best_one_and_names_the_flag() {
    let (scratch, flags) = (
        Scratch::new(),
        ["--break-even", "200", "--fixed-timeout", "15m", "--column", "scope=region"],
    );
    let replay = || {
        let mut command = calibrant(["replay", &log(&scratch)]);
        command.args(COLUMNS).args(flags);
        command
    };
    let summary = replay().summary();
    let (east, total) = (&summary["rides"][0], &summary["total"]);
    assert_eq!([&east["settled"], &east["keys"], &total["settled"]], [1_100, 2, 2_200]);
    assert_eq!(east["policies"]["fixed"]["cost"], 1_000.0 * 100.0 + 100.0 * 1_100.0);
    assert_eq!(
        [&east["best_fixed"]["timeout_seconds"], &east["best_fixed"]["cost"]],
        [100.0, 130_000.0]
    );
    assert!(
        number(&total["policies"]["adaptive"]["cost"])
            < 0.95 * number(&total["best_fixed"]["cost"])
    );

    let (timeouts, report) = (scratch.path("timeouts.csv"), scratch.path("report.html"));
    let (text, _) = replay().args(["--timeouts", &timeouts, "--report", &report]).succeeds();
    let report = fs::read_to_string(report).unwrap();
    for part in [
        "--policy adaptive would save",
        "Against your timeout of 900 s, adaptive saves",
        "Idle servers in all",
    ] {
        assert_contains(&text, part);
        assert_contains(&report, part);
    }
    assert_contains(&report, "=rarely");
    let timeouts = fs::read_to_string(timeouts).unwrap();
    assert_contains(&timeouts, "scope,key,buy_after_seconds,break_even_seconds,rides,buys,saving,");
    assert_contains(&timeouts, "\neast,'=rarely,0,200,100,100,");
    assert_eq!(timeouts.lines().count(), 5);
    assert!(!replay().args(["--policy", "adaptive"]).succeeds().0.contains("would save"));
}

#[test]
fn work_and_prices_are_read_in_their_own_units_and_bad_ones_are_rejected() {
    let rows = "at,function,busy_ms,price_minutes\n0,f,2000,1\n10,f,,\n20,f,-2,1\n20,f,1,0\n20,,1,1\n1000,f,0,1\n";
    let summary = calibrant(["replay", &Scratch::new().file("log.csv", rows), "--time-unit", "s"])
        .args(COLUMNS)
        .args(["--column", "busy=busy_ms", "--column", "break_even=price_minutes"])
        .summary();
    assert_eq!(
        summary["input"]["rejected"],
        serde_json::json!({"bad_busy": 1, "bad_break_even": 1, "bad_key": 1})
    );
    assert_eq!(summary["rides"][0]["opt_cost"], 8.0 + 600.0);
}

#[test]
fn a_burst_that_the_budget_cannot_cover_names_the_reserve() {
    let scratch = Scratch::new();
    let (text, _) = calibrant(["replay", &log(&scratch), "--break-even", "200", "--reserve", "0"])
        .args(COLUMNS)
        .succeeds();
    assert_contains(&text, "A larger --reserve");
    assert_contains(&calibrant(["demo", "--policy", "fixed"]).fails(), "needs a fixed_timeout");
}

#[test]
fn the_features_of_requests_are_exported_with_their_gaps() {
    let scratch = Scratch::new();
    let log = scratch.file("log.csv", "at,function,plan\n0,f,free\n5,f,paid\n900,f,free\n");
    calibrant([
        "replay",
        &log,
        "--time-unit",
        "s",
        "--column",
        "feature=plan",
        "--export-features",
        &scratch.path("out"),
    ])
    .args(COLUMNS)
    .succeeds();
    let exported = fs::read_to_string(scratch.path("out")).unwrap();
    assert!(exported.contains("gap-1,0,free") && exported.contains("gap-2,1,paid"), "{exported}");
}

#[test]
fn one_log_gives_the_same_outputs_as_a_table_with_any_two_times_and_as_events() {
    let mut random = fastrand::Rng::with_seed(1);
    let work: Vec<_> = (0..2_000)
        .map(|n| (1_767_225_600 + 200 * n + random.i64(0..200), random.i64(0..90), random.u8(..4)))
        .collect();
    let time = |second: i64| calibrant::Timestamp::from_seconds(second);
    let rows = work.iter().map(|&(start, busy, key)| {
        format!("{},{},{busy}s,f{key}\n", time(start), time(start + busy))
    });
    let events = work.iter().map(|&(start, busy, key)| {
        format!(r#"{{"time":"{}","request":{{"key":"f{key}","busy":"{busy}s"}}}}"#, time(start))
            + "\n"
    });
    let scratch = Scratch::new();
    let table =
        scratch.file("log.csv", "from,to,took,function\n".to_owned() + &rows.collect::<String>());
    let outputs = |file: &str, columns: &[&str]| {
        let mut command = calibrant(["replay", file, "--policy", "adaptive", "--out", "-"]);
        command.args(columns.iter().flat_map(|column| ["--column", column])).succeeds().0
    };
    let live = outputs(&scratch.file("log.jsonl", events.collect::<String>()), &[]);
    assert!(live.lines().count() > 4_000);
    for [first, second] in
        [["request=from", "busy=took"], ["request=from", "end=to"], ["end=to", "busy=took"]]
    {
        assert!(outputs(&table, &[first, second, "key=function"]) == live, "{first} {second}");
    }
}

#[test]
fn a_request_that_ends_before_it_starts_is_rejected_and_one_with_no_end_took_no_time() {
    let rows = "at,function,done\n10,f,5\n20,f,\n50,f,50\n";
    let summary = calibrant(["replay", &Scratch::new().file("log.csv", rows), "--time-unit", "s"])
        .args(COLUMNS)
        .args(["--column", "end=done"])
        .summary();
    assert_eq!(summary["input"]["rejected"], serde_json::json!({"bad_busy": 1}));
    assert_eq!(summary["rides"][0]["opt_cost"], 30.0);
}

#[test]
fn it_says_when_there_is_no_bound_when_the_reserve_is_out_of_scale_and_when_saved_keys_go_unused() {
    let scratch = Scratch::new();
    let (log, state) = (log(&scratch), scratch.path("learned"));
    let replay = |flags: &[&str]| {
        let mut command = calibrant(["replay", &log, "--policy", "adaptive", "--json"]);
        let (json, warnings) = command.args(COLUMNS).args(flags).succeeds();
        (serde_json::from_str::<serde_json::Value>(&json).unwrap(), warnings)
    };
    let (summary, warnings) = replay(&["--save-state", &state]);
    assert!(summary["rides"][0]["expected_ratio_bound"].is_null() && !warnings.contains("reserve"));
    assert!(!replay(&["--load-state", &state]).1.contains("scope"));
    assert_contains(
        &replay(&["--load-state", &state, "--scope", "other"]).1,
        "under the same scope",
    );

    let rows = "at,function,price_seconds\n0,f,5\n10,f,5\n30,f,5\n";
    let mut cheap =
        calibrant(["replay", &scratch.file("cheap.csv", rows), "--time-unit", "s", "--json"]);
    let (_, warnings) =
        cheap.args(COLUMNS).args(["--column", "break_even=price_seconds"]).succeeds();
    assert_contains(
        &warnings,
        "the reserve of adaptive is 60,000 s, which is 12,000 times the mean price",
    );
}
