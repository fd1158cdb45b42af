//! The engine's learners and rules on a batch, as the paper's experiments use them.

use std::time::Duration;

use crate::{
    calibration::{Accuracy, AlphaMode, Calibration, CalibrationSettings, Cell},
    config::ScopeSettings,
    engine::Event,
    model::{Example, Logistic, Model, Perceptron},
    primitives::Probability,
    rental::{
        Interval, costs,
        policies::{binary, conformal},
    },
    scheduling::{self, JobForecast, JobPolicy, Priority},
};

/// A model that learns one example at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Learner {
    /// Logistic regression on hashed features and their pairs.
    Logistic,
    /// A perceptron with two hidden layers of eight.
    Perceptron,
}

impl Learner {
    /// Learns from the features of each event in `training` and its label, in turn, and then scores
    /// the events that are `asked` about.
    pub fn scores<'a>(
        self,
        training: impl IntoIterator<Item = (&'a Event, bool)>,
        asked: impl IntoIterator<Item = &'a Event>,
    ) -> Vec<Probability> {
        let model: &mut dyn Model = match self {
            Self::Logistic => &mut Logistic::default(),
            Self::Perceptron => &mut Perceptron::default(),
        };
        for (event, label) in training {
            model.learn(&event.features().map(Example::new).unwrap_or_default(), label);
        }
        let score = |event: &Event| Some(model.predict(event.evidence()?, &[])?.score);
        asked.into_iter().map(|event| score(event).unwrap_or(Probability::EVEN)).collect()
    }
}

/// Plain histogram binning, with bins of equal mass.
#[derive(Clone, Debug)]
pub struct Histogram(Calibration);

impl Histogram {
    /// From scores and how each turned out.
    pub fn fit(outcomes: impl Iterator<Item = (Probability, bool)> + Clone) -> Self {
        Self(Calibration::of_batch(outcomes))
    }

    /// The probability for `score`, and the paper's α: the largest error of any bin.
    pub fn calibrate(&self, score: Probability) -> (Probability, f64) {
        let settings =
            CalibrationSettings { alpha: AlphaMode::Max, ..CalibrationSettings::DEFAULT };
        self.0.calibrate(self.0.bin_of(Cell::of(score)), score, &settings)
    }
}

/// The logit of `score` as calibration sees it: to 1/32, and from −16 to 16.
pub fn coarse_logit(score: Probability) -> f64 {
    Cell::of(score).middle_logit()
}

/// The chance that a positive outcome had a higher score than a negative one, if there are both.
pub fn auc(outcomes: impl IntoIterator<Item = (Probability, bool)>) -> Option<f64> {
    let mut accuracy = Accuracy::default();
    outcomes.into_iter().for_each(|(score, label)| accuracy.observe(Cell::of(score), score, label));
    accuracy.auc()
}

/// When [`RidePolicy::Binary`](crate::RidePolicy::Binary) buys, with no guard.
pub fn binary_buy_time(predicts_long: bool, error_rate: f64, break_even: Duration) -> Duration {
    binary::buy_time(predicts_long, error_rate, break_even.into()).into()
}

/// When [`RidePolicy::Conformal`](crate::RidePolicy::Conformal) buys, with no guard. The ride lasts
/// from `low` to `high` times `break_even`, with probability 1 − `delta`.
pub fn conformal_buy_time(low: f64, high: f64, delta: f64, break_even: Duration) -> Duration {
    let interval = Interval { low: low as f32, high: high as f32 };
    conformal::buy_time(interval, delta, break_even.into()).into()
}

/// What a ride that lasts `duration` costs if it is bought after `buy_after`, over OPT.
pub fn ride_ratio(duration: Duration, buy_after: Duration, break_even: Duration) -> f64 {
    let [duration, buy_after, b] = [duration, buy_after, break_even].map(Into::into);
    costs::cost(duration, buy_after, b).ratio_to(costs::optimal_cost(duration, b))
}

/// A job in a batch: what the policies are told of it, and what it proves to be.
#[derive(Clone, Copy, Debug)]
pub struct BatchJob(JobForecast, Priority);

impl BatchJob {
    /// `binary` is what [`JobPolicy::Binary`] goes by: a guess, and the frequency of high priority
    /// among jobs with that guess.
    pub fn new(
        score: Probability,
        probability: Probability,
        binary: (Priority, Probability),
        priority: Priority,
    ) -> Self {
        let (binary_guess, binary_probability) = binary;
        Self(
            JobForecast {
                number: 0,
                filed: None,
                score,
                probability,
                binary_guess,
                binary_probability,
            },
            priority,
        )
    }
}

/// What `policy` costs beyond OPT on jobs that all arrive at once, for one worker.
pub fn batch_regret(policy: JobPolicy, jobs: &[BatchJob], settings: &ScopeSettings) -> f64 {
    let jobs: Vec<_> =
        jobs.iter().map(|&BatchJob(forecast, priority)| (forecast, priority)).collect();
    scheduling::batch_regret(policy, &jobs, &settings.jobs)
}
