use crate::{
    fixtures::EVENTS,
    support::{Finish, Scratch, assert_contains, calibrant, number},
};

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let scratch = Scratch::new();
    let events = scratch.file("events.jsonl", EVENTS);
    let common = scratch.file("common.toml", "break_even = 100");
    let scoped = scratch.file("scoped.toml", "break_even = 100\n[scopes.jc]\nbreak_even = '200s'");
    let b = |config: &str, variable: Option<&str>, flag: Option<&str>| {
        let mut command = calibrant(["replay", &events, "--config", config]);
        command.envs(variable.map(|value| ("CALIBRANT_BREAK_EVEN", value)));
        command.args(flag.map(|value| format!("--break-even={value}")));
        number(&command.summary()["rides"][0]["break_even_seconds"])
    };
    assert_eq!(b(&common, None, None), 100.0);
    assert_eq!(b(&scoped, None, None), 200.0);
    assert_eq!(b(&scoped, Some("300"), None), 300.0);
    assert_eq!(b(&scoped, Some("300"), Some("400")), 400.0);
}

#[test]
fn any_flag_can_come_from_the_file_and_the_file_from_a_variable() {
    let scratch = Scratch::new();
    let mut command = calibrant(["replay", &scratch.file("events.jsonl", EVENTS)]);
    command.env(
        "CALIBRANT_CONFIG",
        scratch.file("calibrant.toml", "json = true\ndestination = 'full'"),
    );
    assert!(command.succeeds().0.starts_with('{'));
}

#[test]
fn the_file_can_hold_a_sweep_and_the_seed_of_reproduce() {
    let scratch = Scratch::new();
    let events = scratch.file("events.jsonl", EVENTS);
    let config = scratch.file("calibrant.toml", "break_even = '200,5m'\nseed = 7");
    assert_eq!(
        calibrant(["replay", &events, "--config", &config]).summary(),
        calibrant(["replay", &events, "--break-even", "200,5m", "--seed", "7"]).summary()
    );
    let config = scratch.file("calibrant.toml", "seed = 'seven'");
    assert_contains(
        &calibrant(["reproduce", &events, "--config", &config]).fails(),
        "'seven' for '--seed",
    );
}

#[test]
fn an_impossible_setting_is_an_error_that_names_it() {
    let cases: [(&[&str], &str); 8] = [
        (&["--theta", "0"], "theta = 0: must be greater than 0 and less than 1"),
        (&["--theta", "1.5"], "theta = 1.5"),
        (
            &["--high-weight", "2", "--low-weight", "2"],
            "high_weight (2) must be greater than low_weight (2)",
        ),
        (&["--break-even", "-5s"], "break_even = -5s: must be greater than zero"),
        (&["--break-even", "5m,0"], "break_even = 0"),
        (&["--max-ratio", "1"], "max_ratio = 1"),
        (&["--speed", "0x"], "--speed"),
        (&["--metrics", "nowhere"], "HOST:PORT"),
    ];
    for (flags, expected) in cases {
        assert_contains(&calibrant(["demo"]).args(flags).fails(), expected);
    }
}

#[test]
fn a_misspelt_key_is_an_error_and_a_misspelt_variable_a_warning() {
    let scratch = Scratch::new();
    let config = scratch.file("typo.toml", "breakeven = 5");
    assert_contains(
        &calibrant(["demo", "--config", &config]).fails(),
        "typo.toml: unknown key `breakeven`",
    );
    let mut command = calibrant(["replay", &scratch.file("events.jsonl", EVENTS)]);
    assert_contains(
        &command.env("CALIBRANT_BREAKEVEN", "5").succeeds().1,
        "CALIBRANT_BREAKEVEN is not a setting",
    );
}

#[test]
fn the_manual_lists_every_flag() {
    let manual = include_str!("../../docs/configuration.md");
    let help = calibrant(["--help"]).succeeds().0;
    let commands =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    for command in commands
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
    {
        let help = calibrant(["help", command]).succeeds().0;
        let flags = help
            .lines()
            .filter_map(|line| line.strip_prefix("      --")?.split_whitespace().next());
        flags.for_each(|flag| assert_contains(manual, &format!("`--{flag}")));
    }
}
