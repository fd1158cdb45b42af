//! Online logistic regression on hashed features and their pairs.
//!
//! Each weight is a Gaussian belief, updated as in an extended Kalman filter with a diagonal
//! covariance. A rare category therefore learns in large steps and a common one in small steps,
//! with no learning rate to choose, and a pair must earn its weight against a narrow prior.

use super::{
    Derived, Evidence, Example, Model, Prediction,
    input::{Input, combine},
    scaler::Scaler,
    weights::Weights,
};
use crate::{
    primitives::{Footprint, Probability},
    stored::stored_as,
};

/// Pairs grow with the square of the features, so a wider example is taken without them.
const MAX_PAIRED_INPUTS: usize = 12;

// Prior variances, in squared logits.
const BIAS_PRIOR: f32 = 1.0;
const SINGLE_PRIOR: f32 = 0.1;
const PAIR_PRIOR: f32 = 0.06;
const WHOLE_PRIOR: f32 = 0.7;
/// The share of its lost variance that a weight regains per update, which keeps it learning.
const DOUBT: f32 = 1e-5;
/// What a weight's variance is raised to when the world changes.
const UNSETTLED: f32 = 0.05;

#[derive(Clone, Debug, Default)]
pub(crate) struct Logistic {
    /// Whether each exact combination of all the features has a weight too.
    memorises: bool,
    weights: Weights<Belief>,
    scaler: Scaler,
    /// Those of the latest update, with their slots. They are kept to save an allocation.
    terms: Vec<(u32, Term)>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Belief {
    mean: f32,
    variance: f32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Term {
    key: u32,
    value: f32,
    prior: f32,
}

impl Logistic {
    pub(super) fn memorising() -> Self {
        Self { memorises: true, ..Self::default() }
    }

    pub(super) fn logit(&self, example: &Example) -> f32 {
        let mut logit = 0.0;
        for_each_term(example, &self.scaler, self.memorises, |term| {
            logit += self.weights.get(term.key).mean * term.value
        });
        logit
    }
}

impl Model for Logistic {
    fn predict(&self, evidence: &Evidence, derived: &[Derived]) -> Option<Prediction> {
        Prediction::of_example(evidence, derived, |example| self.logit(example))
    }

    fn unsettle(&mut self) {
        self.weights
            .values_mut()
            .for_each(|weight| weight.variance = weight.variance.max(UNSETTLED));
    }

    fn learn(&mut self, example: &Example, label: bool) {
        self.scaler.observe(example);
        let most_terms = 2 + 2 * example.inputs().len() + MAX_PAIRED_INPUTS.pow(2) / 2;
        self.weights.reserve(most_terms);
        let Self { memorises, weights, scaler, terms } = self;
        terms.resize(most_terms, (0, Term::default()));
        let (terms, mut count) = (&mut terms[..], 0);
        for_each_term(example, scaler, *memorises, |term| {
            (terms[count].1, count) = (term, count + 1)
        });
        let (terms, mut logit, mut logit_variance) = (&mut terms[..count], 0.0, 0.0);
        for &mut (ref mut slot, Term { key, value, prior }) in terms.iter_mut() {
            let (found, weight) = weights.slot(key, || Belief { mean: 0.0, variance: prior });
            *slot = found as u32;
            logit += weight.mean * value;
            logit_variance += weight.variance * value * value;
        }

        let predicted = Probability::from_logit(logit.into()).get() as f32;
        // The floor lets a confident model that is wrong still be corrected in bounded steps.
        let curvature = (predicted * (1.0 - predicted)).max(0.01);
        let damping = 1.0 / (1.0 + curvature * logit_variance);
        let error = f32::from(label) - predicted;
        for &(slot, Term { value, prior, .. }) in terms.iter() {
            let weight = weights.at(slot as usize);
            let gain = weight.variance * value;
            let variance = weight.variance - gain * gain * curvature * damping;
            weight.mean += gain * error * damping;
            weight.variance = variance + (prior - variance) * DOUBT;
        }
    }
}

#[inline(always)]
fn for_each_term(example: &Example, scaler: &Scaler, memorises: bool, mut visit: impl FnMut(Term)) {
    let term = |key, value, prior| Term { key, value, prior };
    visit(term(0, 1.0, BIAS_PRIOR));

    let inputs = example.inputs();
    let mut categories = [0; MAX_PAIRED_INPUTS];
    for (position, input) in inputs.iter().enumerate() {
        let category = input.category();
        visit(term(category, 1.0, SINGLE_PRIOR));
        if let Input::Number(name, number) = *input {
            visit(term(name, scaler.scale(name, number), SINGLE_PRIOR));
        }
        if inputs.len() <= MAX_PAIRED_INPUTS {
            for &earlier in &categories[..position] {
                visit(term(combine(earlier, category), 1.0, PAIR_PRIOR));
            }
            categories[position] = category;
        }
    }
    if memorises {
        let whole = inputs.iter().map(|input| input.category()).fold(1, combine);
        visit(term(whole, 1.0, WHOLE_PRIOR));
    }
}

impl Footprint for Logistic {
    fn footprint(&self) -> usize {
        self.weights.footprint() + self.scaler.footprint()
    }
}

stored_as!(Logistic => Logistic { memorises, weights, scaler } unstored { terms });
stored_as!(Belief => Belief { mean, variance });

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{FeatureValue, Features};

    fn example<const N: usize>(pairs: [(&'static str, FeatureValue); N]) -> Example {
        Example::new(&Features::from(pairs))
    }

    fn score(model: &Logistic, example: &Example) -> f64 {
        Probability::from_logit(model.logit(example).into()).get()
    }

    #[test]
    fn an_interaction_that_neither_feature_shows_alone_is_learned() {
        let text = |flag: bool| FeatureValue::Text(flag.to_string().into());
        let of = |left, right| example([("left", text(left)), ("right", text(right))]);
        let (mut model, mut random) = (Logistic::default(), fastrand::Rng::with_seed(1));
        for _ in 0..4_000 {
            let (left, right) = (random.bool(), random.bool());
            model.learn(&of(left, right), left != right);
        }
        assert!(score(&model, &of(true, false)) > 0.8);
        assert!(score(&model, &of(true, true)) < 0.2);
    }

    #[test]
    fn a_slope_is_learned_whatever_the_scale_of_the_number() {
        for (offset, scale) in [(0.0, 1.0), (40.7, 0.01), (-1e9, 1e7)] {
            let of = |x: f64| example([("x", FeatureValue::Number(offset + scale * x))]);
            let (mut model, mut random) = (Logistic::default(), fastrand::Rng::with_seed(2));
            for _ in 0..20_000 {
                let x = random.f64() * 6.0 - 3.0;
                model.learn(&of(x), random.f64() < 1.0 / (1.0 + (-x).exp()));
            }
            // The true probabilities at ±2 are 0.881 and 0.119.
            assert!((score(&model, &of(2.0)) - 0.881).abs() < 0.05, "{offset}");
            assert!((score(&model, &of(-2.0)) - 0.119).abs() < 0.05, "{offset}");
        }
    }
}
