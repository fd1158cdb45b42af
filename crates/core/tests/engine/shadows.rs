//! What is served does not depend on the policies that are only scored.

use calibrant_core::Event;

use crate::{
    mischief, servers,
    stream::{engine, run},
};

#[test]
fn no_setting_of_a_shadow_changes_an_output_or_the_memory_that_is_reckoned() {
    let settle = mischief::line(0, "servers", "tick", serde_json::json!({"settle": true}));
    for (seed, served) in (0..).zip(["adaptive", "calibrated", "break_even"]) {
        let lines = servers::traffic(seed, 600).into_iter().chain([settle.clone()]);
        let events: Vec<_> = lines.filter_map(|line| Event::from_json(line).ok()).collect();
        let serve = |shadows: &str| {
            let mut engine = engine(&format!(
                "policy = '{served}'\njob_policy = 'fifo'\nbreak_even = 60\nservice_time = 20\nmax_keys = 30\n{shadows}"
            ));
            (run(&mut engine, &events), engine.memory())
        };
        let plain = serve("");
        for shadows in [
            "fixed_timeout = '5h'",
            "lambda = 0.2\ndelta = 0.4\nseed = 9",
            "objective = 'cost'",
            "beta = 0.9",
        ] {
            assert!(serve(shadows) == plain, "{served} with {shadows}");
        }
    }
}
