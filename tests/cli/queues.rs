//! What a manager is told of a queue.

use fastrand::Rng;
use itertools::Itertools;
use serde_json::json;

use crate::{
    fixtures::{replay, summary},
    support::{Finish, assert_contains, number},
};

const FLAGS: &str = "--timezone UTC --column arrival=opened --column priority=level --high 1";

/// A ticket a minute on average. The score tells the priority, or says nothing of it.
fn tickets(count: u32, is_telling: bool) -> String {
    let (mut random, mut time) = (Rng::with_seed(1), 1_772_438_400.0);
    let rows = (0..count).map(|number| {
        time -= 60.0 * (1.0 - random.f64()).ln();
        let is_high = random.f64() < 0.1;
        let score = if is_telling { 0.4 * random.f64() + 0.3 * f64::from(is_high) } else { 0.1 };
        format!("T{number},{time:.0},{},{score:.3}", u8::from(is_high))
    });
    format!("number,opened,level,score\n{}", rows.format("\n"))
}

fn told(table: &str, flags: &str) -> String {
    let (text, warnings) = replay(table, &format!("{FLAGS} {flags}")).1.succeeds();
    text + &warnings
}

#[test]
fn load_chooses_the_service_time_and_says_when_it_cannot() {
    let table = tickets(1_000, true);
    let jobs = &summary(&table, &format!("{FLAGS} --load 0.8 --workers 3"))["jobs"][0];
    assert!((number(&jobs["load"]) - 0.8).abs() < 1e-6);
    assert!((130.0..160.0).contains(&number(&jobs["service_time_seconds"])));
    assert_contains(&told(&table, "--load 0.8 --column size=score"), "--load is ignored");
}

#[test]
fn an_overload_an_idle_crew_a_win_a_tie_and_a_loss_are_each_said_plainly() {
    let (telling, blind) = (tickets(8_000, true), tickets(8_000, false));
    let cases = [
        (
            &telling,
            "--load 5.8",
            "overloaded: its load is 5.80, so it only grows, and no order of service can mend that. It takes at least 6 workers",
        ),
        (&telling, "--workers 100", "No job ever waited"),
        (&telling, "--load 0.8 --theta 0.05", "calibrated saves"),
        (
            &blind,
            "--load 0.8 --theta 0.9 --beta 0",
            "The best simple rival is fifo, and calibrated does not beat it: it costs",
        ),
        (&blind, "--load 0.8 --theta 0.9 --calibrator platt", "does not beat it"),
    ];
    for (table, flags, sentence) in cases {
        let text = told(table, &format!("--column score=score {flags}"));
        assert_contains(&text, sentence);
        assert_eq!(text.contains("overloaded"), flags == "--load 5.8");
    }
    let (_scratch, mut batches) =
        replay(&telling, "--column priority=level --high 1 --batch 50 --workers 7");
    assert!(!batches.succeeds().0.contains("overloaded"));
}

#[test]
fn lists_of_workers_and_caps_score_each_combination_as_a_run_of_its_own_would() {
    let (table, flags) = (
        tickets(4_000, true),
        format!("{FLAGS} --column score=score --service-time 10m --high-weight 200"),
    );
    let swept = summary(&table, &format!("{flags} --workers 12,11 --max-wait off,1h"));
    let alone = ["12 --max-wait off", "12 --max-wait 1h", "11 --max-wait off", "11 --max-wait 1h"]
        .map(|setting| summary(&table, &format!("{flags} --workers {setting}"))["jobs"][0].take());
    assert_eq!(swept["jobs"], json!(alone));
    let (_scratch, mut command) = replay(&table, &format!("{flags} --workers 12,11"));
    assert_contains(
        &command.succeeds().0,
        "With 11 workers, calibrated costs no more than fifo does with 12.",
    );
}

#[test]
fn updates_give_a_job_its_first_features_and_last_priority_and_are_suggested() {
    let table = "number,opened,level,team\n\
        B,2026-03-02 08:00,,network\nA,2026-03-02 08:00,1,desk\nB,2026-03-02 08:00,3,desk\n\
        A,2026-03-02 08:00,3,desk\nB,2026-03-02 08:00,1,desk\nB,2026-03-02 08:00,,desk\nC,2026-03-02 09:00,,desk\n";
    let (scratch, mut command) =
        replay(table, &format!("{FLAGS} --updates --column id=number --column feature=team"));
    let input = &command.args(["--export-features", &scratch.path("out.csv")]).summary()["input"];
    assert_eq!(
        [&input["rows"], &input["accepted"], &input["updates"], &input["rejected"]["bad_priority"]],
        [7, 6, 4, 1]
    );
    let exported = std::fs::read_to_string(scratch.path("out.csv")).unwrap();
    let jobs = exported.lines().skip(1).map(|line| line.split(',').skip(2).take(3).join(" "));
    assert_eq!(jobs.collect_vec(), ["B 1 network", "A 0 desk"]);

    assert_contains(&told(table, ""), "give --updates --column id=\"number\"");
    assert_contains(&told(table, "--column id=number"), "give --updates");
    assert_contains(
        &replay(table, &format!("{FLAGS} --updates")).1.fails(),
        "needs --column id=\"number\"",
    );
    let clean = tickets(300, true);
    let repeated = format!("{clean}\n{}", clean.lines().last().unwrap());
    assert!(!(told(&clean, "") + &told(&repeated, "--column id=number")).contains("--updates"));
}

/// From Friday at 17:00 in Oslo. Its clocks go forward that Sunday.
const WEEKEND: &str = "number,opened,level,said\n\
    A,2026-03-27 17:00,0,0\nB,2026-03-28 12:00,0,0\nC,2026-03-29 12:00,1,1\n";

#[test]
fn costs_and_breaches_are_in_working_time_as_worked_out_by_hand() {
    let flags = "--timezone Europe/Oslo --column arrival=opened --column priority=level --high 1 \
        --column filed=said --service-time 2h --sla high=4h,low=270m";
    let (_scratch, mut command) = replay(WEEKEND, flags);
    let jobs = &command.args(["--hours", "Mon-Fri 08:00-18:00"]).summary()["jobs"][0];
    // A is done on Monday at 9, after two hours' work. The others have then waited for one.
    for (policy, hours, breaches) in [
        ("fifo", 2 + 3 + 9 * 5, json!({"high": 1, "low": 0})),
        ("filed_first", 2 + 9 * 3 + 5, json!({"high": 0, "low": 1})),
    ] {
        assert_eq!(number(&jobs["policies"][policy]["cost"]), f64::from(3_600 * hours));
        assert_eq!(jobs["policies"][policy]["breaches"], breaches);
    }
    let around_the_clock = &summary(WEEKEND, flags)["jobs"][0]["policies"]["fifo"];
    assert_eq!(number(&around_the_clock["cost"]), 3_600.0 * 22.0);
}

#[test]
fn the_findings_name_the_crew_for_an_sla_and_a_policy_with_fewer_urgent_breaches() {
    let table = tickets(4_000, true);
    let flags = "--column score=score --service-time 10m --sla high=15m,low=8h";
    let text = told(&table, &format!("{flags} --workers 11,12,14,18"));
    assert_contains(&text, "To keep 95% of each priority within the SLA takes");
    assert_contains(&text, "within SLA");
    // With the weights all but equal, hurrying the urgent is not what is cheapest.
    let text = told(&table, &format!("{flags} --workers 11 --high-weight 1.01 --theta 0.05"));
    assert_contains(&text, "The cheapest policy,");
}
