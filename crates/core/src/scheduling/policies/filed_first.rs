use crate::{
    primitives::Span,
    scheduling::{
        JobSettings, Priority,
        policy::{Appraisal, JobForecast, Policy},
    },
};

pub(super) struct FiledFirst;

impl Policy for FiledFirst {
    fn appraise(&self, job: &JobForecast, _: Span, _: &JobSettings) -> Appraisal {
        let is_high = job.filed == Some(Priority::High);
        Appraisal { order: (is_high.into(), 0.0), index: 0.0, probability: job.probability }
    }
}
