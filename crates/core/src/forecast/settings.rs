use std::sync::Arc;

use crate::{
    calibration::CalibrationSettings,
    model::{Evidence, Trees},
    primitives::{Refusal, Timestamp},
    stored::{
        Field, Restored, Stored,
        schema::{self, model_choice::Kind},
        stored_as,
    },
};

/// Where scores come from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ModelChoice {
    /// The event's own score if it has one, else `Logistic`.
    Auto,
    Logistic,
    Mlp,
    Score,
    Trees(Arc<Trees>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ForecastSettings {
    pub(crate) model: ModelChoice,
    pub(crate) calibration: CalibrationSettings,
    pub(crate) freeze_after: Option<Timestamp>,
}

impl Default for ForecastSettings {
    fn default() -> Self {
        Self {
            model: ModelChoice::Auto,
            calibration: CalibrationSettings::DEFAULT,
            freeze_after: None,
        }
    }
}

impl ForecastSettings {
    /// Whether a forecast could be made of `evidence`.
    pub(crate) fn check(&self, evidence: &Evidence) -> Result<(), Refusal> {
        let lacks_score = matches!(self.model, ModelChoice::Score) && evidence.score.is_none();
        if lacks_score { Err(Refusal::MissingScore) } else { Ok(()) }
    }

    pub(crate) fn is_frozen_at(&self, time: Timestamp) -> bool {
        self.freeze_after.is_some_and(|freeze| time > freeze)
    }

    /// Whether bins that were learned under `other` hold under these.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.model == other.model && self.calibration.calibrator == other.calibration.calibrator
    }
}

stored_as!(ForecastSettings => ForecastSettings { model, calibration, freeze_after });

impl Stored for ModelChoice {
    type As = schema::ModelChoice;

    fn store(&self) -> schema::ModelChoice {
        let (kind, trees) = match self {
            Self::Auto => (Kind::Auto, None),
            Self::Logistic => (Kind::Logistic, None),
            Self::Mlp => (Kind::Mlp, None),
            Self::Score => (Kind::Score, None),
            Self::Trees(trees) => (Kind::Trees, Some(trees.store())),
        };
        schema::ModelChoice { kind: kind.into(), trees }
    }

    fn restore(stored: schema::ModelChoice) -> Restored<Self> {
        Ok(match stored.kind() {
            Kind::Auto => Self::Auto,
            Kind::Logistic => Self::Logistic,
            Kind::Mlp => Self::Mlp,
            Kind::Score => Self::Score,
            Kind::Trees => Self::Trees(Field::from_field(stored.trees)?),
        })
    }
}
