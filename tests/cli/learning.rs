//! Warm starts, the export of features, and `reproduce`.

use std::fs;

use itertools::Itertools;

use crate::{
    fixtures::{EVENTS, ISO, Schema, admissions, csv, table, trips},
    support::{Finish, Scratch, assert_contains, calibrant, json_lines, number},
};

fn first_decision(arguments: &[&str]) -> serde_json::Value {
    let outputs = calibrant(["replay", "--out", "-"]).args(arguments).succeeds().0;
    json_lines(&outputs)
        .into_iter()
        .map(|output| output["rideDecision"].clone())
        .find(|decision| decision.is_object())
        .unwrap()
}

#[test]
fn a_warm_start_is_confident_from_its_first_ride_and_counts_only_its_own() {
    let (scratch, trips) = (Scratch::new(), trips(4_000));
    let [past, present] = [("past", &trips[..3_700]), ("present", &trips[3_700..])]
        .map(|(name, trips)| scratch.file(name, csv(&table(trips, Schema::RideId, ISO))));
    let state = scratch.path("states/learned");
    assert_contains(
        &calibrant(["replay", &past, "--save-state", &state]).fails(),
        "states/learned",
    );
    fs::create_dir(scratch.path("states")).unwrap();
    calibrant(["replay", &past, "--save-state", &state]).succeeds();
    assert_eq!(fs::read_dir(scratch.path("states")).unwrap().count(), 1);

    let alpha =
        |flags: &[&str]| number(&first_decision(&[&[present.as_str()], flags].concat())["alpha"]);
    assert!(alpha(&[]) >= 0.5 && alpha(&["--load-state", &state, "--scope", "elsewhere"]) < 0.15);
    assert!(alpha(&["--load-state", &state, "--break-even", "1m"]) >= 0.5);
    let [cold, warm] = [&[][..], &["--load-state", &state]]
        .map(|flags| calibrant(["replay", &present]).args(flags).summary()["rides"][0].clone());
    assert_eq!([&warm["settled"], &warm["opt_cost"]], [&cold["settled"], &cold["opt_cost"]]);
    assert!(
        number(&warm["policies"]["empirical"]["cost"])
            < number(&cold["policies"]["empirical"]["cost"])
    );

    let saved = fs::read(&state).unwrap();
    for (position, cause) in [(6, "upgrade calibrant"), (99, "checksum does not match")] {
        let mut changed = saved.clone();
        changed[position] ^= 1;
        assert_contains(
            &calibrant(["replay", &present, "--load-state", &scratch.file("changed", changed)])
                .fails(),
            cause,
        );
    }
}

fn golden_state(version: u32) -> String {
    format!("{}/tests/golden/learned-v{version}.state", env!("CARGO_MANIFEST_DIR"))
}

fn save_golden_state(scratch: &Scratch, path: &str) -> u32 {
    let files = [
        scratch.file("trips", csv(&table(&trips(1_500), Schema::RideId, ISO))),
        scratch.file("jobs", csv(&admissions(500))),
    ];
    calibrant(["replay", "--model", "mlp", "--save-state", path]).args(files).succeeds();
    u32::from_be_bytes(fs::read(path).unwrap()[4..8].try_into().unwrap())
}

#[test]
fn the_saved_state_of_every_format_version_still_opens_whole() {
    let scratch = Scratch::new();
    let mut trips = trips(40);
    trips.retain(|trip| trip.station == 3);
    let long_rides = scratch.file("long", csv(&table(&trips, Schema::RideId, ISO)));
    save_golden_state(&scratch, &scratch.path("current"));
    for state in (1..=3).map(golden_state).chain([scratch.path("current")]) {
        let decision = first_decision(&[&long_rides, "--model", "mlp", "--load-state", &state]);
        assert!(
            number(&decision["score"]) > 0.6
                && number(&decision["probability"]) > 0.7
                && number(&decision["alpha"]) < 0.2,
            "{decision}"
        );
    }
}

#[test]
#[ignore = "writes the fixture for a new format version"]
fn write_golden_fixture() {
    let scratch = Scratch::new();
    let path = golden_state(save_golden_state(&scratch, &scratch.path("current")));
    assert!(!fs::exists(&path).unwrap(), "a released fixture never changes");
    fs::copy(scratch.path("current"), path).unwrap();
}

#[test]
fn the_export_has_each_feature_and_label_and_no_formula() {
    let scratch = Scratch::new();
    let events = EVENTS
        .replace(r#"{"id":"r2"}}"#, r#"{"id":"=r2"}}"#)
        .replace(r#""age":34"#, r#""age":-34,"@note":" =1+1""#);
    calibrant([
        "replay",
        &scratch.file("events", events),
        "--export-features",
        &scratch.path("features.csv"),
    ])
    .succeeds();
    let expected = "_time,_scope,_id,label,'@note,age\n\
                    2019-06-01T08:01:00Z,jc,'=r2,0,,\n\
                    2019-06-01T08:00:00Z,jc,r1,1,' =1+1,-34\n\
                    2019-06-01T08:00:00Z,sim,j2,1,,\n\
                    2019-06-01T08:00:00Z,sim,j1,0,,\n";
    assert_eq!(fs::read_to_string(scratch.path("features.csv")).unwrap(), expected);
}

#[test]
fn reproduce_writes_every_table_and_the_page() {
    let scratch = Scratch::new();
    let files = [
        scratch.file("trips", csv(&table(&trips(2_000), Schema::Lowercase, ISO))),
        scratch.file("jobs", csv(&admissions(4_000))),
    ];
    calibrant(["reproduce", "--out", &scratch.path("out")]).args(&files).succeeds();
    let read = |name: &str| fs::read_to_string(scratch.path(&format!("out/{name}"))).unwrap();
    let rows = ["rides.csv", "models.csv", "durations.csv", "jobs.csv"]
        .map(|name| read(name).lines().count() - 1);
    assert_eq!(rows, [3 * 3 * 9 * 4, 3 * 3 * 9, 61, 3 * 2 * 8 * 2]);
    assert_eq!(read("index.html").matches("<svg").count(), 3 * 5 + 1 + 6);

    let figures = |name, row: &str| -> Vec<f64> {
        read(name)
            .lines()
            .find_map(|line| line.strip_prefix(row))
            .unwrap()
            .split(',')
            .map(|cell| cell.parse().unwrap())
            .collect_vec()
    };
    for model in ["logistic", "perceptron", "boosted_trees"] {
        let auc = |destination| figures("models.csv", &format!("{destination},{model},600,"))[1];
        assert!(auc("none") > 0.8 && auc("latitude") > auc("none") + 0.03, "{model}");
        let ratio = |policy| figures("rides.csv", &format!("full,{model},600,{policy},"));
        assert!(ratio("calibrated")[2] < ratio("break_even")[0], "{model}");
    }
    let regret = |row| figures("jobs.csv", row)[0];
    assert!(
        regret("0.3,optimal,9,calibrated,")
            < regret("0.3,printed,9,calibrated,").min(regret("0.3,optimal,9,binary,"))
    );
    assert_contains(
        &calibrant(["reproduce", &scratch.file("few", EVENTS), "--out", &scratch.path("out")])
            .fails(),
        "the experiments need",
    );
}
