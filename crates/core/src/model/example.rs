use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::{FeatureValue, Features};
use crate::{
    primitives::Footprint,
    stored::{Field, Restored, Stored, schema},
};

/// Features in the hashed form that models read, small enough to keep until the outcome is known.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Example(Box<[Input]>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Input {
    /// The hash of a name and its text.
    Category(u32),
    /// The hash of a name, and its number.
    Number(u32, f32),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct NameHash(u64);

/// A category that the engine works out for itself, and shows to its own models: a number for what
/// it is of, and its value.
pub(crate) type Derived = (u8, i16);

impl Example {
    pub(crate) fn new(features: &Features) -> Self {
        Self::with(features, &[])
    }

    pub(super) fn with(features: &Features, derived: &[Derived]) -> Self {
        if derived.is_empty() {
            return Self(features.inputs().into());
        }
        let category =
            |&(name, value): &Derived| Input::Category(combine(!u32::from(name), value as u32));
        let mut inputs = Vec::with_capacity(features.inputs().len() + derived.len());
        inputs.extend_from_slice(features.inputs());
        inputs.extend(derived.iter().map(category));
        Self(inputs.into())
    }

    pub(super) fn inputs(&self) -> &[Input] {
        &self.0
    }
}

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

impl Footprint for Example {
    fn footprint(&self) -> usize {
        size_of_val(self.inputs())
    }
}

impl Stored for Example {
    type As = schema::Example;

    fn store(&self) -> schema::Example {
        schema::Example { inputs: self.0.iter().map(Input::store).collect() }
    }

    fn restore(example: schema::Example) -> Restored<Self> {
        Vec::from_field(example.inputs).map(|inputs| Self(inputs.into()))
    }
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
