use calibrant_core::{ForecastStatus, Name};
use serde::Serialize;

use super::model_warnings;

/// Each is null until there are outcomes to judge by.
#[derive(Debug, Serialize)]
pub(super) struct Forecasts {
    pub(super) auc: Option<f64>,
    pub(super) brier_score: Option<f64>,
    pub(super) calibration_error: Option<f64>,
    pub(super) alpha: Option<f64>,
    pub(super) drift_alarms: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) absent_features: Vec<Name>,
    #[serde(skip)]
    pub(super) warnings: Vec<String>,
}

impl Forecasts {
    pub(super) fn new(status: &ForecastStatus) -> Self {
        Self {
            auc: status.auc,
            brier_score: status.brier_score(),
            calibration_error: status.calibration_error(),
            alpha: status.mean_alpha(),
            drift_alarms: status.drift_alarms,
            absent_features: status.absent_features.clone(),
            warnings: model_warnings::about(status).collect(),
        }
    }
}
