//! The reference figures, on real files that may not be redistributed. `tests/run` runs these
//! when `CALIBRANT_DATA` is set.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod support;

use std::{collections::BTreeMap, fs};

use support::{Finish, SEPSIS_SETTINGS, Scratch, assert_contains, calibrant, number, real_files};

const SWEEP: [&str; 2] = ["--break-even", "200s,300s,400s,500s,600s,700s,800s,900s,1000s"];
const HELPDESK: &str = "--updates|--column=id=number|--column=arrival=opened_at|--high=1 - Critical,2 - High|--service-time=30m";

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn trip_files_give_the_reference_counts_and_costs() {
    let references = [
        ("jc", "JC-2019", 404_947, 404_947, 151_767_406.0, 1.237_601),
        ("jc", "JC-201906", 39_430, 39_430, 15_818_195.0, 1.299_822),
        ("jc", "JC-2020", 336_802, 323_351, 151_452_211.0, 1.509_140),
        ("jc", "JC-201509", 6_668, 6_668, 3_059_377.0, 1.449_610),
        ("jc", "JC-202102", 4_881, 4_877, 2_210_105.0, 1.436_539),
        ("jc", "JC-202411", 85_294, 85_294, 31_689_798.5, 1.202_183),
        ("nyc-sample", "", 92_565, 92_565, 44_971_069.0, 1.515_357),
        ("resaved", "JC-202004-", 9_268, 9_268, 4_571_320.0, 1.598_619),
        ("resaved", "nyc-201807-", 1_000, 1_000, 500_852.0, 1.558),
        ("resaved", "nyc-bigquery-", 100, 100, 49_828.0, 1.51),
        ("resaved", "nyc-2017-nine-", 2_000, 2_000, 963_678.0, 1.494),
        ("other", "202004-bluebikes-", 46_793, 46_793, 25_302_012.0, 1.735_537),
        ("other", "nyc-2017-06-05-", 55_883, 55_883, 27_138_606.0, 1.511_837),
    ];
    for (folder, prefix, rows, accepted, opt_cost, break_even) in references {
        let own_headers = (prefix == "nyc-2017-06-05-").then_some([
            "--column",
            "start=start_ts",
            "--column",
            "duration=duration",
        ]);
        let summary = calibrant(["replay"])
            .args(own_headers.into_iter().flatten())
            .args(real_files(folder, prefix))
            .summary();
        let (input, rides) = (&summary["input"], &summary["rides"][0]);
        assert_eq!(
            [&input["rows"], &input["accepted"], &rides["settled"]],
            [rows, accepted, accepted],
            "{prefix}"
        );
        assert!((number(&rides["opt_cost"]) - opt_cost).abs() < 0.05, "{prefix}");
        assert!(
            (number(&rides["policies"]["break_even"]["mean_ratio"]) - break_even).abs() < 1e-6,
            "{prefix}"
        );
    }
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn from_a_cold_start_the_learned_policies_meet_their_targets_within_the_guard() {
    let targets = [
        ("jc", "JC-2019", "none", 1.265, 1.195, 1.16),
        ("nyc-sample", "", "none", 1.445, 1.318, 1.185),
        ("nyc-sample", "", "latitude", 1.335, 1.228, 1.115),
    ];
    for (folder, prefix, destination, calibrated, empirical, adaptive) in targets {
        let summary = calibrant(["replay", "--destination", destination])
            .args(SWEEP)
            .args(real_files(folder, prefix))
            .summary();
        let sweep = summary["rides"].as_array().unwrap();
        let figures = |policy: &'static str, figure: &'static str| {
            sweep.iter().map(move |rides| number(&rides["policies"][policy][figure]))
        };
        for (policy, target) in [("calibrated", calibrated), ("empirical", empirical)] {
            let mean = figures(policy, "mean_ratio").sum::<f64>() / 9.0;
            assert!((1.0..=target).contains(&mean), "{folder} {destination}: {policy} has {mean}");
        }
        let bill = figures("adaptive", "cost_ratio").sum::<f64>() / 9.0;
        assert!((1.0..=adaptive).contains(&bill), "{folder} {destination}: adaptive has {bill}");
        for policy in ["calibrated", "empirical", "break_even", "binary", "trust", "conformal"] {
            assert!(figures(policy, "worst_ratio").all(|worst| worst <= 6.0), "{policy}");
        }
    }
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn the_sepsis_table_gives_the_reference_costs_and_calibration_pays() {
    let mut command = calibrant(["replay", "--batch", "100"]);
    let jobs =
        &command.args(SEPSIS_SETTINGS).args(real_files("sepsis", "primary")).summary()["jobs"][0];
    assert_eq!(jobs["completed"], 110_204);
    assert_eq!([&jobs["opt_cost"], &jobs["policies"]["fifo"]["cost"]], [5_880_670.0, 8_840_454.0]);
    let regret = |policy: &str| number(&jobs["policies"][policy]["regret_per_job"]);
    assert!(regret("calibrated") <= 5.55 && regret("calibrated") < regret("binary"));
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn files_that_are_ruined_or_unknown_are_told_so() {
    let replay = |folder, prefix| {
        let mut command = calibrant(["replay"]);
        command.args(real_files(folder, prefix));
        command
    };
    assert_contains(
        &replay("resaved", "JC-201804-").fails(),
        "\"43:51.2\" is not a date and time; a spreadsheet has cut",
    );
    assert_contains(&replay("resaved", "JC-202301-").fails(), "the archive holds no table");
    assert_contains(&replay("other", "nyc-2017-06-05-").fails(), "--column start=start_ts");
    assert_eq!(replay("resaved", "nyc-bigquery-").succeeds().1.matches("coordinates").count(), 1);
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn conformal_keeps_its_coverage_through_2020() {
    let summary = calibrant(["replay"]).args(real_files("jc", "JC-2020")).summary();
    let coverage = number(&summary["rides"][0]["policies"]["conformal"]["coverage"]);
    assert!((coverage - 0.9).abs() <= 0.02, "{coverage}");
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn in_every_month_calibrated_stays_under_its_bound_and_freezing_costs_more() {
    let files = [real_files("jc", "JC-2019"), real_files("jc", "JC-2020")].concat();
    let month_in_new_york = |time: &str| {
        let local = time.parse::<jiff::Timestamp>().unwrap().in_tz("America/New_York").unwrap();
        (local.year(), local.month())
    };
    let mut months = BTreeMap::<_, f64>::new();
    let mut bounds = BTreeMap::new();
    for line in calibrant(["replay", "--out", "-"]).args(&files).succeeds().0.lines() {
        let output: serde_json::Value = serde_json::from_str(line).unwrap();
        let (decision, settlement) = (&output["rideDecision"], &output["rideSettlement"]);
        if decision.is_object() {
            bounds.insert(
                decision["id"].to_string(),
                (
                    month_in_new_york(output["time"].as_str().unwrap()),
                    number(&decision["expectedRatioBound"]),
                ),
            );
        } else if let Some((month, bound)) = bounds.remove(&settlement["id"].to_string()) {
            *months.entry(month).or_default() +=
                bound - number(&settlement["cost"]) / number(&settlement["optCost"]);
        }
    }
    assert!(months.len() == 24 && months.values().all(|&slack| slack > 0.0), "{months:?}");

    let [online, frozen] = [&[][..], &["--freeze-after", "2020-01-01"]]
        .map(|flags| calibrant(["replay"]).args(flags).args(&files).summary());
    for figure in [
        "/rides/0/policies/calibrated/cost",
        "/rides/0/policies/empirical/cost",
        "/rides/0/calibration_error",
    ] {
        assert!(
            online.pointer(figure).map(number) < frozen.pointer(figure).map(number),
            "{figure}"
        );
    }
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn the_best_built_in_model_meets_its_target() {
    let summary = calibrant(["replay", "--model", "mlp"])
        .args(SWEEP)
        .args(real_files("jc", "JC-2019"))
        .summary();
    let ratios = summary["rides"]
        .as_array()
        .unwrap()
        .iter()
        .map(|rides| number(&rides["policies"]["empirical"]["mean_ratio"]));
    let mean = ratios.sum::<f64>() / 9.0;
    assert!(mean <= 1.182, "{mean}");
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn reproduce_gives_the_reference_regrets_on_the_sepsis_table() {
    let scratch = Scratch::new();
    calibrant(["reproduce", "--out", &scratch.path("")])
        .args(real_files("sepsis", "primary"))
        .succeeds();
    let table = fs::read_to_string(scratch.path("jobs.csv")).unwrap();
    let references = [
        ("0.5,printed", 7.18, 5.98),
        ("0.3,printed", 5.02, 4.14),
        ("0.5,optimal", 4.64, 3.88),
        ("0.3,optimal", 2.79, 2.39),
    ];
    for (setting, binary, calibrated) in references {
        for (policy, reference) in [("binary", binary), ("calibrated", calibrated)] {
            let row = table
                .lines()
                .find_map(|row| row.strip_prefix(&format!("{setting},9,{policy},")))
                .unwrap();
            let regret: f64 = row.split(',').next().unwrap().parse().unwrap();
            assert!((regret / reference - 1.0).abs() < 0.08, "{setting} {policy}: {regret}");
        }
    }
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn request_logs_give_the_reference_costs_and_adaptive_beats_every_fixed_timeout() {
    let references = [
        ("azure", "key=function", "--break-even=180", 250_256, 21_239_400.0, [60.0, 1.2255], 1.085),
        (
            "azure",
            "key=function",
            "--break-even=600",
            250_256,
            28_892_040.0,
            [600.0, 1.1807],
            1.096,
        ),
        (
            "azure",
            "key=function",
            "--column=break_even=cold_start_seconds",
            250_256,
            24_680_280.0,
            [300.0, 1.2952],
            1.093,
        ),
        ("nasa", "key=client", "--break-even=60", 9_148, 249_083.0, [20.0, 1.4993], 1.499),
    ];
    for (log, key, price, gaps, opt_cost, [timeout, fixed], target) in references {
        let mut command = calibrant(["replay", "--column", "request=time", "--column", key, price]);
        let rides = &command.args(real_files("idle", log)).summary()["rides"][0];
        assert!(
            rides["settled"] == gaps && rides["opt_cost"] == opt_cost && rides["drift_alarms"] == 0,
            "{rides}"
        );
        assert_eq!(rides["best_fixed"]["timeout_seconds"], timeout);
        assert!((number(&rides["best_fixed"]["cost_ratio"]) - fixed).abs() < 1e-4);
        assert!(number(&rides["policies"]["adaptive"]["cost_ratio"]) < target, "{rides}");
    }
}

/// Most conversations come once, so this shows how soon a cold start learns.
#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn an_hour_of_conversations_costs_what_the_best_fixed_timeout_would() {
    let mut command =
        calibrant(["replay", "--column=request=time", "--column=key=key", "--reserve=inf"]);
    let summary =
        command.arg("--break-even=120,300").args(real_files("idle", "mooncake")).summary();
    for (sweep, (opt_cost, target)) in
        [(1_295_630.7, 1.13), (2_781_002.4, 1.31)].into_iter().enumerate()
    {
        let rides = &summary["rides"][sweep];
        assert!((number(&rides["opt_cost"]) - opt_cost).abs() < 0.1);
        assert!(number(&rides["policies"]["adaptive"]["cost_ratio"]) <= target, "{rides}");
    }
}

/// The figures are from a simulation that shares no code with this one.
#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn two_real_queues_cost_what_a_separate_simulation_gives() {
    let helpdesk = &format!("{HELPDESK}|--workers=7");
    let hadoop = "--column=id=id|--column=arrival=created|--high=Blocker,Critical|--service-time=53596s|--theta=0.1";
    let queues = [
        (
            "helpdesk",
            helpdesk.as_str(),
            [20_769.0, 0.830, 1_463_013_600.0, 53_263.0, 1_728_902_940.0],
        ),
        ("hadoop", hadoop, [2_503.0, 0.850, 5_743_791_064.0, 1_432_341.0, 4_332_072_424.0]),
    ];
    for (name, flags, expected) in queues {
        let mut replay = calibrant(["replay", "--timezone=UTC", "--column=priority=priority"]);
        let jobs =
            &replay.args(flags.split('|')).args(real_files("queues", name)).summary()["jobs"][0];
        let (fifo, triage) = (&jobs["policies"]["fifo"], &jobs["policies"]["triage_first"]);
        let found = [
            &jobs["completed"],
            &jobs["load"],
            &fifo["cost"],
            &fifo["delay"]["high"]["mean"],
            &triage["cost"],
        ]
        .map(number);
        println!("{name}: {found:?}");
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found / expected - 1.0).abs() < 0.002),
            "{found:?}"
        );
    }
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn prewarm_halves_the_bill_of_timers_and_loses_next_to_nothing_on_people() {
    let replay = |log, flags: &str| {
        let mut command = calibrant(["replay", "--column=request=time", "--start-time=20s"]);
        command.args(flags.split(' ')).args(real_files("idle", log)).summary()
    };
    let azure = replay(
        "azure",
        "--column=key=function --break-even=180 --fixed-timeout=900 --histogram-range=10m --max-cold-starts=3%",
    );
    let (policies, advice) = (&azure["rides"][0]["policies"], &azure["advice"]);
    for (fixed, cold_starts, uptime) in
        [(&policies["fixed"], 5_117, 31_414_540.0), (&advice["best_fixed"], 7_360, 30_059_900.0)]
    {
        assert!(
            fixed["cold_starts"] == cold_starts && fixed["uptime_seconds"] == uptime,
            "{fixed}"
        );
    }
    assert!(number(&policies["prewarm"]["cost_ratio"]) <= 0.58);
    assert!((number(&policies["hybrid_histogram"]["cost_ratio"]) - 0.965).abs() < 0.02);
    assert!(
        number(&advice["cold_start_share"]) <= 0.03
            && number(&advice["uptime_seconds"]) <= 0.6 * 30_059_900.0
    );

    for (log, flags) in [
        ("nasa", "--column=key=client --break-even=60"),
        ("mooncake", "--column=key=key --break-even=120"),
    ] {
        let policies = &replay(log, flags)["rides"][0]["policies"];
        assert!(
            number(&policies["prewarm"]["cost_ratio"])
                <= number(&policies["adaptive"]["cost_ratio"]) + 0.015
        );
    }
}

fn helpdesk(flags: &str) -> serde_json::Value {
    let mut replay = calibrant(["replay", "--timezone=UTC", "--column=priority=priority"]);
    replay.args(HELPDESK.split('|').chain(flags.split('|'))).args(real_files("queues", "helpdesk"));
    replay.summary()["jobs"][0].take()
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn the_helpdesks_breaches_and_office_hours_are_as_a_separate_simulation_gives() {
    for (flags, load, policies) in [
        ("--workers=7", 0.830, [[1_463_013_600, 472, 3_976], [1_311_771_840, 169, 4_178]]),
        (
            "--workers=20|--hours=Mon-Fri 08:00-18:00",
            0.955,
            [[525_843_060, 375, 0], [477_481_620, 134, 0]],
        ),
    ] {
        let jobs = helpdesk(&format!("{flags}|--sla=high=4h,low=24h"));
        assert!((number(&jobs["load"]) / load - 1.0).abs() < 0.002, "{}", jobs["load"]);
        for (policy, expected) in ["fifo", "filed_first"].into_iter().zip(policies) {
            let (of, [cost, high, low]) = (&jobs["policies"][policy], expected.map(f64::from));
            assert!((number(&of["cost"]) / cost - 1.0).abs() < 0.002, "{of}");
            assert!((number(&of["breaches"]["high"]) - high).abs() <= 2.0, "{of}");
            assert!((number(&of["breaches"]["low"]) - low).abs() <= 2.0, "{of}");
        }
    }
}

#[test]
#[ignore = "needs CALIBRANT_DATA"]
fn on_the_helpdesk_calibrated_loses_to_no_shadow() {
    let features =
        ["category", "subcategory", "u_symptom", "location", "opened_by", "contact_type"];
    let features = features.map(|name| format!("--column=feature={name}")).join("|");
    for theta in [0.3, 0.1] {
        let policies = &helpdesk(&format!("--workers=7|--theta={theta}|{features}"))["policies"];
        for (name, of) in policies.as_object().unwrap() {
            let ratio = number(&policies["calibrated"]["cost"]) / number(&of["cost"]);
            assert!(ratio <= 1.002, "at {theta}, {ratio} of {name}");
        }
    }
}
