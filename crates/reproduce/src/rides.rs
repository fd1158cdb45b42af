use std::time::Duration;

use anyhow::ensure;
use calibrant_core::{
    Event, Probability, RidePolicy, Span, calibrated_buy_time,
    offline::{self, Histogram},
};
use fastrand::Rng;
use itertools::Itertools;
use strum::VariantArray;

use super::{
    classifiers::Family,
    statistics::{Estimate, balanced, split},
};

const MIN_RIDES: usize = 200;
const DELTA: f64 = 0.1;

/// One model at one price of buying.
pub struct RidePoint {
    pub model: &'static str,
    pub break_even: Span,
    pub accuracy: f64,
    pub auc: Option<f64>,
    pub mean_ratios: [(RidePolicy, Estimate); 4],
}

/// With `balances`, calibration is on a class-balanced subsample, as in the paper.
pub fn ride_experiments(
    rides: &[(Event, Span)],
    balances: bool,
    seed: u64,
    on_each: &dyn Fn(),
) -> anyhow::Result<Vec<RidePoint>> {
    ensure!(
        rides.len() >= MIN_RIDES,
        "there are {} rides, and the experiments need {MIN_RIDES}",
        rides.len()
    );
    let (mut rides, mut random) = (rides.iter().collect_vec(), Rng::with_seed(seed));
    random.shuffle(&mut rides);
    let [training, calibration, test] = split(&rides);
    let asked = calibration.iter().chain(test).map(|(event, _)| event).collect_vec();

    let prices = (200..=1_000).step_by(100).map(Span::from_seconds);
    let points = itertools::iproduct!(Family::VARIANTS, prices).map(|(&family, b)| {
        let labelled =
            training.iter().map(|(event, duration)| (event, *duration > b)).collect_vec();
        let durations = calibration.iter().chain(test).map(|ride| ride.1);
        let scored = family.scores(&labelled, &asked)?.into_iter().zip(durations).collect_vec();
        let (calibration, test) = scored.split_at(calibration.len());
        let for_bins = if balances {
            balanced(calibration.iter().copied(), |ride| ride.1 > b, &mut random)
        } else {
            calibration.to_vec()
        };
        on_each();
        Ok(evaluate(family, b, &for_bins, calibration, test))
    });
    points.collect()
}

type Scored = (Probability, Span);

fn evaluate(
    family: Family,
    b: Span,
    for_bins: &[Scored],
    held_out: &[Scored],
    test: &[Scored],
) -> RidePoint {
    let bins = Histogram::fit(for_bins.iter().map(|&(score, duration)| (score, duration > b)));
    let error_rate = |rides: &[Scored]| {
        rides
            .iter()
            .filter(|&&(score, duration)| (score > Probability::EVEN) != (duration > b))
            .count() as f64
            / rides.len() as f64
    };
    let (epsilon, regressor) = (error_rate(held_out), Regressor::fit(held_out, b));

    let price = Duration::from(b);
    let mean_ratio =
        |buy_time: &dyn Fn(Probability) -> Duration| {
            Estimate::of(test.iter().map(|&(score, duration)| {
                offline::ride_ratio(duration.into(), buy_time(score), price)
            }))
        };
    let by_calibration = |score| {
        let (probability, alpha) = bins.calibrate(score);
        calibrated_buy_time(probability, alpha, price)
    };
    let by_guess = |score| offline::binary_buy_time(score > Probability::EVEN, epsilon, price);
    let by_interval = |score| {
        let (low, high) = regressor.interval(score);
        offline::conformal_buy_time(low, high, DELTA, price)
    };
    RidePoint {
        model: family.into(),
        break_even: b,
        accuracy: 1.0 - error_rate(test),
        auc: offline::auc(test.iter().map(|&(score, duration)| (score, duration > b))),
        mean_ratios: [
            (RidePolicy::Calibrated, mean_ratio(&by_calibration)),
            (RidePolicy::Binary, mean_ratio(&by_guess)),
            (RidePolicy::Conformal, mean_ratio(&by_interval)),
            (RidePolicy::BreakEven, mean_ratio(&|_| price)),
        ],
    }
}

/// Split conformal prediction: a line from the score's logit to the logarithm of the duration,
/// fitted on one half of the rides, with the residuals of the other half.
struct Regressor {
    slope: f64,
    intercept: f64,
    margin: f64,
}

impl Regressor {
    fn fit(rides: &[Scored], b: Span) -> Self {
        let points = rides
            .iter()
            .map(|&(score, duration)| (offline::coarse_logit(score), duration.ratio_to(b).ln()))
            .collect_vec();
        let (fitted, checked) = points.split_at(points.len() / 2);
        let mean = |figure: &dyn Fn(f64, f64) -> f64| {
            fitted.iter().map(|&(x, y)| figure(x, y)).sum::<f64>() / fitted.len() as f64
        };
        let (x0, y0) = (mean(&|x, _| x), mean(&|_, y| y));
        let slope = mean(&|x, y| (x - x0) * (y - y0)) / (mean(&|x, _| (x - x0).powi(2)) + 1e-9);
        let intercept = y0 - slope * x0;
        let mut residuals = checked
            .iter()
            .map(|&(x, y)| (y - slope * x - intercept).abs())
            .sorted_by(f64::total_cmp);
        let rank = ((checked.len() + 1) as f64 * (1.0 - DELTA)).ceil() as usize;
        Self { slope, intercept, margin: residuals.nth(rank - 1).unwrap_or(f64::INFINITY) }
    }

    fn interval(&self, score: Probability) -> (f64, f64) {
        let centre = self.slope * offline::coarse_logit(score) + self.intercept;
        ((centre - self.margin).exp(), (centre + self.margin).exp())
    }
}
