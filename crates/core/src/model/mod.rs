//! Features in, a score out, learning one outcome at a time.

mod example;
mod features;
mod hasher;
mod input;
mod logistic;
mod mlp;
mod perceptron;
mod scaler;
#[cfg(test)]
mod tests;
mod trees;
mod weights;

pub(crate) use example::{Derived, Example};
pub use features::Features;
pub use hasher::FeatureHasher;
pub use input::FeatureValue;
pub(crate) use input::USUAL_BYTES;
pub(crate) use logistic::Logistic;
pub(crate) use mlp::Mlp;
pub(crate) use perceptron::Perceptron;
pub(crate) use trees::Trees;

use crate::{primitives::Probability, stored::stored_as};

/// What a ride or job comes with.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Evidence {
    pub(crate) score: Option<Probability>,
    pub(crate) features: Features,
}

impl Evidence {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.score.is_none() && self.features.count() == 0
    }
}

pub(crate) struct Prediction {
    pub(crate) score: Probability,
    /// What the score was made from, if it is known.
    pub(crate) logit: Option<f64>,
    /// What the model wants back with the outcome, if it learns.
    pub(crate) example: Option<Example>,
}

pub(crate) trait Model {
    /// `None` if the evidence has nothing that this model can go on.
    fn predict(&self, evidence: &Evidence, derived: &[Derived]) -> Option<Prediction>;

    fn learn(&mut self, _example: &Example, _label: bool) {}

    /// The world has changed, so what has been learned is to be held less firmly.
    fn unsettle(&mut self) {}
}

/// The score that the event itself brings.
pub(crate) struct OwnScore;

impl Model for OwnScore {
    fn predict(&self, evidence: &Evidence, _: &[Derived]) -> Option<Prediction> {
        evidence.score.map(Prediction::of_score)
    }
}

impl Prediction {
    pub(crate) fn of_score(score: Probability) -> Self {
        Self { score, logit: None, example: None }
    }

    fn of_logit(logit: f32, example: Option<Example>) -> Self {
        Self { score: Probability::from_logit(logit.into()), logit: Some(logit.into()), example }
    }

    /// For the models that read hashed features.
    fn of_example(
        evidence: &Evidence,
        derived: &[Derived],
        logit: impl FnOnce(&Example) -> f32,
    ) -> Option<Self> {
        let example = Example::with(&evidence.features, derived);
        Some(Self::of_logit(logit(&example), Some(example)))
    }
}

stored_as!(Evidence => Evidence { score, features });
