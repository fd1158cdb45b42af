use serde::{Deserialize, Deserializer, Serialize, de};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::stored::stored_scalar;

/// A number from 0 to 1, and so never NaN.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize)]
#[serde(transparent)]
pub struct Probability(f64);

impl Probability {
    /// One half.
    pub const EVEN: Self = Self(0.5);

    /// Returns `None` unless `value` is from 0 to 1.
    pub fn new(value: f64) -> Option<Self> {
        // `abs` turns −0 into 0, so that equal probabilities have equal bits.
        (0.0..=1.0).contains(&value).then_some(Self(value.abs()))
    }

    /// The probability as a number.
    pub fn get(self) -> f64 {
        self.0
    }

    /// For results of our own arithmetic, which rounding may push just out of range.
    pub(crate) fn clamped(value: f64) -> Self {
        Self::new(value.clamp(0.0, 1.0)).unwrap_or(Self::EVEN)
    }

    /// The probability whose log-odds are `logit`, or one half if that is NaN.
    pub fn from_logit(logit: f64) -> Self {
        // `libm` gives the same bits on every platform; the standard library does not promise to.
        Self::clamped(1.0 / (1.0 + libm::exp(-logit)))
    }

    /// Infinite at 0 and 1.
    pub(crate) fn logit(self) -> f64 {
        libm::log(self.0 / (1.0 - self.0))
    }
}

/// A draw from [0, 1) that depends on nothing but its arguments.
pub(crate) fn uniform(name: &[u8], seed: u64) -> f64 {
    (xxh3_64_with_seed(name, seed) >> 11) as f64 / (1u64 << 53) as f64
}

impl<'de> Deserialize<'de> for Probability {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = f64::deserialize(deserializer)?;
        Self::new(value)
            .ok_or_else(|| de::Error::custom(format_args!("{value} is not from 0 to 1")))
    }
}

stored_scalar!(Probability => f64, |probability| probability.0, Probability::new);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_numbers_from_zero_to_one_are_probabilities() {
        for value in [f64::NAN, f64::INFINITY, -1e-9, 1.000_001] {
            assert_eq!(Probability::new(value), None);
            assert!(
                rmp_serde::from_slice::<Probability>(&rmp_serde::to_vec(&value).unwrap()).is_err()
            );
        }
        for value in [0.0, 0.3, 1.0] {
            assert_eq!(Probability::new(value).unwrap().get(), value);
        }
    }
}
