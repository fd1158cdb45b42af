use super::calibrated::{Calibrated, revealed_index};
use crate::{
    primitives::Span,
    scheduling::{
        Beta, JobSettings, Priority,
        policy::{Appraisal, JobForecast, Policy},
    },
};

pub(super) struct PrintedBeta;

impl Policy for PrintedBeta {
    fn appraise(&self, job: &JobForecast, size: Span, settings: &JobSettings) -> Appraisal {
        Calibrated.appraise(job, size, settings)
    }

    fn revealed_index(&self, priority: Priority, size: Span, settings: &JobSettings) -> f64 {
        revealed_index(priority, Beta::Printed, settings) / size.as_secs_f64()
    }

    fn preempts(&self) -> bool {
        true
    }
}
