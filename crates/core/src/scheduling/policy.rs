//! The queue policies, each as an index: the highest is served first.
//!
//! With equal sizes, comparing an unopened job's index with that of a stored one is the same as
//! comparing its probability with β, so the paper's threshold rule (Algorithm 3) is the special
//! case.

use strum::IntoStaticStr;

use super::{Beta, JobSettings, Priority, learner::JobForecast};
use crate::{
    primitives::{Probability, Span},
    stored::stored_enum,
};

/// A rule for which job a worker takes next. One is served, and all are scored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum JobPolicy {
    /// Opens the job that is likeliest to be of high priority, and sets low ones aside for it.
    Calibrated,
    /// The same, with the threshold for that as the paper prints it.
    PrintedBeta,
    /// The same, knowing only whether each score is above the base rate.
    Binary,
    /// First come, first served.
    Fifo,
    /// The highest score first, with no calibration and no preemption.
    HighestFirst,
    /// Opens every waiting job, in order of arrival, before it finishes any that proved low.
    TriageFirst,
}

/// One value for each policy, indexed by `policy as usize`.
pub(super) type PerPolicy<T> = [T; JobPolicy::ALL.len()];

/// What a policy makes of an unopened job.
#[derive(Clone, Copy, Debug)]
pub(super) struct Appraisal {
    /// Its place among unopened jobs: highest first, by the first number and then the second.
    pub(super) order: (f64, f64),
    /// What opening it is worth, against finishing a revealed job.
    pub(super) index: f64,
    pub(super) probability: Probability,
}

impl JobPolicy {
    /// Every policy. A later version may add more.
    pub const ALL: &[Self] = &[
        Self::Calibrated,
        Self::PrintedBeta,
        Self::Binary,
        Self::Fifo,
        Self::HighestFirst,
        Self::TriageFirst,
    ];

    /// As settings, outputs and metrics spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    pub(super) fn preempts(self) -> bool {
        !matches!(self, Self::Fifo | Self::HighestFirst)
    }

    pub(super) fn appraise(
        self,
        job: &JobForecast,
        size: Span,
        settings: &JobSettings,
    ) -> Appraisal {
        let index_at = |probability: Probability| {
            unopened_index(probability.get(), settings) / size.as_secs_f64()
        };
        match self {
            Self::Calibrated | Self::PrintedBeta => {
                let index = index_at(job.probability);
                Appraisal { order: (index, job.score.get()), index, probability: job.probability }
            }
            // Ordered by its guess and not by its probability, which drifts between arrivals and
            // would break ties that belong to the earlier job.
            Self::Binary => Appraisal {
                order: (settings.weight(job.binary_guess) / size.as_secs_f64(), 0.0),
                index: index_at(job.binary_probability),
                probability: job.binary_probability,
            },
            Self::Fifo => Appraisal { order: (0.0, 0.0), index: 0.0, probability: job.probability },
            Self::HighestFirst => Appraisal {
                order: (job.score.get(), 0.0),
                index: 0.0,
                probability: job.probability,
            },
            Self::TriageFirst => {
                Appraisal { order: (0.0, 0.0), index: 1.0, probability: job.probability }
            }
        }
    }

    /// What finishing a revealed job is worth. Under the optimal β this is ω/(1−θ) per unit of
    /// size for either priority.
    pub(super) fn revealed_index(
        self,
        priority: Priority,
        size: Span,
        settings: &JobSettings,
    ) -> f64 {
        let beta = match self {
            Self::Calibrated | Self::Binary => settings.beta,
            Self::PrintedBeta => Beta::Printed,
            Self::TriageFirst if priority == Priority::Low => return 0.0,
            Self::Fifo | Self::HighestFirst | Self::TriageFirst => return f64::INFINITY,
        };
        let index = match priority {
            Priority::High => settings.high_weight / (1.0 - settings.theta),
            Priority::Low => unopened_index(settings.threshold(beta), settings),
        };
        index / size.as_secs_f64()
    }
}

/// Weight settled per unit of work: the better of stopping if the job proves low, and not.
fn unopened_index(p: f64, settings: &JobSettings) -> f64 {
    let JobSettings { theta, high_weight, low_weight, .. } = *settings;
    f64::max(
        p * high_weight / (theta + p * (1.0 - theta)),
        p * high_weight + (1.0 - p) * low_weight,
    )
}

stored_enum!(JobPolicy { Calibrated, PrintedBeta, Binary, Fifo, HighestFirst, TriageFirst });
