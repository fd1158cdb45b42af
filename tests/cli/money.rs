//! Uptime, cold starts and money, and the search for a setting that keeps to a limit.

use itertools::Itertools;
use serde_json::Value;

use crate::support::{Finish, Scratch, assert_contains, calibrant, number};

/// A day of timers, each with a little delay, and of people who come at random.
fn log(timers: u64, people: u64) -> Vec<(u64, u64)> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut requests = Vec::new();
    for key in 0..timers + people {
        let mut time = random.u64(..300);
        while time < 86_400 {
            requests.push((1_767_225_600 + time + random.u64(..3), key));
            time += if key < timers {
                300 * (1 + key % 3)
            } else {
                3 + (-300.0 * random.f64().ln()) as u64
            };
        }
    }
    requests.into_iter().sorted().collect()
}

fn replay(scratch: &Scratch, log: &[(u64, u64)], flags: &str) -> std::process::Command {
    let rows = log.iter().map(|(time, key)| format!("{time},s{key},20000\n")).join("");
    let file = scratch.file("log.csv", format!("time,service,boot_ms\n{rows}"));
    let mut command = calibrant(["replay", &file, "--column=request=time", "--column=key=service"]);
    command.args(flags.split(' '));
    command
}

/// The uptime and the cold starts of a fixed timeout, with starts of 20 s.
fn by_hand(log: &[(u64, u64)], timeout: u64) -> (f64, usize) {
    let (end, by_key) =
        (log[log.len() - 1].0, log.iter().map(|&(time, key)| (key, time)).into_group_map());
    let gaps = by_key.values().flat_map(|times| times.windows(2).map(|pair| pair[1] - pair[0]));
    let cold = gaps.clone().filter(|&gap| gap > timeout).count();
    let idle: u64 = gaps
        .chain(by_key.values().map(|times| end - times[times.len() - 1]))
        .map(|gap| gap.min(timeout))
        .sum();
    ((idle + 20 * cold as u64) as f64, cold)
}

fn usage(figures: &Value) -> (f64, usize) {
    (number(&figures["uptime_seconds"]), number(&figures["cold_starts"]) as usize)
}

#[test]
fn money_is_uptime_at_the_rent_and_has_no_part_of_the_price_in_it() {
    let (scratch, log) = (Scratch::new(), log(6, 3));
    let (uptime, cold) = by_hand(&log, 400);
    for flags in ["--start-time 20s --break-even 1m", "--column start_time=boot_ms --break-even 1h"]
    {
        let flags = format!("{flags} --fixed-timeout 400 --rent $2.50/h");
        let fixed =
            replay(&scratch, &log, &flags).summary()["rides"][0]["policies"]["fixed"].take();
        assert_eq!(usage(&fixed), (uptime, cold));
        assert!((number(&fixed["money"]) - 2.5 * uptime / 3_600.0).abs() < 1e-6);
        assert_eq!(fixed["cold_start_share"], cold as f64 / log.len() as f64);

        let monthly = 2.5 * uptime * 730.0 / (log[log.len() - 1].0 - log[0].0) as f64;
        let said = replay(&scratch, &log, &flags).succeeds().0.replace(',', "");
        assert_contains(said.lines().next().unwrap(), &format!("against {monthly:.0} a month"));
    }
    assert_contains(&replay(&scratch, &log, "--start-time 11m").fails(), "at least start_time");
    assert_contains(&replay(&scratch, &log, "--rent 2.50").fails(), "such as 2.50/h");
    assert_contains(&replay(&scratch, &log, "--max-cold-starts 3").fails(), "such as 3%");
}

#[test]
fn a_row_with_no_start_time_is_pointed_out() {
    let warns = |second: &str| {
        let (scratch, text) =
            (Scratch::new(), format!("at,key,boot\n1767225600,a,20\n1767229200,a,{second}\n"));
        let columns = ["--column=request=at", "--column=key=key", "--column=start_time=boot"];
        let said = calibrant(["replay", &scratch.file("log.csv", text)]).args(columns).succeeds().1;
        said.contains("some rows have no start time")
    };
    assert_eq!([warns(""), warns("20")], [true, false]);
}

#[test]
fn the_advised_flags_give_just_what_was_advised_and_beat_every_fixed_timeout() {
    let (scratch, log) = (Scratch::new(), log(12, 2));
    let flags =
        format!("--start-time 20s --max-cold-starts 5% --report {}", scratch.path("page.html"));
    let advice = replay(&scratch, &log, &flags).summary()["advice"].take();
    let flags = format!("--start-time 20s {}", advice["flags"].as_str().unwrap());
    let run = replay(&scratch, &log, &flags).summary()["rides"][0].take();
    assert_eq!(
        (&run["served"], usage(&run["policies"]["prewarm"])),
        (&"prewarm".into(), usage(&advice))
    );
    assert!(number(&advice["cold_start_share"]) <= 0.05);

    let keeping =
        (0..1_000).map(|timeout| by_hand(&log, timeout)).filter(|it| 20 * it.1 <= log.len());
    let least = keeping.min_by(|left, right| left.0.total_cmp(&right.0)).unwrap();
    assert_eq!(usage(&advice["best_fixed"]), least);
    assert!(usage(&advice).0 < 0.5 * least.0, "{advice}");
    let page = std::fs::read_to_string(scratch.path("page.html")).unwrap();
    let chart =
        page.split("Uptime against cold starts").nth(2).unwrap().split("</svg>").next().unwrap();
    for curve in ["today", "prewarm", "adaptive", "hybrid_histogram", "fixed"] {
        assert_contains(chart, &format!(r#"<g class="{curve}">"#));
    }
}

#[test]
fn it_is_said_when_a_fixed_timeout_is_as_good_and_when_the_limit_costs_more() {
    let (scratch, log) = (Scratch::new(), log(0, 8));
    let said = replay(&scratch, &log, "--start-time 20s --max-cold-starts 1% --fixed-timeout 1m")
        .succeeds()
        .0;
    for part in [
        "use --policy fixed --fixed-timeout",
        "as good here",
        "The limit costs more than your timeout",
    ] {
        assert_contains(&said, part);
    }
}
