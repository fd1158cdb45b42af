use super::{JobForecast, JobSettings, Priority, policies::binary};
use crate::{
    calibration::Occasion,
    forecast::{Forecast, Forecaster, PendingForecast},
    model::Evidence,
    primitives::{Refusal, Timestamp},
    stored::stored_as,
};

/// Everything a scope has learned about jobs, all of it from reveals.
#[derive(Clone, Debug, Default)]
pub(crate) struct JobLearner {
    pub(super) forecaster: Forecaster,
    binary: binary::Sides,
}

/// Kept from a job's arrival until its reveal.
#[derive(Clone, Debug)]
pub(super) struct PendingJobForecast {
    pub(super) pending: PendingForecast,
    above_cut: bool,
}

impl JobLearner {
    pub(super) fn forecast(
        &mut self,
        evidence: &Evidence,
        settings: &JobSettings,
    ) -> Result<(JobForecast, PendingJobForecast), Refusal> {
        settings.forecast.check(evidence)?;
        let (forecast, pending) = self.forecaster.forecast(evidence, &[], &settings.forecast);
        let Forecast { score, probability, .. } = forecast;
        let (above_cut, binary_guess, binary_probability) = binary::guess(&self.binary, score);
        let forecast = JobForecast { score, probability, binary_guess, binary_probability };
        Ok((forecast, PendingJobForecast { pending, above_cut }))
    }

    pub(super) fn learn(
        &mut self,
        PendingJobForecast { pending, above_cut }: &PendingJobForecast,
        priority: Priority,
        time: Timestamp,
        settings: &JobSettings,
    ) {
        let is_high = priority == Priority::High;
        self.forecaster.learn(pending, is_high, Occasion::at(time), &settings.forecast);
        self.forecaster.grade(pending.cell, pending.probability, is_high);
        if !settings.forecast.is_frozen_at(time) {
            self.binary[usize::from(*above_cut)].count(is_high);
        }
    }

    /// Starts again if the scores have changed their meaning.
    pub(crate) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings) {
        if !new.forecast.agrees_with(&old.forecast) {
            self.forecaster.forget_calibration();
            self.binary = Default::default();
        }
    }

    /// What another run can start from.
    pub(super) fn for_warm_start(&self) -> Self {
        let mut learner = self.clone();
        learner.forecaster.forget_record();
        learner
    }
}

stored_as!(JobLearner => JobLearner { forecaster, binary });

stored_as!(PendingJobForecast => PendingJobForecast { pending, above_cut });
