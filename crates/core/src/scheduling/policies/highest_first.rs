use crate::{
    primitives::Span,
    scheduling::{
        JobSettings,
        policy::{Appraisal, JobForecast, Policy},
    },
};

pub(super) struct HighestFirst;

impl Policy for HighestFirst {
    fn appraise(&self, job: &JobForecast, _: Span, _: &JobSettings) -> Appraisal {
        Appraisal { order: (job.score.get(), 0.0), index: 0.0, probability: job.probability }
    }
}
