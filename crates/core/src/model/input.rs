//! One feature: its value, and the hashed form that models read.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::{
    primitives::Name,
    stored::{Restored, Stored, schema},
};

/// The longest name or text that is usual.
pub(crate) const USUAL_BYTES: usize = 256;

/// The value of a feature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FeatureValue<Text = Name> {
    /// A quantity.
    Number(f64),
    /// A category.
    Text(Text),
}

impl FeatureValue<&str> {
    #[inline]
    pub(super) fn is_usual(self) -> bool {
        match self {
            Self::Number(number) => number.is_finite(),
            Self::Text(text) => text.len() <= USUAL_BYTES,
        }
    }
}

impl From<FeatureValue<&str>> for FeatureValue {
    #[inline]
    fn from(value: FeatureValue<&str>) -> Self {
        match value {
            FeatureValue::Number(number) => Self::Number(number),
            FeatureValue::Text(text) => Self::Text(text.into()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Input {
    /// The hash of a name and its text.
    Category(u32),
    /// The hash of a name, and its number.
    Number(u32, f32),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct NameHash(u64);

impl NameHash {
    #[inline]
    pub(super) fn of(name: &str) -> Self {
        Self(xxh3_64(name.as_bytes()))
    }
}

impl Input {
    #[inline]
    pub(super) fn new(NameHash(name): NameHash, value: FeatureValue<&str>) -> Self {
        match value {
            FeatureValue::Text(text) => {
                Self::Category(xxh3_64_with_seed(text.as_bytes(), name) as u32)
            }
            FeatureValue::Number(number) => {
                Self::Number(name as u32, number.clamp(-1e18, 1e18) as f32)
            }
        }
    }

    /// The input as a category. A number falls in one of four ranges per doubling, which lets a
    /// linear model bend without being told the number's scale.
    pub(super) fn category(self) -> u32 {
        const DROPPED_MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1 - 2;
        match self {
            Self::Category(hash) => hash,
            Self::Number(name, number) => combine(name, number.to_bits() >> DROPPED_MANTISSA_BITS),
        }
    }
}

/// A hash of two hashes.
pub(super) fn combine(first: u32, second: u32) -> u32 {
    let both = u64::from(first) << 32 | u64::from(second);
    ((both ^ both >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32
}

impl Stored for Input {
    type As = schema::Input;

    fn store(&self) -> schema::Input {
        match *self {
            Self::Category(hash) => schema::Input { hash, number: None },
            Self::Number(hash, number) => schema::Input { hash, number: Some(number) },
        }
    }

    fn restore(schema::Input { hash, number }: schema::Input) -> Restored<Self> {
        Ok(number.map_or(Self::Category(hash), |number| Self::Number(hash, number)))
    }
}
