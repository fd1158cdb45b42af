//! The paper's perceptron, with two hidden layers of eight, trained online by AdaGrad.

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

const WIDTH: usize = 8;
const RATE: f32 = 0.1;
/// Keeps a unit that is switched off able to learn.
const LEAK: f32 = 0.1;
/// AdaGrad's steps would shrink for ever, and a stream does not stand still.
const MAX_SQUARES: f32 = 400.0;

type Vector = [f32; WIDTH];

#[derive(Clone, Debug)]
pub(crate) struct Perceptron {
    /// The first layer: a row for each hashed feature.
    inputs: Weights<Row>,
    /// The second: a row for each unit of the first.
    hidden: [Row; WIDTH],
    output: Row,
    scaler: Scaler,
}

/// Weights that share a step size.
#[derive(Clone, Copy, Debug, Default)]
struct Row {
    weights: Vector,
    squared_gradients: f32,
}

impl Default for Perceptron {
    fn default() -> Self {
        Self {
            inputs: Weights::default(),
            hidden: std::array::from_fn(|unit| Row::random(unit as u32, 0.6)),
            // Zero, so that with nothing learned the score is even.
            output: Row::default(),
            scaler: Scaler::default(),
        }
    }
}

impl Row {
    /// The same for a given seed on every run.
    fn random(seed: u32, scale: f32) -> Self {
        let weight = |unit| {
            scale * (combine(combine(seed, 1), unit as u32) as f32 / (1u32 << 31) as f32 - 1.0)
        };
        Self { weights: std::array::from_fn(weight), squared_gradients: 0.0 }
    }

    fn descend(&mut self, gradient: &Vector, scale: f32) {
        self.squared_gradients = (self.squared_gradients
            + scale * scale * dot(gradient, gradient) / WIDTH as f32)
            .min(MAX_SQUARES);
        add(&mut self.weights, gradient, -scale * RATE / (self.squared_gradients + 0.05).sqrt());
    }
}

impl Perceptron {
    pub(super) fn logit(&self, example: &Example) -> f32 {
        dot(&self.activations(example)[1], &self.output.weights)
    }

    /// `offset` is added to the logit, by a model that this one corrects.
    pub(super) fn learn_beside(&mut self, offset: f32, example: &Example, label: bool) {
        self.scaler.observe(example);
        let [first, second] = self.activations(example);
        let logit = offset + dot(&second, &self.output.weights);
        let error = Probability::from_logit(logit.into()).get() as f32 - f32::from(label);

        let slope = |activation: f32| if activation > 0.0 { 1.0 } else { LEAK };
        let at_second: Vector =
            std::array::from_fn(|unit| error * self.output.weights[unit] * slope(second[unit]));
        let at_first: Vector = std::array::from_fn(|unit| {
            dot(&at_second, &self.hidden[unit].weights) * slope(first[unit])
        });
        self.output.descend(&second, error);
        self.hidden
            .iter_mut()
            .zip(first)
            .for_each(|(row, activation)| row.descend(&at_second, activation));
        self.inputs.reserve(1 + 2 * example.inputs().len());
        for (key, value) in terms(example, &self.scaler) {
            let (slot, _) = self.inputs.slot(key, || Row::random(key, 0.2));
            self.inputs.at(slot).descend(&at_first, value);
        }
    }

    fn activations(&self, example: &Example) -> [Vector; 2] {
        let rectified = |sums: Vector| sums.map(|sum| sum.max(LEAK * sum));
        let (mut first, mut second) = ([0.0; WIDTH], [0.0; WIDTH]);
        terms(example, &self.scaler)
            .for_each(|(key, value)| add(&mut first, &self.inputs.get(key).weights, value));
        let first = rectified(first);
        self.hidden
            .iter()
            .zip(first)
            .for_each(|(row, activation)| add(&mut second, &row.weights, activation));
        [first, rectified(second)]
    }
}

impl Model for Perceptron {
    fn predict(&self, evidence: &Evidence, derived: &[Derived]) -> Option<Prediction> {
        Prediction::of_example(evidence, derived, |example| self.logit(example))
    }

    fn learn(&mut self, example: &Example, label: bool) {
        self.learn_beside(0.0, example, label);
    }

    fn unsettle(&mut self) {
        let rows = self.inputs.values_mut().chain(&mut self.hidden).chain([&mut self.output]);
        rows.for_each(|row| row.squared_gradients = row.squared_gradients.min(1.0));
    }
}

/// A bias, each feature as a category, and each number as a quantity too.
fn terms(example: &Example, scaler: &Scaler) -> impl Iterator<Item = (u32, f32)> {
    let quantities = example.inputs().iter().filter_map(|input| match *input {
        Input::Number(name, number) => Some((name, scaler.scale(name, number))),
        Input::Category(_) => None,
    });
    itertools::chain!(
        [(0, 1.0)],
        example.inputs().iter().map(|input| (input.category(), 1.0)),
        quantities
    )
}

fn dot(left: &Vector, right: &Vector) -> f32 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

fn add(sum: &mut Vector, more: &Vector, scale: f32) {
    sum.iter_mut().zip(more).for_each(|(sum, more)| *sum += scale * more);
}

impl Footprint for Perceptron {
    fn footprint(&self) -> usize {
        self.inputs.footprint() + self.scaler.footprint()
    }
}

stored_as!(Perceptron => Perceptron { inputs, hidden, output, scaler });
stored_as!(Row => Row { weights, squared_gradients });
