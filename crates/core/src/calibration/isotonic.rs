use super::{Bin, Calibrator, Cells, Outcomes};
use crate::{
    primitives::Probability,
    stored::{Field, Restored, schema},
};

/// The closest fit that never falls, joined up by straight lines and level beyond its ends.
#[derive(Clone, Debug, Default)]
pub(super) struct Isotonic {
    /// Rising in both.
    knots: Vec<(f64, f64)>,
}

/// Neighbouring points that have been pooled.
struct Block {
    from: f64,
    to: f64,
    weight: f64,
    sum: f64,
}

impl Isotonic {
    /// Pools adjacent violators. Each point is an x, a y and a weight, in strictly rising x.
    fn of(points: impl Iterator<Item = (f64, f64, f64)>) -> Self {
        let mut blocks: Vec<Block> = Vec::new();
        for (x, y, weight) in points {
            let mut block = Block { from: x, to: x, weight, sum: y * weight };
            while let Some(last) =
                blocks.pop_if(|last| last.sum / last.weight >= block.sum / block.weight)
            {
                block = Block {
                    from: last.from,
                    to: block.to,
                    weight: last.weight + block.weight,
                    sum: last.sum + block.sum,
                };
            }
            blocks.push(block);
        }
        let knots = blocks
            .iter()
            .flat_map(|block| [block.from, block.to].map(|x| (x, block.sum / block.weight)));
        Self { knots: knots.collect() }
    }

    fn at(&self, x: f64) -> Option<f64> {
        let (before, after) = self.knots.split_at(self.knots.partition_point(|knot| knot.0 <= x));
        match (before.last(), after.first()) {
            (Some(&(x0, y0)), Some(&(x1, y1))) => Some(y0 + (y1 - y0) * (x - x0) / (x1 - x0)),
            (one_end, other_end) => one_end.or(other_end).map(|knot| knot.1),
        }
    }
}

impl Calibrator for Isotonic {
    fn fit(&mut self, cells: &Cells<Outcomes>) {
        let used = cells.iter().filter(|(_, outcomes)| outcomes.mass > 0.0);
        *self = Self::of(used.map(|(cell, outcomes)| {
            (
                Probability::from_logit(cell.middle_logit()).get(),
                outcomes.positives / outcomes.mass,
                outcomes.mass,
            )
        }));
    }

    fn probability(&self, score: Probability, _: &Bin) -> Probability {
        self.at(score.get()).map_or(score, Probability::clamped)
    }
}

impl Field<Vec<schema::Knot>> for Isotonic {
    fn to_field(&self) -> Vec<schema::Knot> {
        self.knots.iter().map(|&(score, probability)| schema::Knot { score, probability }).collect()
    }

    fn from_field(knots: Vec<schema::Knot>) -> Restored<Self> {
        Ok(Self { knots: knots.iter().map(|knot| (knot.score, knot.probability)).collect() })
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use itertools::Itertools;

    use super::*;

    #[test]
    #[ignore = "needs scikit-learn"]
    fn the_fit_matches_scikit_learns() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut case = |count| {
            let xs = (0..count).map(|_| random.f64()).sorted_by(f64::total_cmp).collect_vec();
            let point = |x| {
                (
                    x,
                    if random.bool() { f64::from(random.f64() < x) } else { random.f64() },
                    0.1 + 5.0 * random.f64(),
                )
            };
            xs.into_iter().map(point).collect_vec()
        };
        let cases = [1, 2, 7, 60, 900].map(&mut case);
        let probes = (-5..=105).map(|step| f64::from(step) / 100.0).collect_vec();

        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/isotonic_reference.py");
        let output = Command::new("python3")
            .args([script, &serde_json::json!([cases, probes]).to_string()])
            .output()
            .unwrap();
        let expected: Vec<Vec<f64>> =
            serde_json::from_slice(&output.stdout).expect("scikit-learn's answers");
        for (points, expected) in cases.iter().zip_eq(expected) {
            let fit = Isotonic::of(points.iter().copied());
            assert!(
                probes
                    .iter()
                    .zip_eq(expected)
                    .all(|(&x, y)| (fit.at(x).unwrap() - y).abs() < 1e-12)
            );
        }
    }
}
