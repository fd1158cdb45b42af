//! Streams whose scores change their meaning.

use calibrant_core::{Event, OutputKind, Probability};
use fastrand::Rng;

use crate::stream::{at, engine, run};

/// Each ride's cost/OPT, and its α. A ride starts every 20 s, and is long with `chance`.
fn outcomes(
    config: &str,
    count: i64,
    seed: u64,
    describe: fn(Event, f64) -> Event,
    chance: impl Fn(i64, f64) -> f64,
) -> Vec<(f64, f64)> {
    let (random, mut timed) = (&mut Rng::with_seed(seed), Vec::new());
    for number in 0..count {
        let score = 0.02 + 0.96 * random.choice([0.0, 0.0, 0.05, 0.5, 0.95, 1.0, 1.0]).unwrap();
        let duration = if random.f64() < chance(number, score) {
            random.i64(1_200..3_000)
        } else {
            random.i64(60..=300)
        };
        timed.push((
            20 * number,
            describe(Event::ride_start(at(20 * number), number.to_string()), score),
        ));
        timed.push((
            20 * number + duration,
            Event::ride_end(at(20 * number + duration), number.to_string()),
        ));
    }
    timed.sort_by_key(|&(time, _)| time);
    let mut outcomes = vec![(0.0, 0.0); count as usize];
    for output in run(&mut engine(config), timed.iter().map(|(_, event)| event)) {
        match output.kind {
            OutputKind::RideDecision(ride) => {
                outcomes[ride.id.parse::<usize>().unwrap()].1 = ride.alpha
            }
            OutputKind::RideSettlement(ride) => {
                outcomes[ride.id.parse::<usize>().unwrap()].0 = ride.cost / ride.opt_cost
            }
            _ => {}
        }
    }
    outcomes
}

fn with_score(event: Event, score: f64) -> Event {
    event.with_score(Probability::new(score).unwrap())
}

fn mean_ratio(outcomes: &[(f64, f64)]) -> f64 {
    outcomes.iter().map(|outcome| outcome.0).sum::<f64>() / outcomes.len() as f64
}

#[test]
fn when_scores_reverse_it_retreats_at_once_and_soon_does_as_well_as_before() {
    const CHANGE: usize = 40_000;
    let with_feature = |event: Event, score: f64| event.with_text("kind", score.to_string());
    for (seed, describe) in [(1, with_score as fn(_, _) -> _), (2, with_score), (3, with_feature)] {
        let reversing =
            |number, score: f64| if number < CHANGE as i64 { score } else { 1.0 - score };
        let [calibrated, break_even] = ["", "policy = 'break_even'"]
            .map(|config| outcomes(config, 52_000, seed, describe, reversing));
        let (before, after) = calibrated.split_at(CHANGE);
        let old = mean_ratio(&before[20_000..]);
        assert!(old < mean_ratio(&break_even) - 0.2);

        assert!(after[..150].iter().any(|&(_, alpha)| alpha >= 1.0 / 3.0));
        assert!(mean_ratio(&after[..2_000]) <= mean_ratio(&break_even[CHANGE..][..2_000]) + 0.05);
        // The same rides under a rule that has always known the reversal take the luck out.
        let knowing = outcomes("", 52_000, seed, describe, |_, score| 1.0 - score);
        let gap = mean_ratio(&after[5_000..7_000]) - mean_ratio(&knowing[CHANGE..][5_000..7_000]);
        assert!(
            gap < 0.02 && (mean_ratio(&after[5_000..]) - old).abs() < 0.02,
            "seed {seed}: {gap}"
        );

        let frozen = outcomes("freeze_after = '1970-01-09'", 52_000, seed, describe, reversing);
        assert!(mean_ratio(&frozen[CHANGE..]) > mean_ratio(&break_even) + 0.2);
    }
}

#[test]
fn a_million_rides_with_no_change_raise_at_most_one_alarm() {
    let outcomes = outcomes("", 1_000_000, 4, with_score, |_, score| score * score);
    let alarms =
        outcomes[1_000..].windows(2).filter(|pair| pair[0].1 < 0.5 && pair[1].1 >= 0.5).count();
    assert!(alarms <= 1, "{alarms}");
}

#[test]
fn on_the_family_of_lemma_3_6_conformal_is_break_even_and_calibrated_beats_it() {
    // Short rides last at most b/2 and long ones at least 2b. Each score leaves 12% in doubt, which
    // is more than δ, so an interval has to hold both kinds.
    let coarse = |event, score: f64| with_score(event, if score > 0.5 { 0.9 } else { 0.1 });
    let chance = |_, score: f64| if score > 0.5 { 0.88 } else { 0.12 };
    let ratio = |policy: &str| {
        mean_ratio(&outcomes(
            &format!("policy = '{policy}'\nmax_ratio = inf"),
            40_000,
            5,
            coarse,
            chance,
        ))
    };
    let a = (3.0 * 0.88 + 4.0 * 0.12) / 7.0;
    assert!((ratio("conformal") - (1.0 + a)).abs() < 0.01, "{}", ratio("conformal"));
    assert!(ratio("calibrated") < ratio("conformal") - 0.05);
}
