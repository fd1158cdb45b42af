//! What a job policy is told, and what it must answer. Each is an index: the highest is served first.

use super::{JobSettings, Priority};
use crate::{
    primitives::{Probability, Span},
    stored::stored_as,
};

/// All that any policy may know of an unopened job.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JobForecast {
    /// In order of arrival, from 1. It is 0 if an earlier release took the job.
    pub(crate) number: u64,
    pub(crate) filed: Option<Priority>,
    pub(crate) score: Probability,
    pub(crate) probability: Probability,
    pub(crate) binary_guess: Priority,
    pub(crate) binary_probability: Probability,
}

/// What a policy makes of an unopened job.
#[derive(Clone, Copy, Debug)]
pub(super) struct Appraisal {
    /// Its place among unopened jobs: highest first, by the first number and then the second.
    pub(super) order: (f64, f64),
    /// What opening it is worth, against finishing a revealed job.
    pub(super) index: f64,
    pub(super) probability: Probability,
}

pub(super) trait Policy {
    fn appraise(&self, job: &JobForecast, size: Span, settings: &JobSettings) -> Appraisal;

    /// What finishing a revealed job is worth. Unless a policy says otherwise, more than anything.
    fn revealed_index(&self, _priority: Priority, _size: Span, _: &JobSettings) -> f64 {
        f64::INFINITY
    }

    /// Whether it ever sets a job aside.
    fn preempts(&self) -> bool {
        false
    }
}

stored_as!(JobForecast => JobForecast { number, filed, score, probability, binary_guess, binary_probability });
