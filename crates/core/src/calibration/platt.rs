use super::{Bin, Calibrator, Cells, Outcomes};
use crate::{primitives::Probability, stored::stored_as};

/// Each fit starts from the last, so a few steps are enough to keep up.
const NEWTON_STEPS: usize = 4;
/// A pull towards leaving scores as they are, worth a few outcomes.
const PRIOR: f64 = 1.0;

/// A straight line from the score's logit to the probability's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Platt {
    slope: f64,
    intercept: f64,
}

impl Default for Platt {
    fn default() -> Self {
        Self { slope: 1.0, intercept: 0.0 }
    }
}

impl Calibrator for Platt {
    fn fit(&mut self, cells: &Cells<Outcomes>) {
        for _ in 0..NEWTON_STEPS {
            let mut gradient = [PRIOR * (self.slope - 1.0), PRIOR * self.intercept];
            let [mut xx, mut x1, mut ones] = [PRIOR, 0.0, PRIOR];
            for (cell, outcomes) in cells.iter() {
                let x = cell.middle_logit();
                let p = Probability::from_logit(self.slope * x + self.intercept).get();
                // The floor keeps a step from overshooting where the curve is flat.
                let (error, curvature) = (
                    outcomes.mass * p - outcomes.positives,
                    outcomes.mass * (p * (1.0 - p)).max(0.05),
                );
                gradient = [gradient[0] + error * x, gradient[1] + error];
                [xx, x1, ones] = [xx + curvature * x * x, x1 + curvature * x, ones + curvature];
            }
            let determinant = xx * ones - x1 * x1;
            self.slope -= ((ones * gradient[0] - x1 * gradient[1]) / determinant).clamp(-1.0, 1.0);
            self.intercept -=
                ((xx * gradient[1] - x1 * gradient[0]) / determinant).clamp(-1.0, 1.0);
        }
    }

    fn probability(&self, score: Probability, _: &Bin) -> Probability {
        Probability::from_logit(self.slope * super::cells::bounded_logit(score) + self.intercept)
    }
}

stored_as!(Platt => Platt { slope, intercept });
