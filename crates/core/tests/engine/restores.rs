use std::collections::BTreeSet;

use calibrant_core::{Config, Engine, Event, Output, Refusal, internal};
use serde_json::json;

use crate::mischief::{self, line};

fn apply(engine: &mut Engine, line: &str) -> (Vec<Output>, Result<(), Refusal>) {
    let mut outputs = Vec::new();
    let applied = Event::from_json(line).and_then(|event| engine.apply(&event, &mut outputs));
    (outputs, applied)
}

#[test]
fn after_every_refusal_and_every_kind_of_disorder_a_restore_changes_nothing() {
    let settings = [
        "policy = 'adaptive'\nmax_keys = 8\nreserve = 2",
        "policy = 'empirical'\njob_policy = 'binary'\nmax_wait = 100",
        "policy = 'conformal'\nmodel = 'mlp'\ncalibrator = 'isotonic'",
    ];
    for (seed, settings) in (0..).zip(settings) {
        let mut lines = mischief::traffic(seed, 3_000);
        lines.insert(0, line(0, "scored", "rideStart", json!({"id": "unscored"})));
        // A request whose end is lost, and more than there is room to follow.
        let starts = (0..60).map(|id| {
            line(
                0,
                "scored",
                "requestStart",
                json!({"key": "w", "score": 0.5, "id": id.to_string()}),
            )
        });
        lines.splice(1..1, starts);
        // The fifth scope makes each snapshot large, so it comes last.
        lines.extend(
            ["crowded", "sixth", "seventh"]
                .map(|scope| line(0, scope, "workerJoin", json!({"worker": "w"}))),
        );
        lines.extend(
            ["rides", "simulated", "live"]
                .map(|scope| line(0, scope, "tick", json!({"settle": true}))),
        );

        let mut unbroken = Engine::new(
            Config::from_toml(&[settings, "\nmax_busy = 50", mischief::CONFIG].concat()).unwrap(),
        );
        let (mut restored, mut reached) = (unbroken.clone(), BTreeSet::new());
        for (number, line) in lines.iter().enumerate() {
            // Memory is short for a while, then gone, and then ample again.
            if let Some(&(_, share)) =
                [(5_000, 1.2), (5_200, 0.5), (5_300, 1e3)].iter().find(|it| it.0 == number)
            {
                let limit = (unbroken.memory() as f64 * share) as usize;
                let config = unbroken.config().clone().with_max_memory(limit);
                unbroken.reconfigure(config.clone());
                restored.reconfigure(config);
            }
            let expected = apply(&mut unbroken, line);
            assert_eq!(apply(&mut restored, line), expected, "seed {seed}: {line}");
            let is_new = expected.1.is_err_and(|refusal| reached.insert(refusal.reason()));
            if is_new || number % 7 == 0 {
                restored = Engine::restore(&restored.snapshot()).unwrap();
            }
        }
        assert!(restored.snapshot() == unbroken.snapshot());
        assert_eq!(restored.status(), unbroken.status());
        assert_eq!(restored.memory(), unbroken.memory());

        reached.extend(
            restored
                .status()
                .iter()
                .flat_map(|scope| &scope.irregularities)
                .map(|counted| counted.0),
        );
        // The engine has no wall clock, and no sources.
        reached.extend([Refusal::AheadOfWallClock.reason(), "ahead_of_clock", "held_limit"]);
        // These have tests of their own.
        reached.extend(["scope_forgotten", "scope_not_saved", "worker_forgotten"]);
        let all = internal::REFUSALS.iter().chain(internal::IRREGULARITIES);
        let missed: Vec<_> = all.filter(|&kind| !reached.contains(kind)).collect();
        assert!(missed.is_empty(), "seed {seed} never reached {missed:?}");
    }
}
