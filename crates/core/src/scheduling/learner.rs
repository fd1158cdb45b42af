use super::{JobForecast, JobSettings, Priority, policies::binary};
use crate::{
    calibration::{CalibratorChoice, Occasion, rising_probability},
    forecast::{Forecast, Forecaster, PendingForecast},
    model::Evidence,
    primitives::{Probability, Refusal, Timestamp},
    stored::{Restored, schema, stored_as},
};

/// What the model knows the filed priority by, among the categories that the engine gives it.
const FILED: u8 = 4;

/// Everything a scope has learned about jobs, all of it from reveals.
#[derive(Clone, Debug, Default)]
pub(crate) struct JobLearner {
    pub(super) forecaster: Forecaster,
    binary: binary::Sides,
    filed_high: binary::Frequency,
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
        number: u64,
        evidence: &Evidence,
        filed: Option<Priority>,
        settings: &JobSettings,
    ) -> Result<(JobForecast, PendingJobForecast), Refusal> {
        settings.forecast.check(evidence)?;
        let derived = filed.map(|priority| (FILED, priority as i16));
        let (Forecast { score, .. }, mut pending) =
            self.forecaster.forecast(evidence, derived.as_slice(), &settings.forecast);
        if settings.forecast.calibration.calibrator == CalibratorChoice::Histogram
            && settings.rules().ranks_by_rising_bins
        {
            pending.probability = rising_probability(self.forecaster.bins(), pending.cell)
                .unwrap_or(pending.probability);
        }
        let probability = self.heeding(filed, pending.probability);
        let (above_cut, binary_guess, binary_probability) = binary::guess(&self.binary, score);
        let forecast =
            JobForecast { number, filed, score, probability, binary_guess, binary_probability };
        Ok((forecast, PendingJobForecast { pending, above_cut }))
    }

    /// A job that is filed as high is believed from the first, and then as far as such jobs prove so.
    /// An event's own score, or a model that is new, knows nothing of that.
    pub(super) fn heeding(&self, filed: Option<Priority>, probability: Probability) -> Probability {
        let trust =
            if filed == Some(Priority::High) { self.filed_high.hopeful_estimate() } else { 0.0 };
        Probability::clamped(probability.get().max(trust))
    }

    pub(super) fn learn(
        &mut self,
        PendingJobForecast { pending, above_cut }: &PendingJobForecast,
        filed: Option<Priority>,
        priority: Priority,
        time: Timestamp,
        settings: &JobSettings,
    ) {
        let is_high = priority == Priority::High;
        self.forecaster.learn(pending, is_high, Occasion::at(time), &settings.forecast);
        self.forecaster.grade(pending.cell, pending.probability, is_high);
        if !settings.forecast.is_frozen_at(time) {
            self.binary[usize::from(*above_cut)].count(is_high);
            if filed == Some(Priority::High) {
                self.filed_high.count(is_high);
            }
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

stored_as!(JobLearner => JobLearner { forecaster, binary, filed_high } first with_no_filings);

fn with_no_filings(mut stored: schema::JobLearner) -> Restored<schema::JobLearner> {
    stored.filed_high.get_or_insert_default();
    Ok(stored)
}

stored_as!(PendingJobForecast => PendingJobForecast { pending, above_cut });
