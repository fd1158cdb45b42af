use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

use super::{
    FeatureValue, Features,
    input::{Input, NameHash, USUAL_BYTES},
};
use crate::primitives::Name;

/// Makes [`Features`] of a table's rows, with only the hashes that the built-in models read. That
/// saves copying each text, but their `iter` is empty, so they are no use to
/// [trees](crate::host::reads_feature_texts), and cannot be written out or be a request's.
#[derive(Clone, Debug)]
pub struct FeatureHasher {
    /// For each column, with its place in name order.
    names: Vec<(NameHash, usize)>,
}

impl FeatureHasher {
    /// `None` if the engine might refuse features of these names.
    pub fn new(names: &[Name]) -> Option<Self> {
        let are_usual =
            names.len() <= Features::MOST && names.iter().all(|name| name.len() <= USUAL_BYTES);
        let sorted = names.iter().sorted().collect_vec();
        let hashed = |name: &Name| (NameHash::of(name), sorted.partition_point(|&it| it < name));
        are_usual.then(|| Self { names: names.iter().map(hashed).collect() })
    }

    /// `values` has one for each name, which is `None` if it is missing. Returns `None` if the
    /// engine might refuse one of them, and so must see it whole.
    #[inline]
    pub fn hash<'a>(
        &self,
        values: impl Iterator<Item = Option<FeatureValue<&'a str>>>,
    ) -> Option<Features> {
        let mut inputs: SmallVec<[Option<Input>; 16]> = smallvec![None; self.names.len()];
        for (&(name, place), value) in self.names.iter().zip(values) {
            if let Some(value) = value {
                inputs[place] = Some(Input::new(name, value.is_usual().then_some(value)?));
            }
        }
        Some(Features::of_inputs(inputs.iter().flatten().copied()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_model_is_shown_the_same_as_of_whole_features() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2_000 {
            let names = (0..random.usize(..20)).map(|_| random.u8(..12).to_string().into());
            let names: Vec<Name> = names.collect();
            let values = [None, Some(FeatureValue::Text("x")), Some(FeatureValue::Number(2.5))];
            let values = names.iter().map(|_| values[random.usize(..3)]).collect_vec();
            let mut whole = Features::default();
            for (name, value) in names.iter().zip(&values) {
                value.inspect(|&value| whole.set(name.clone(), value.into()));
            }
            let hashed = FeatureHasher::new(&names).unwrap().hash(values.into_iter()).unwrap();
            assert_eq!(hashed.inputs(), whole.inputs());
        }
    }

    #[test]
    fn what_the_engine_might_refuse_is_not_hashed() {
        let (long, hasher) = ("x".repeat(257), FeatureHasher::new(&["a".into()]).unwrap());
        for value in [FeatureValue::Text(long.as_str()), FeatureValue::Number(f64::NAN)] {
            assert!(hasher.hash([Some(value)].into_iter()).is_none());
        }
        assert!(FeatureHasher::new(&[long.into()]).is_none());
        assert!(FeatureHasher::new(&vec!["a".into(); 257]).is_none());
    }
}
