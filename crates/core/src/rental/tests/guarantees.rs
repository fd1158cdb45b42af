//! The paper's test vectors and theorems, checked against the rules as built.

use std::f64::consts::E;

use crate::{
    primitives::{Probability, Span},
    rental::{
        Interval,
        costs::{self, Guard},
        policies::{binary, calibrated, conformal, randomized, trust},
    },
};

const B: Span = Span::from_seconds(600);
const JUST: Span = Span::MICROSECOND;
/// Buy times are rounded to the microsecond.
const TOLERANCE: f64 = 1e-6;

fn buy_time(v: f64, alpha: f64) -> Span {
    calibrated::buy_time(Probability::clamped(v), alpha, B)
}

fn ratio(duration: Span, buy_after: Span) -> f64 {
    costs::cost(duration, buy_after, B).ratio_to(costs::optimal_cost(duration, B))
}

/// The highest ratio on a short ride and on a long one, found by trying durations.
fn worst_ratios(buy_after: Span) -> (f64, f64) {
    let edges = [buy_after + JUST, B, B + JUST];
    let durations = (1..=400).map(|step| Span::from_seconds(15 * step)).chain(edges);
    durations.fold((1.0, 1.0), |(short, long), duration| match ratio(duration, buy_after) {
        ratio if duration > B => (short, f64::max(long, ratio)),
        ratio => (f64::max(short, ratio), long),
    })
}

/// The highest expected ratio if the true probability of a long ride is within α of v.
fn worst_expected_ratio(v: f64, alpha: f64, buy_after: Span) -> f64 {
    let (short, long) = worst_ratios(buy_after);
    let at = |truth: f64| truth.clamp(0.0, 1.0) * long + (1.0 - truth.clamp(0.0, 1.0)) * short;
    at(v - alpha).max(at(v + alpha))
}

fn probabilities_and_alphas() -> impl Iterator<Item = (f64, f64)> {
    let alphas = [0.0, 0.001, 0.01, 1.0 / 24.0, 0.1, 0.2, 0.33, 0.5];
    (0..200).flat_map(move |step| alphas.map(|alpha| (f64::from(step) / 200.0, alpha)))
}

#[test]
fn algorithm_1_gives_the_test_vectors() {
    let vectors = [
        (0.8, 0.0, 600.0),
        (0.9, 0.0, 200.0),
        (0.9, 0.1, 268.328),
        (0.85, 0.1, 600.0),
        (1.0, 0.0, 0.0),
    ];
    for (v, alpha, seconds) in vectors {
        assert!((buy_time(v, alpha).as_secs_f64() - seconds).abs() < 5e-4, "v {v}, α {alpha}");
    }
    assert_eq!(Guard::new(B, 6.0).clamp(buy_time(1.0, 0.0)), Span::from_seconds(120));
    assert_eq!(Guard::new(B, f64::INFINITY).clamp(buy_time(1.0, 0.0)), Span::ZERO);
}

#[test]
fn the_baselines_follow_their_formulas() {
    assert_eq!(binary::buy_time(true, 0.25, B), Span::from_seconds(300));
    assert_eq!(binary::buy_time(false, 0.25, B), B);
    assert_eq!(trust::buy_time(true, 0.5, B), Span::from_seconds(300));
    assert_eq!(trust::buy_time(false, 0.5, B), Span::from_seconds(1_200));
}

#[test]
fn a_ride_that_ends_exactly_at_the_buy_time_is_not_bought() {
    assert_eq!(costs::cost(B, B, B), B);
    assert_eq!(costs::cost(B + JUST, B, B), Span::from_seconds(1_200));
}

#[test]
fn the_bound_on_each_decision_holds_for_any_buy_time() {
    let mut random = fastrand::Rng::with_seed(1);
    for (v, alpha) in probabilities_and_alphas() {
        let buy_after = Span::from_seconds(random.i64(1..3_000));
        let bound = costs::expected_ratio_bound(Probability::clamped(v), alpha, buy_after, B);
        let worst = worst_expected_ratio(v, alpha, buy_after);
        assert!(worst <= bound + TOLERANCE, "v {v}, α {alpha}, k {buy_after}");
        assert!(alpha > 0.0 || bound - worst < 1e-3, "the bound is tight when α is 0");
    }
}

#[test]
fn theorem_3_3_bounds_the_expected_ratio_of_each_prediction() {
    for (v, alpha) in probabilities_and_alphas() {
        let spread = 2.0 * ((v + alpha) * (1.0 - v + alpha)).sqrt();
        let bound = 1.0 + 2.0 * alpha + spread.min(v + alpha);
        let worst = worst_expected_ratio(v, alpha, buy_time(v, alpha));
        assert!(worst <= bound + TOLERANCE, "v {v}, α {alpha}");
        assert!(alpha > 0.0 || worst <= 1.8 + TOLERANCE);
    }
}

#[test]
fn theorem_3_1_bounds_the_expected_ratio_of_a_predictor() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let (alpha, blur) = (random.f64().powi(3) * 0.2, random.f64().powi(3));
        let share_of_long = random.f64();
        let (mut mean_v, mut squared_error, mut mean_ratio) = (0.0, 0.0, 0.0);
        for _ in 0..10 {
            let doubt = (blur * random.f64()).max(1e-4);
            let v = if random.f64() < share_of_long { 1.0 - doubt } else { doubt };
            let truth = (v + alpha * (2.0 * random.f64() - 1.0)).clamp(0.0, 1.0);
            mean_v += v / 10.0;
            squared_error += (truth * (1.0 - v).powi(2) + (1.0 - truth) * v * v) / 10.0;
            mean_ratio += worst_expected_ratio(truth, 0.0, buy_time(v, alpha)) / 10.0;
        }
        let by_error = 2.0 * (squared_error + 3.0 * alpha).sqrt();
        assert!(mean_ratio <= 1.0 + 2.0 * alpha + by_error.min(mean_v + alpha) + TOLERANCE);
    }
}

#[test]
fn the_unguarded_worst_case_depends_on_alpha_alone() {
    for alpha in [0.01f64, 1.0 / 24.0, 0.1, 0.3, 1.0 / 3.0, 0.6] {
        let expected = if alpha < 1.0 / 3.0 { 1.0 + ((1.0 + alpha) / alpha).sqrt() } else { 2.0 };
        let ratios = (0..=100).map(|step| worst_ratios(buy_time(f64::from(step) / 100.0, alpha)));
        let worst = ratios.map(|(short, long)| short.max(long)).fold(0.0, f64::max);
        assert!((worst - expected).abs() < 1e-4, "α {alpha}");
    }
}

#[test]
fn theorem_3_4_no_buy_time_beats_the_adversary_and_algorithm_1_meets_it() {
    for v in (1..100).map(|step| f64::from(step) / 100.0) {
        let against_adversary = |k: Span| {
            let (short, long) = if k < B { (k + JUST, B + JUST) } else { (B - JUST, k + JUST) };
            (1.0 - v) * ratio(short, k) + v * ratio(long, k)
        };
        let limit = 1.0 + v.min(2.0 * (v * (1.0 - v)).sqrt());
        for seconds in 1..1_800 {
            assert!(against_adversary(Span::from_seconds(seconds)) >= limit - TOLERANCE);
        }
        assert!(against_adversary(buy_time(v, 0.0)) <= limit + TOLERANCE);
    }
}

#[test]
fn the_guard_caps_the_ratio_whatever_the_buy_time() {
    let mut random = fastrand::Rng::with_seed(3);
    for max_ratio in [2.0, 2.5, 6.0, 7.0, 33.3].repeat(100) {
        let wanted = B.scaled(100f64.powf(2.0 * random.f64() - 1.0));
        let (short, long) = worst_ratios(Guard::new(B, max_ratio).clamp(wanted));
        assert!(short.max(long) <= max_ratio, "R {max_ratio}, k {wanted}");
    }
}

#[test]
fn randomized_has_the_same_expected_ratio_for_every_duration() {
    const DRAWS: u32 = 100_000;
    for seconds in [30, 200, 599, 600, 601, 5_000] {
        let draws = (0..DRAWS).map(|draw| (f64::from(draw) + 0.5) / f64::from(DRAWS));
        let ratios = draws.map(|u| ratio(Span::from_seconds(seconds), randomized::buy_time(u, B)));
        let mean = ratios.sum::<f64>() / f64::from(DRAWS);
        assert!((mean - E / (E - 1.0)).abs() < 1e-3, "{seconds} s: {mean}");
    }
}

#[test]
fn algorithm_2_gives_each_row_of_its_table() {
    // Worked out from the formulas for b = 600, with l, u and k in seconds.
    let rows = [
        ("u < b", 100.0, 599.0, 0.1, 600.0),
        ("b < l", 601.0, 5_000.0, 0.1, 200.0),
        ("b < l, with the root capped", 601.0, 5_000.0, 0.6, 600.0),
        ("ζ = 2.749 and δ + u/b = 2.1", 300.0, 1_200.0, 0.1, 600.0),
        ("ζ = 13, since δ is not below l/(l+b)", 50.0, 1_200.0, 0.1, 600.0),
        ("ζ = 1.732, under δ + u/b = 2.1", 540.0, 1_200.0, 0.1, 189.737),
        ("ζ = 1.732, over δ + u/b = 1.6", 540.0, 900.0, 0.1, 900.0),
        ("ζ = 2.749, but δ + u/b = 1.6", 300.0, 900.0, 0.1, 900.0),
        ("nothing is known", 0.0, f32::INFINITY, 0.1, 600.0),
    ];
    for (row, l, u, delta, k) in rows {
        let buy_after = conformal::buy_time(Interval { low: l / 600.0, high: u / 600.0 }, delta, B);
        assert!((buy_after.as_secs_f64() - k).abs() < 1e-3, "{row}: {buy_after}");
    }
}
