//! What a file does not show is said, with the flag that changes it.

use crate::{
    fixtures::{reading, replay},
    support::{Finish, Scratch, assert_contains, calibrant, json_lines},
};

const JOBS: &str = "--column arrival=at --column priority=level";

#[test]
fn each_assumption_is_said_in_one_line_with_its_flag() {
    let tickets = "at,level,done,work\n2024-08-13 09:00,P1,2024-08-13 10:00,5m\n2024-08-13 09:30,P2,2024-08-13 11:00,";
    let cases = [
        ("starttime,tripduration,bikeid\n3/4/2024 10:00,60,7", String::new(), "--date-order"),
        (
            "at,stay\n2024-08-13 09:00,45",
            "--column start=at --column duration=stay".into(),
            "--duration-unit",
        ),
        (
            "start_time,duration_sec\n2024-03-09 12:00,60\n2024-03-11 12:00,60",
            String::new(),
            "--timezone",
        ),
        (tickets, format!("{JOBS} --high P1,P0"), "\"p0\", which no row has"),
        (tickets, format!("{JOBS} --high P1 --column end=done"), "--column end is ignored"),
        (tickets, format!("{JOBS} --high P1 --column size=work"), "--service-time"),
        ("at,level,seen\n2024-08-13,P1,09:00", format!("{JOBS} --high P1"), "at+seen"),
    ];
    for (table, flags, said) in cases {
        let warnings = reading(table, &flags).warnings;
        assert_eq!(
            warnings.lines().filter(|line| line.contains(said)).count(),
            1,
            "{said}: {warnings}"
        );
    }
}

#[test]
fn nothing_is_said_of_a_table_that_shows_it_all() {
    let table = "start_time,duration_sec\n2024-08-13 09:00:00,60\n2024-08-14 09:00:00,60";
    assert_eq!(reading(table, "--column start=start_time").warnings, "");
}

#[test]
fn londons_logs_are_day_first() {
    let table =
        "Rental Id,Duration,Bike Id,End Date,Start Date\n1,60,7,03/04/2019 10:01,03/04/2019 10:00";
    assert_eq!(reading(table, "--timezone Europe/London").first_time, "2019-04-03T09:00:00Z");
}

#[test]
fn a_file_beside_another_shows_the_order_of_its_dates() {
    let scratch = Scratch::new();
    for (name, day) in [("logs/a.csv", 3), ("logs/b.csv", 23)] {
        scratch.file(name, format!("starttime,tripduration,bikeid\n{day}/4/2024 10:00,60,7"));
    }
    let (outputs, warnings) =
        calibrant(["replay", &scratch.path("logs"), "--timezone", "UTC", "--out", "-"]).succeeds();
    assert_eq!(json_lines(&outputs)[0]["time"], "2024-04-03T10:00:00Z");
    assert!(!warnings.contains("--date-order"), "{warnings}");
}

#[test]
fn a_section_for_a_scope_that_never_comes_is_named() {
    let (scratch, mut command) =
        replay("start_time,duration_sec\n2024-08-13 09:00:00,60", "--scope paris");
    let config = scratch.file("config.toml", "[scopes.pairs]\nseed = 1\n[scopes.paris]\nseed = 2");
    assert_contains(&command.args(["--config", &config]).succeeds().1, "pairs");
}
