use super::{Example, input::Input};
use crate::{
    primitives::{Footprint, OrderedMap},
    stored::{Field, Restored, schema, stored_as},
};

/// Names beyond this many are not scaled, so that a stream of new names cannot fill memory.
const MAX_NAMES: usize = 4_096;
/// In standard deviations. One outlier must not swamp every other feature.
const MAX_DEVIATION: f64 = 4.0;
/// After this many values, none counts as being more standard deviations out than `MAX_PULL`.
const SETTLED_COUNT: f64 = 30.0;
const MAX_PULL: f64 = 10.0;

/// Puts each numeric feature on a common scale, from the values seen so far.
#[derive(Clone, Debug, Default)]
pub(super) struct Scaler(OrderedMap<u32, Moments>);

#[derive(Clone, Copy, Debug, Default)]
struct Moments {
    count: f64,
    mean: f64,
    variance: f64,
}

impl Scaler {
    /// Standard deviations from the mean, or 0 for a feature that has not varied yet.
    pub(super) fn scale(&self, name: u32, number: f32) -> f32 {
        match self.0.get(&name) {
            Some(moments) if moments.variance > 0.0 => {
                let deviation = (f64::from(number) - moments.mean) / moments.variance.sqrt();
                deviation.clamp(-MAX_DEVIATION, MAX_DEVIATION) as f32
            }
            _ => 0.0,
        }
    }

    pub(super) fn observe(&mut self, example: &Example) {
        for input in example.inputs() {
            if let Input::Number(name, number) = *input {
                self.observe_number(name, number);
            }
        }
    }

    fn observe_number(&mut self, name: u32, number: f32) {
        if self.0.len() >= MAX_NAMES && !self.0.contains_key(&name) {
            return;
        }
        let moments = self.0.entry(name).or_default();
        moments.count += 1.0;
        let share = 1.0 / moments.count;
        // One absurd value would otherwise flatten all the others for good.
        let reach = if moments.count > SETTLED_COUNT && moments.variance > 0.0 {
            MAX_PULL * moments.variance.sqrt()
        } else {
            f64::INFINITY
        };
        let deviation = (f64::from(number) - moments.mean).clamp(-reach, reach);
        moments.mean += share * deviation;
        moments.variance = (1.0 - share) * (moments.variance + share * deviation * deviation);
    }
}

impl Footprint for Scaler {
    fn footprint(&self) -> usize {
        80 * self.0.len()
    }
}

impl Field<Vec<schema::Moments>> for Scaler {
    fn to_field(&self) -> Vec<schema::Moments> {
        self.0.to_field()
    }

    fn from_field(moments: Vec<schema::Moments>) -> Restored<Self> {
        Field::from_field(moments).map(Self)
    }
}

stored_as!(Moments => Moments { count, mean, variance });
