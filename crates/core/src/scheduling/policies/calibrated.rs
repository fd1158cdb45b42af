//! With equal sizes, comparing an unopened job's index with that of a stored one is the same as
//! comparing its probability with β, so the paper's threshold rule (Algorithm 3) is the special
//! case.

use crate::{
    primitives::Span,
    scheduling::{
        Beta, JobSettings, Priority,
        policy::{Appraisal, JobForecast, Policy},
    },
};

pub(super) struct Calibrated;

impl Policy for Calibrated {
    fn appraise(&self, job: &JobForecast, size: Span, settings: &JobSettings) -> Appraisal {
        let index = unopened_index(job.probability.get(), settings) / size.as_secs_f64();
        Appraisal { order: (index, job.score.get()), index, probability: job.probability }
    }

    fn revealed_index(&self, priority: Priority, size: Span, settings: &JobSettings) -> f64 {
        revealed_index(priority, settings.beta, settings) / size.as_secs_f64()
    }

    fn preempts(&self) -> bool {
        true
    }
}

/// Weight settled per unit of work: the better of stopping if the job proves low, and not.
pub(super) fn unopened_index(p: f64, settings: &JobSettings) -> f64 {
    let JobSettings { theta, high_weight, low_weight, .. } = *settings;
    f64::max(
        p * high_weight / (theta + p * (1.0 - theta)),
        p * high_weight + (1.0 - p) * low_weight,
    )
}

/// Under the optimal β, this is ω/(1−θ) for either priority.
pub(super) fn revealed_index(priority: Priority, beta: Beta, settings: &JobSettings) -> f64 {
    match priority {
        Priority::High => settings.high_weight / (1.0 - settings.theta),
        Priority::Low => unopened_index(settings.threshold(beta), settings),
    }
}
