use crate::{
    calibration::Bin,
    primitives::{Name, Probability, Timestamp},
};

/// How good the scores and probabilities of a scope's rides, or of its jobs, have been.
///
/// An outcome is positive if the ride outlasted the break-even time, or the job was of high
/// priority.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ForecastStatus {
    /// From the lowest scores to the highest. Empty until there have been a few outcomes.
    pub bins: Vec<BinStatus>,
    /// The probabilities whose outcome is known.
    pub outcomes: u64,
    /// The sum of their squared errors.
    pub squared_error: f64,
    /// The chance that a positive outcome had a higher score than a negative one, once there have
    /// been both.
    pub auc: Option<f64>,
    /// Whether there are outcomes enough to tell, and `auc` is no higher than chance might make it.
    pub ranks_by_chance: bool,
    /// The features of an XGBoost model that no event has had.
    pub absent_features: Vec<Name>,
    /// The times that the bins were redrawn.
    pub recalibrations: u64,
    /// The times that they were forgotten, because outcomes had stopped bearing them out.
    pub drift_alarms: u64,
    /// When that last happened.
    pub last_drift: Option<Timestamp>,
}

/// A range of scores, and how those in it have turned out lately.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BinStatus {
    /// Where it begins. It ends where the next begins.
    pub lowest_score: f64,
    /// How many outcomes it holds, faded by their age.
    pub outcomes: f64,
    /// What the histogram tells a score in it now.
    pub probability: Probability,
    /// What its scores were told, on average, before their outcomes were known.
    pub predicted: f64,
    /// The share of its outcomes that were positive.
    pub observed: f64,
    /// The bound on the error of its probabilities.
    pub alpha: f64,
}

impl BinStatus {
    pub(super) fn of(bin: &Bin) -> Self {
        let &Bin { first_cell, count, probability, predicted, observed, alpha, .. } = bin;
        let lowest_score = first_cell.floor();
        Self { lowest_score, outcomes: count, probability, predicted, observed, alpha }
    }
}

impl ForecastStatus {
    /// The mean squared error of all probabilities so far.
    pub fn brier_score(&self) -> Option<f64> {
        (self.outcomes > 0).then(|| self.squared_error / self.outcomes as f64)
    }

    /// The mean gap between predicted and observed frequency, weighing bins by their outcomes.
    pub fn calibration_error(&self) -> Option<f64> {
        self.mean_over_bins(|bin| (bin.predicted - bin.observed).abs())
    }

    /// The mean error bound, weighing bins by their outcomes.
    pub fn mean_alpha(&self) -> Option<f64> {
        self.mean_over_bins(|bin| bin.alpha)
    }

    fn mean_over_bins(&self, figure: impl Fn(&BinStatus) -> f64) -> Option<f64> {
        let mass: f64 = self.bins.iter().map(|bin| bin.outcomes).sum();
        (mass > 0.0)
            .then(|| self.bins.iter().map(|bin| bin.outcomes * figure(bin)).sum::<f64>() / mass)
    }
}
