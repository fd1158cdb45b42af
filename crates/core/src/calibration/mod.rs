//! A score in, a calibrated probability and its error bound out.
//!
//! Outcomes are counted in narrow [`cells`] and grouped into [`bins`]. A [`Calibrator`] turns those
//! counts into probabilities, and the bins measure how far off it has been, whichever it is.

mod accuracy;
mod bins;
mod cells;
mod drift;
mod isotonic;
mod online;
mod platt;
mod rising;
mod settings;

pub(crate) use accuracy::Accuracy;
pub(crate) use bins::{Bin, Binning};
pub(crate) use cells::{Cell, Cells};
pub(crate) use drift::{Drift, Occasion};
pub(crate) use online::{Calibration, Learned};
pub(crate) use rising::rising_probability;
pub(crate) use settings::{AlphaMode, CalibrationSettings, CalibratorChoice};

use self::bins::Outcomes;
use crate::primitives::Probability;

trait Calibrator {
    fn fit(&mut self, _cells: &Cells<Outcomes>) {}

    /// `bin` is the one that the score falls in.
    fn probability(&self, score: Probability, bin: &Bin) -> Probability;
}

/// Each bin's own frequency.
struct Histogram;

impl Calibrator for Histogram {
    fn probability(&self, _: Probability, bin: &Bin) -> Probability {
        bin.probability
    }
}

/// The score as it is.
struct Uncalibrated;

impl Calibrator for Uncalibrated {
    fn probability(&self, score: Probability, _: &Bin) -> Probability {
        score
    }
}
