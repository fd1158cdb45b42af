//! A model and a calibrator working as one. Rides and jobs each have their own pair.

mod settings;
mod status;

use std::collections::BTreeSet;

pub(crate) use settings::{ForecastSettings, ModelChoice};
pub use status::{BinStatus, ForecastStatus};

use crate::{
    calibration::{Accuracy, Bin, Calibration, Cell, Drift, Learned, Occasion},
    model::{Derived, Evidence, Example, Logistic, Mlp, Model, OwnScore, Prediction},
    primitives::{Footprint, MemoryPressure, Name, Probability, Timestamp},
    stored::stored_as,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Forecast {
    pub(crate) score: Probability,
    pub(crate) bin: usize,
    pub(crate) probability: Probability,
    pub(crate) alpha: f64,
}

/// What was said about an item, kept until its outcome can be set against it.
#[derive(Clone, Debug)]
pub(crate) struct PendingForecast {
    pub(crate) cell: Cell,
    pub(crate) score: Probability,
    pub(crate) probability: Probability,
    /// `None` unless a model is to learn from it.
    pub(crate) example: Option<Example>,
}

/// What has been learned.
#[derive(Clone, Debug, Default)]
pub(crate) struct Forecaster {
    logistic: Logistic,
    mlp: Option<Box<Mlp>>,
    calibration: Calibration,
    record: TrackRecord,
    /// The engine sets this before each step.
    pub(crate) pressure: MemoryPressure,
}

/// How it has gone. None of it feeds a decision.
#[derive(Clone, Debug, Default)]
struct TrackRecord {
    accuracy: Accuracy,
    recalibrations: u64,
    drift_alarms: u64,
    last_drift: Option<Timestamp>,
    /// Scores that trees gave without knowing any of the event's features.
    blind_scores: u64,
    /// Those of the trees' features that some event has had.
    features_seen: BTreeSet<Name>,
}

impl Forecaster {
    pub(crate) fn forecast(
        &mut self,
        evidence: &Evidence,
        derived: &[Derived],
        settings: &ForecastSettings,
    ) -> (Forecast, PendingForecast) {
        let prediction = match &settings.model {
            ModelChoice::Auto => OwnScore
                .predict(evidence, derived)
                .or_else(|| self.logistic.predict(evidence, derived)),
            ModelChoice::Score => OwnScore.predict(evidence, derived),
            ModelChoice::Logistic | ModelChoice::Mlp => {
                self.learner(settings).predict(evidence, derived)
            }
            ModelChoice::Trees(trees) => {
                self.record.blind_scores += u64::from(trees.is_blind_to(evidence));
                self.record.features_seen.extend(trees.known_in(evidence).cloned());
                trees.predict(evidence, derived)
            }
        };
        // Evidence is checked when it comes, but the model may have been changed since.
        let Prediction { score, logit, example } =
            prediction.unwrap_or(Prediction::of_score(Probability::EVEN));
        let example = example.filter(|_| self.pressure == MemoryPressure::Low);
        let cell = logit.map_or_else(|| Cell::of(score), |logit| Cell::of_both(score, logit));
        let bin = self.calibration.bin_of(cell);
        let (probability, alpha) = self.calibration.calibrate(bin, score, &settings.calibration);
        (
            Forecast { score, bin, probability, alpha },
            PendingForecast { cell, score, probability, example },
        )
    }

    fn learner(&mut self, settings: &ForecastSettings) -> &mut dyn Model {
        match settings.model {
            ModelChoice::Mlp => self.mlp.get_or_insert_default().as_mut(),
            _ => &mut self.logistic,
        }
    }

    /// What a score in the middle of a bin would be told now.
    pub(crate) fn in_bin(&self, bin: usize, settings: &ForecastSettings) -> Forecast {
        let floor = |bin: usize| self.bins().get(bin).map(|it| it.first_cell.floor());
        let score =
            Probability::clamped((floor(bin).unwrap_or(0.0) + floor(bin + 1).unwrap_or(1.0)) / 2.0);
        let (probability, alpha) = self.calibration.calibrate(bin, score, &settings.calibration);
        Forecast { score, bin, probability, alpha }
    }

    pub(crate) fn learn(
        &mut self,
        pending: &PendingForecast,
        label: bool,
        occasion @ Occasion { time, .. }: Occasion,
        settings: &ForecastSettings,
    ) -> Learned {
        if settings.is_frozen_at(time) {
            self.calibration.measure_only(pending.cell, pending.probability, label);
            return Learned::Counted;
        }
        let learned = self.calibration.learn(
            pending.cell,
            pending.probability,
            label,
            occasion,
            &settings.calibration,
        );
        match learned {
            Learned::Counted => {}
            Learned::Recalibrated(_) => self.record.recalibrations += 1,
            Learned::Drifted(_) => {
                (self.record.drift_alarms, self.record.last_drift) =
                    (self.record.drift_alarms + 1, Some(time))
            }
        }
        if let Some(example) =
            pending.example.as_ref().filter(|_| self.pressure == MemoryPressure::Low)
        {
            // After a change of level, the ranking is still sound, and the bins do the rest.
            if learned == Learned::Drifted(Drift::Ranking) {
                self.learner(settings).unsettle();
            }
            self.learner(settings).learn(example, label);
        }
        learned
    }

    /// Records how a forecast turned out.
    pub(crate) fn grade(&mut self, cell: Cell, probability: Probability, label: bool) {
        self.record.accuracy.observe(cell, probability, label);
    }

    pub(crate) fn bin_of(&self, cell: Cell) -> usize {
        self.calibration.bin_of(cell)
    }

    /// In outcomes.
    pub(crate) fn settled_for(&self) -> f64 {
        self.calibration.settled_for()
    }

    pub(crate) fn bins(&self) -> &[Bin] {
        self.calibration.bins()
    }

    /// For when scores or labels change their meaning. The model's ranking is still of use.
    pub(crate) fn forget_calibration(&mut self) {
        self.calibration = Calibration::default();
    }

    /// For what is handed on to another run.
    pub(crate) fn forget_record(&mut self) {
        self.record = TrackRecord::default();
    }

    pub(crate) fn blind_scores(&self) -> u64 {
        self.record.blind_scores
    }

    pub(crate) fn status(&self, settings: &ForecastSettings) -> ForecastStatus {
        let TrackRecord { ref accuracy, recalibrations, drift_alarms, last_drift, .. } =
            self.record;
        let absent_features = match &settings.model {
            ModelChoice::Trees(trees) => {
                let is_absent = |name: &&Name| !self.record.features_seen.contains(*name);
                trees.features().filter(is_absent).cloned().collect()
            }
            _ => Vec::new(),
        };
        ForecastStatus {
            bins: self.bins().iter().map(BinStatus::of).collect(),
            outcomes: accuracy.outcomes,
            squared_error: accuracy.squared_error,
            auc: accuracy.auc(),
            ranks_by_chance: accuracy.ranks_by_chance(),
            absent_features,
            recalibrations,
            drift_alarms,
            last_drift,
        }
    }
}

impl Footprint for Forecaster {
    fn footprint(&self) -> usize {
        self.logistic.footprint()
            + self.mlp.as_ref().map_or(0, |mlp| mlp.footprint())
            + self.calibration.footprint()
            + self.record.accuracy.footprint()
    }
}

impl Footprint for PendingForecast {
    fn footprint(&self) -> usize {
        self.example.as_ref().map_or(0, Example::footprint)
    }
}

stored_as!(Forecaster => Forecaster { logistic, mlp, calibration, record } unstored { pressure });
stored_as!(PendingForecast => PendingForecast { cell, score, probability, example });
stored_as!(TrackRecord => TrackRecord { accuracy, recalibrations, drift_alarms, last_drift, blind_scores, features_seen });
