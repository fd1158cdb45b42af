use crate::{
    primitives::Span,
    scheduling::{
        JobSettings,
        policy::{Appraisal, JobForecast, Policy},
    },
};

pub(super) struct Fifo;

impl Policy for Fifo {
    fn appraise(&self, job: &JobForecast, _: Span, _: &JobSettings) -> Appraisal {
        Appraisal { order: (0.0, 0.0), index: 0.0, probability: job.probability }
    }
}
