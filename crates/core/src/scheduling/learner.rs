use super::{JobSettings, Priority};
use crate::{
    forecast::{Forecaster, PendingForecast},
    model::Evidence,
    primitives::{Probability, Refusal, Timestamp},
    stored::stored_as,
};

/// Everything a scope has learned about jobs, all of it from reveals.
#[derive(Clone, Debug, Default)]
pub(crate) struct JobLearner {
    pub(super) forecaster: Forecaster,
    /// For `binary`: jobs scored at or below the base rate of their day, then those above it.
    sides: [Frequency; 2],
}

#[derive(Clone, Copy, Debug, Default)]
struct Frequency {
    revealed: u64,
    high: u64,
}

/// All that any policy may know of an unopened job.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JobForecast {
    pub(crate) score: Probability,
    pub(crate) probability: Probability,
    pub(crate) binary_guess: Priority,
    pub(crate) binary_probability: Probability,
}

/// Kept from a job's arrival until its reveal.
#[derive(Clone, Debug)]
pub(super) struct PendingJobForecast {
    pub(super) pending: PendingForecast,
    above_cut: bool,
}

impl Frequency {
    fn estimate(self) -> Probability {
        Probability::clamped((self.high as f64 + 0.5) / (self.revealed as f64 + 1.0))
    }
}

impl JobLearner {
    pub(super) fn forecast(
        &mut self,
        evidence: &Evidence,
        settings: &JobSettings,
    ) -> Result<(JobForecast, PendingJobForecast), Refusal> {
        settings.forecast.check(evidence)?;
        let (forecast, pending) = self.forecaster.forecast(evidence, &[], &settings.forecast);
        let [below, above] = self.sides;
        let overall =
            Frequency { revealed: below.revealed + above.revealed, high: below.high + above.high };
        let above_cut = forecast.score > overall.estimate();
        let cut_is_upright = above.estimate() >= below.estimate();
        let forecast = JobForecast {
            score: forecast.score,
            probability: forecast.probability,
            binary_guess: if above_cut == cut_is_upright { Priority::High } else { Priority::Low },
            binary_probability: self.sides[usize::from(above_cut)].estimate(),
        };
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
        self.forecaster.learn(pending, is_high, time, &settings.forecast);
        self.forecaster.grade(pending.cell, pending.probability, is_high);
        if settings.forecast.is_frozen_at(time) {
            return;
        }
        let side = &mut self.sides[usize::from(*above_cut)];
        side.revealed += 1;
        side.high += u64::from(is_high);
    }

    /// Starts again if the scores have changed their meaning.
    pub(crate) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings) {
        if !new.forecast.agrees_with(&old.forecast) {
            self.forecaster.forget_calibration();
            self.sides = Default::default();
        }
    }

    /// What another run can start from.
    pub(super) fn for_warm_start(&self) -> Self {
        let mut learner = self.clone();
        learner.forecaster.forget_record();
        learner
    }
}

stored_as!(JobLearner => JobLearner { forecaster, sides });
stored_as!(Frequency => Frequency { revealed, high });
stored_as!(JobForecast => JobForecast { score, probability, binary_guess, binary_probability });
stored_as!(PendingJobForecast => PendingJobForecast { pending, above_cut });
