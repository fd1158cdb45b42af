//! A gradient-boosted model that XGBoost trained, evaluated as XGBoost does: in 32-bit floats,
//! with a missing value going each split's own way.

mod stored;
mod xgboost_json;

use super::{Derived, Evidence, FeatureValue, Model, Prediction};
use crate::primitives::{Name, OrderedMap};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trees {
    /// In the order of the model's columns.
    columns: OrderedMap<Name, Column>,
    base_margin: f32,
    /// Each has its root first, and no cycle.
    trees: Vec<Vec<Node>>,
}

#[derive(Clone, Debug, PartialEq)]
enum Column {
    Numeric,
    /// A category's code is its position.
    Categorical(OrderedMap<Name, ()>),
}

#[derive(Clone, Debug, PartialEq)]
enum Node {
    Leaf(f32),
    Split { column: usize, test: Test, missing_goes_left: bool, left: usize, right: usize },
}

#[derive(Clone, Debug, PartialEq)]
enum Test {
    LeftIfBelow(f32),
    /// Sorted codes.
    RightIfAmong(Vec<u32>),
}

impl Trees {
    pub(crate) fn features(&self) -> impl Iterator<Item = &Name> {
        self.columns.keys()
    }

    /// Those of the evidence's features that the model knows.
    pub(crate) fn known_in(&self, evidence: &Evidence) -> impl Iterator<Item = &Name> {
        evidence.features.iter().filter_map(|(name, _)| Some(self.columns.get_key_value(name)?.0))
    }

    /// Whether the evidence has features, and the model knows none of them.
    pub(crate) fn is_blind_to(&self, evidence: &Evidence) -> bool {
        evidence.features.iter().len() > 0 && self.known_in(evidence).next().is_none()
    }
}

impl Column {
    /// A CSV file does not tell `"3186"` from `3186`, so a model trained on one may have either.
    fn read(&self, value: &FeatureValue) -> Option<f32> {
        match (self, value) {
            (Self::Numeric, FeatureValue::Number(number)) => Some(*number as f32),
            (Self::Numeric, FeatureValue::Text(text)) => text
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .map(|number| number as f32),
            (Self::Categorical(codes), FeatureValue::Text(text)) => {
                Some(codes.get_index_of(text)? as f32)
            }
            (Self::Categorical(codes), FeatureValue::Number(number)) => {
                Some(codes.get_index_of(number.to_string().as_str())? as f32)
            }
        }
    }
}

impl Model for Trees {
    fn predict(&self, evidence: &Evidence, _: &[Derived]) -> Option<Prediction> {
        let mut row = vec![None; self.columns.len()];
        for (name, value) in evidence.features.iter() {
            if let Some((position, _, column)) = self.columns.get_full(name) {
                row[position] = column.read(value);
            }
        }
        let margin =
            self.trees.iter().fold(self.base_margin, |margin, tree| margin + leaf(tree, &row));
        Some(Prediction::of_logit(margin, None))
    }
}

fn leaf(tree: &[Node], row: &[Option<f32>]) -> f32 {
    let mut position = 0;
    loop {
        match &tree[position] {
            Node::Leaf(value) => return *value,
            Node::Split { column, test, missing_goes_left, left, right } => {
                let goes_left = row[*column].map_or(*missing_goes_left, |value| match test {
                    Test::LeftIfBelow(threshold) => value < *threshold,
                    Test::RightIfAmong(codes) => codes.binary_search(&(value as u32)).is_err(),
                });
                position = if goes_left { *left } else { *right };
            }
        }
    }
}
