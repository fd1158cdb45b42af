//! What is said of a table that is not recognised.

use std::process::Command;

use crate::{
    fixtures::replay,
    support::{Finish, assert_contains},
};

#[test]
fn every_command_that_is_offered_works_as_printed() {
    let table = "Creator,Start site,Date created,Date resolved,Length of text,Time $pent (minutes),Priority note,Priority\n\
                 kim,Pier,2024-08-13 09:00:00,2024-08-13 09:10:00,long,4,,Very high\n\
                 lee,Dock,2024-08-13 09:30:00,2024-08-13 09:45:00,short,5,,Low";
    let (_scratch, mut command) = replay(table, "");
    let advice = command.fails();
    let offered: Vec<_> =
        advice.lines().filter_map(|line| line.split_once(": calibrant ")).collect();
    let kinds: Vec<_> = offered.iter().map(|(kind, _)| kind.trim()).collect();
    assert_eq!(kinds, ["For rides", "For rides", "For requests", "For jobs"], "{advice}");
    assert_contains(
        offered[3].1,
        r#"arrival="Date created" --column priority=Priority --high "Very high""#,
    );
    for (_, arguments) in offered {
        let script = format!("'{}' {arguments} --strict", env!("CARGO_BIN_EXE_calibrant"));
        Command::new("sh").args(["-c", &script]).succeeds();
    }
}

#[test]
fn a_refusal_names_its_true_cause() {
    let cases = [
        ("7,2024-08-13 09:00,60\n8,2024-08-13 09:01,60", "", "--no-header"),
        (
            "Job   Start              End\n7     2024-08-13T09:00   2024-08-13T09:05",
            "",
            "separator",
        ),
        ("start_time,duration_sec\n09:00:00,60", "", "DATE+TIME"),
        (r#"{"rows": [{"at": 1}], "next": null}"#, "", "jq -c '.rows[]'"),
        ("name,colour\nkim,red", "", "No column holds times"),
    ];
    for (table, flags, cause) in cases {
        let message = replay(table, flags).1.fails();
        assert_contains(&message, cause);
        assert!(!message.contains("spreadsheet"), "{message}");
    }
}

#[test]
fn it_offers_the_server_a_time_that_all_have_and_every_urgent_priority() {
    let line = |row: u64| {
        let (time, rare) =
            (1_775_001_600 + row, if row < 4 { r#""created":"2026-01-01","# } else { "" });
        let priority = ["3 - Low", "2 - High", "1 - Critical"][(row % 2 + row / 499) as usize];
        format!(
            r#"{{{rare}"client_host":"c","time":{time},"service":"s","latency":"1s","priority":"{priority}"}}"#
        )
    };
    let advice = replay((0..500).map(line).collect::<Vec<_>>().join("\n"), "").1.fails();
    assert_contains(&advice, "--column request=time --column busy=latency --column key=service");
    assert_contains(&advice, r#"--high "1 - Critical,2 - High""#);
}
