use calibrant_core::{Engine, SnapshotError};
use fastrand::Rng;

use crate::{
    disorder::{end, start, tick},
    stream::{self, engine, run, story},
};

#[test]
fn a_restore_at_any_point_gives_the_outputs_of_an_unbroken_run() {
    let configs = [
        "",
        "policy = 'empirical'\njob_policy = 'binary'\nremembered_ids = 40",
        "workers = 2\nalpha = 'max'",
        "policy = 'conformal'\nmodel = 'mlp'\ncalibrator = 'isotonic'",
        "calibrator = 'platt'\nbins = 'width'",
    ];
    for (seed, config) in (0..).zip(configs) {
        let events = stream::disordered(seed, 700);
        let (mut unbroken, mut restored) = (engine(config), engine(config));
        for event in &events {
            restored = Engine::restore(&restored.snapshot()).unwrap();
            assert_eq!(run(&mut restored, [event]), run(&mut unbroken, [event]), "{event:?}");
        }
        assert!(restored.snapshot() == unbroken.snapshot());
    }
}

#[test]
fn any_damage_to_a_snapshot_is_refused() {
    let mut engine = engine("");
    run(&mut engine, &stream::disordered(1, 100));
    let (whole, random) = (engine.snapshot(), &mut Rng::with_seed(1));
    for position in (0..16).chain((0..300).map(|_| random.usize(..whole.len()))) {
        let mut flipped = whole.clone();
        flipped[position] ^= 1 << (position % 8);
        assert!(Engine::restore(&flipped).is_err(), "byte {position}");
        assert!(matches!(Engine::restore(&whole[..position]), Err(SnapshotError::Damaged(_))));
    }
}

#[test]
fn a_snapshot_from_a_later_version_says_to_upgrade() {
    let mut snapshot = engine("").snapshot();
    snapshot[4..8].copy_from_slice(&900u32.to_be_bytes());
    let error = Engine::restore(&snapshot).unwrap_err();
    assert_eq!(error, SnapshotError::NewerVersion(900));
    assert!(error.to_string().contains("upgrade"));
}

#[test]
fn an_expired_id_stays_in_use_across_a_restore_until_its_end_comes() {
    const DAY: i64 = 86_400;
    let mut engine = engine("");
    run(
        &mut engine,
        &[
            start(0, "awaited"),
            start(1, "ended"),
            tick(2 * DAY),
            end(2 * DAY, "ended"),
            tick(9 * DAY),
        ],
    );
    let restored = &mut Engine::restore(&engine.snapshot()).unwrap();
    let again = [start(9 * DAY, "awaited"), start(9 * DAY, "ended")];
    assert_eq!(story(restored, &again), ["refused duplicate", "777600 decide ended"]);
}
