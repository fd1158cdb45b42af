use crate::{
    primitives::Span,
    scheduling::{
        JobSettings, Priority,
        policy::{Appraisal, JobForecast, Policy},
    },
};

pub(super) struct TriageFirst;

impl Policy for TriageFirst {
    fn appraise(&self, job: &JobForecast, _: Span, _: &JobSettings) -> Appraisal {
        Appraisal { order: (0.0, 0.0), index: 1.0, probability: job.probability }
    }

    fn revealed_index(&self, priority: Priority, _: Span, _: &JobSettings) -> f64 {
        if priority == Priority::Low { 0.0 } else { f64::INFINITY }
    }

    fn preempts(&self) -> bool {
        true
    }
}
