use super::{
    Features,
    input::{Input, combine},
};
use crate::{
    primitives::Footprint,
    stored::{Field, Restored, Stored, schema},
};

/// Features in the hashed form that models read, small enough to keep until the outcome is known.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Example(Box<[Input]>);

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
