use std::str::FromStr;

use strum::{EnumString, VariantNames};

use super::Binning;
use crate::{
    primitives::{Probability, Rules},
    stored::{
        Restored, Stored,
        schema::{self, alpha_mode::Kind},
        stored_as, stored_enum,
    },
};

#[derive(Clone, Copy, Debug, PartialEq, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum CalibratorChoice {
    Histogram,
    Isotonic,
    Platt,
    None,
}

/// Which error bound a probability carries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AlphaMode {
    /// Its own bin's.
    Bin,
    /// The largest of any bin, as in the paper.
    Max,
    Fixed(f64),
}

impl FromStr for AlphaMode {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text, text.parse().ok().and_then(Probability::new)) {
            ("bin", _) => Ok(Self::Bin),
            ("max", _) => Ok(Self::Max),
            (_, Some(alpha)) => Ok(Self::Fixed(alpha.get())),
            _ => Err("expected bin, max or a number from 0 to 1".into()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CalibrationSettings {
    pub(crate) calibrator: CalibratorChoice,
    pub(crate) binning: Binning,
    pub(crate) alpha: AlphaMode,
    /// The config's own. They are kept here, where every part can reach them.
    pub(crate) rules: &'static Rules,
}

impl CalibrationSettings {
    pub(crate) const DEFAULT: Self = Self {
        calibrator: CalibratorChoice::Histogram,
        binning: Binning::Mass,
        alpha: AlphaMode::Bin,
        rules: &Rules::TODAY,
    };
}

stored_as!(CalibrationSettings => CalibrationSettings { calibrator, binning, alpha } unstored { rules });
stored_enum!(CalibratorChoice { Histogram, Isotonic, Platt, None });

impl Stored for AlphaMode {
    type As = schema::AlphaMode;

    fn store(&self) -> schema::AlphaMode {
        let (kind, fixed) = match *self {
            Self::Bin => (Kind::Bin, 0.0),
            Self::Max => (Kind::Max, 0.0),
            Self::Fixed(fixed) => (Kind::Fixed, fixed),
        };
        schema::AlphaMode { kind: kind.into(), fixed }
    }

    fn restore(stored: schema::AlphaMode) -> Restored<Self> {
        Ok(match stored.kind() {
            Kind::Bin => Self::Bin,
            Kind::Max => Self::Max,
            Kind::Fixed => Self::Fixed(stored.fixed),
        })
    }
}
