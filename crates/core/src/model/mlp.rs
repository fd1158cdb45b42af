use super::{Derived, Evidence, Example, Logistic, Model, Perceptron, Prediction};
use crate::{primitives::Footprint, stored::stored_as};

/// Wide and deep. A linear part remembers features, pairs and whole examples, such as one rider's
/// daily commute, and a perceptron learns what that leaves unexplained.
#[derive(Clone, Debug)]
pub(crate) struct Mlp {
    wide: Logistic,
    deep: Perceptron,
}

impl Default for Mlp {
    fn default() -> Self {
        Self { wide: Logistic::memorising(), deep: Perceptron::default() }
    }
}

impl Model for Mlp {
    fn predict(&self, evidence: &Evidence, derived: &[Derived]) -> Option<Prediction> {
        Prediction::of_example(evidence, derived, |example| {
            self.wide.logit(example) + self.deep.logit(example)
        })
    }

    fn learn(&mut self, example: &Example, label: bool) {
        self.deep.learn_beside(self.wide.logit(example), example, label);
        self.wide.learn(example, label);
    }

    fn unsettle(&mut self) {
        self.wide.unsettle();
        self.deep.unsettle();
    }
}

impl Footprint for Mlp {
    fn footprint(&self) -> usize {
        self.wide.footprint() + self.deep.footprint()
    }
}

stored_as!(Mlp => Mlp { wide, deep });
