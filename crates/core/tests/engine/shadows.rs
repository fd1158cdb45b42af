//! What is served does not depend on the policies that are only scored.

use calibrant_core::{Config, Engine, Event, JobPolicy, Priority, RidePolicy, Timestamp};

use crate::{
    mischief, servers,
    stream::{engine, run},
};

#[test]
fn no_setting_of_a_shadow_changes_an_output_or_the_memory_that_is_reckoned() {
    let settle = mischief::line(0, "servers", "tick", serde_json::json!({"settle": true}));
    for (seed, served) in
        (0..).zip(["adaptive", "calibrated", "break_even", "prewarm", "hybrid_histogram"])
    {
        let lines = servers::traffic(seed, 600).into_iter().chain([settle.clone()]);
        let events: Vec<_> = lines.filter_map(|line| Event::from_json(line).ok()).collect();
        let serve = |shadows: &str| {
            let mut engine = engine(&format!(
                "policy = '{served}'\njob_policy = 'fifo'\nbreak_even = 60\nstart_time = 5\nservice_time = 20\nmax_keys = 30\n{shadows}"
            ));
            (run(&mut engine, &events), engine.memory())
        };
        let plain = serve("");
        for shadows in [
            "fixed_timeout = '5h'",
            "lambda = 0.2\ndelta = 0.4\nseed = 9",
            "objective = 'cost'",
            "beta = 0.9",
            "shadows = 'none'",
            "shadows = ['prewarm', 'binary']",
        ] {
            assert!(serve(shadows) == plain, "{served} with {shadows}");
        }
    }
}

/// Rides and jobs of two kinds, which a model can tell apart.
fn work(numbers: std::ops::Range<i64>) -> Vec<Event> {
    let events = numbers.flat_map(|number| {
        let (id, is_big) = (number.to_string(), number % 3 == 0);
        let at = |seconds| Timestamp::from_seconds(100 * number + seconds);
        let priority = if is_big { Priority::High } else { Priority::Low };
        let kind = |event: Event| event.with_text("kind", is_big.to_string());
        [
            kind(Event::simulated_job(at(0), &*id, priority)),
            kind(Event::ride_start(at(0), &*id)),
            Event::ride_end(at(if is_big { 90 } else { 5 }), id),
        ]
    });
    events.collect()
}

const BUSY: &str = "break_even = 20\nservice_time = 110\npolicy = 'calibrated'";

fn costs(engine: &Engine) -> [Vec<(&'static str, f64)>; 2] {
    let status = engine.status().remove(0);
    let (rides, jobs) = (status.rides.unwrap(), status.jobs.unwrap());
    [
        rides.scored_policies().map(|it| (it.name(), rides.policy(it).cost)).collect(),
        jobs.scored_policies().map(|it| (it.name(), jobs.policy(it).cost)).collect(),
    ]
}

#[test]
fn the_shadows_that_are_named_cost_what_they_would_among_all() {
    let [mut all, mut some] =
        ["all", "empirical, highest-first"].map(|it| engine(&format!("{BUSY}\nshadows = '{it}'")));
    assert_eq!(run(&mut all, &work(0..900)), run(&mut some, &work(0..900)));
    let named = ["calibrated", "empirical", "break_even", "fifo", "highest_first"];
    let expected = costs(&all).map(|mut costs| {
        costs.retain(|it| named.contains(&it.0));
        costs
    });
    assert_eq!(costs(&Engine::restore(&some.snapshot()).unwrap()), expected);
    assert_eq!(expected.map(|it| it.len()), [3, 3]);
}

#[test]
fn a_shadow_that_is_switched_on_counts_as_the_baseline_until_then() {
    let mut engine = engine(&format!("{BUSY}\nshadows = 'none'"));
    let savings = |engine: &Engine| {
        let status = engine.status().remove(0);
        [
            status.rides.unwrap().saving(RidePolicy::Adaptive, RidePolicy::BreakEven).share,
            status.jobs.unwrap().saving(JobPolicy::HighestFirst, JobPolicy::Fifo).share,
        ]
    };
    run(&mut engine, &work(0..300));
    assert_eq!(savings(&engine), [0.0; 2]);
    engine.reconfigure(Config::from_toml(BUSY).unwrap());
    assert_eq!(savings(&engine), [0.0; 2]);
    run(&mut engine, &work(300..900));
    assert!(
        savings(&engine).iter().all(|share| (0.05..0.9).contains(share)),
        "{:?}",
        savings(&engine)
    );
}
