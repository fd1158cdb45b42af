use smallvec::SmallVec;

use super::input::{FeatureValue, Input, NameHash, USUAL_BYTES};
use crate::{
    primitives::{Footprint, Name},
    stored::{Field, Restored, Stored, schema},
};

/// What is known about a ride or job when it begins, for the model to score it by.
// Boxed, since events are moved about much, and half of them have none.
#[derive(Clone, Debug, Default)]
pub struct Features(Option<Box<Contents>>);

/// Kept in name order: a Protobuf map has no order, and a score must not depend on how its features
/// travelled. Each is hashed and sized up as it is set. That is done by whichever thread builds the
/// event, and spares the engine's thread from fetching the names and texts at all.
#[derive(Clone, Debug, Default)]
struct Contents {
    pairs: Vec<(Name, FeatureValue)>,
    inputs: SmallVec<[Input; 7]>,
    has_had_unusual: bool,
}

impl Features {
    /// The most that an event may have.
    pub(crate) const MOST: usize = 256;

    /// None yet, with room for `capacity`.
    pub fn with_capacity(capacity: usize) -> Self {
        let contents = || Contents { pairs: Vec::with_capacity(capacity), ..Contents::default() };
        Self((capacity > 0).then(|| Box::new(contents())))
    }

    #[inline]
    pub(super) fn of_inputs(inputs: impl Iterator<Item = Input>) -> Self {
        let mut contents = Box::<Contents>::default();
        inputs.for_each(|input| contents.inputs.push(input));
        Self(Some(contents))
    }

    /// Replaces any feature of the same name. Quickest when called in name order.
    #[inline]
    pub fn set(&mut self, name: Name, value: FeatureValue) {
        let contents = self.0.get_or_insert_default();
        let input = contents.examine(&name, &value);
        let Contents { pairs, inputs, .. } = &mut **contents;
        if pairs.last().is_none_or(|(last, _)| precedes(last, &name)) {
            inputs.push(input);
            return pairs.push((name, value));
        }
        match pairs.binary_search_by(|(other, _)| other.cmp(&name)) {
            Ok(position) => (pairs[position].1, inputs[position]) = (value, input),
            Err(position) => {
                inputs.insert(position, input);
                pairs.insert(position, (name, value));
            }
        }
    }

    /// If so, every name and text is short and every number is finite.
    pub(crate) fn are_usual(&self) -> bool {
        self.0.as_ref().is_none_or(|contents| !contents.has_had_unusual)
    }

    /// In name order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &(Name, FeatureValue)> {
        self.0.as_ref().map_or(&[][..], |contents| &contents.pairs).iter()
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.inputs().len()
    }

    pub(super) fn inputs(&self) -> &[Input] {
        self.0.as_ref().map_or(&[], |contents| &contents.inputs)
    }
}

impl Contents {
    #[inline]
    fn examine(&mut self, name: &str, value: &FeatureValue) -> Input {
        let value = match value {
            &FeatureValue::Number(number) => FeatureValue::Number(number),
            FeatureValue::Text(text) => FeatureValue::Text(text.as_str()),
        };
        self.has_had_unusual |= name.len() > USUAL_BYTES || !value.is_usual();
        Input::new(NameHash::of(name), value)
    }
}

/// Of features with one name, the last counts.
impl From<Vec<(Name, FeatureValue)>> for Features {
    fn from(mut pairs: Vec<(Name, FeatureValue)>) -> Self {
        if pairs.is_empty() {
            return Self::default();
        }
        if !pairs.is_sorted_by(|left, right| precedes(&left.0, &right.0)) {
            pairs.reverse();
            pairs.sort_by(|left, right| left.0.bytes().cmp(right.0.bytes()));
            pairs.dedup_by(|later, earlier| later.0 == earlier.0);
        }
        let mut contents = Box::<Contents>::default();
        for (name, value) in &pairs {
            let input = contents.examine(name, value);
            contents.inputs.push(input);
        }
        contents.pairs = pairs;
        Self(Some(contents))
    }
}

/// Names nearly always differ in their first byte, which is too soon to repay a call to `memcmp`.
#[inline]
fn precedes(name: &str, other: &str) -> bool {
    name.bytes().lt(other.bytes())
}

impl Footprint for Features {
    fn footprint(&self) -> usize {
        let text = |value: &FeatureValue| {
            if let FeatureValue::Text(text) = value { text.footprint() } else { 0 }
        };
        self.iter().map(|(name, value)| 70 + name.footprint() + text(value)).sum()
    }
}

impl Field<Vec<schema::Feature>> for Features {
    fn to_field(&self) -> Vec<schema::Feature> {
        let store = |(name, value): &(Name, FeatureValue)| match *value {
            FeatureValue::Number(number) => {
                schema::Feature { name: name.store(), number, text: None }
            }
            FeatureValue::Text(ref text) => {
                schema::Feature { name: name.store(), number: 0.0, text: Some(text.store()) }
            }
        };
        self.iter().map(store).collect()
    }

    fn from_field(stored: Vec<schema::Feature>) -> Restored<Self> {
        let mut features = Self::with_capacity(stored.len());
        for schema::Feature { name, number, text } in stored {
            features.set(
                name.into(),
                text.map_or(FeatureValue::Number(number), |it| FeatureValue::Text(it.into())),
            );
        }
        Ok(features)
    }
}

impl PartialEq for Features {
    fn eq(&self, other: &Self) -> bool {
        self.count() == other.count() && self.iter().eq(other.iter())
    }
}

#[cfg(test)]
impl<const N: usize> From<[(&'static str, FeatureValue); N]> for Features {
    fn from(pairs: [(&'static str, FeatureValue); N]) -> Self {
        let mut features = Self::with_capacity(N);
        for (name, value) in pairs {
            features.set(Name::from_static(name), value);
        }
        features
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_the_order_of_setting_nor_a_replaced_value_leaves_a_trace() {
        let (number, text) = (FeatureValue::Number, |text: &str| FeatureValue::Text(text.into()));
        let tidy = Features::from([("a", number(1.0)), ("b", text("x")), ("c", text("y"))]);
        let untidy = Features::from([
            ("c", text("y")),
            ("b", number(f64::NAN)),
            ("a", number(1.0)),
            ("b", text("x")),
        ]);
        assert_eq!((&tidy, tidy.inputs()), (&untidy, untidy.inputs()));
        let stale = ("c".into(), number(2.0));
        let listed: Vec<_> = [stale]
            .into_iter()
            .chain(tidy.iter().skip(1).cloned())
            .chain(tidy.iter().take(1).cloned())
            .collect();
        let listed = Features::from(listed);
        assert_eq!((&tidy, tidy.inputs()), (&listed, listed.inputs()));
    }
}
