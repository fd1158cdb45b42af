use super::{Cell, Cells};
use crate::{
    primitives::{Footprint, Probability},
    stored::stored_as,
};

/// How good all predictions so far have turned out. Nothing here decays or feeds a decision.
#[derive(Clone, Debug, Default)]
pub(crate) struct Accuracy {
    by_score: Cells<Labels>,
    pub(crate) outcomes: u64,
    pub(crate) squared_error: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Labels {
    negatives: u64,
    positives: u64,
}

impl Accuracy {
    pub(crate) fn observe(&mut self, cell: Cell, probability: Probability, label: bool) {
        let labels = self.by_score.tally(cell);
        labels.negatives += u64::from(!label);
        labels.positives += u64::from(label);
        let error = probability.get() - f64::from(label);
        self.outcomes += 1;
        self.squared_error += error * error;
    }

    /// The chance that a positive outcome had a higher score than a negative one. Scores in one
    /// cell count as tied. `None` until both kinds have been seen.
    pub(crate) fn auc(&self) -> Option<f64> {
        let (mut negatives, mut positives, mut ordered_pairs) = (0.0, 0.0, 0.0);
        for (_, labels) in self.by_score.iter() {
            ordered_pairs += labels.positives as f64 * (negatives + labels.negatives as f64 / 2.0);
            negatives += labels.negatives as f64;
            positives += labels.positives as f64;
        }
        (negatives * positives > 0.0).then(|| ordered_pairs / (negatives * positives))
    }

    /// A one-sided Mann-Whitney test at 5%, once there are enough of both outcomes.
    pub(crate) fn ranks_by_chance(&self) -> bool {
        const ENOUGH_OF_EACH: f64 = 50.0;
        let outcomes = self.outcomes as f64;
        let positives: f64 = self.by_score.iter().map(|(_, labels)| labels.positives as f64).sum();
        let negatives = outcomes - positives;
        let standard_error = ((outcomes + 1.0) / (12.0 * positives * negatives)).sqrt();
        positives.min(negatives) >= ENOUGH_OF_EACH
            && self.auc().is_some_and(|auc| auc < 0.5 + 1.645 * standard_error)
    }
}

impl Footprint for Accuracy {
    fn footprint(&self) -> usize {
        30 * self.by_score.len()
    }
}

stored_as!(Accuracy => Accuracy { by_score, outcomes, squared_error });
stored_as!(Labels => Labels { negatives, positives });

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auc_counts_ordered_pairs_and_half_of_the_ties() {
        let mut accuracy = Accuracy::default();
        assert_eq!(accuracy.auc(), None);
        for (score, label) in [(0.1, false), (0.4, false), (0.4, true), (0.8, true)] {
            let score = Probability::clamped(score);
            accuracy.observe(Cell::of(score), score, label);
        }
        assert_eq!(accuracy.auc(), Some(3.5 / 4.0));
        assert!((accuracy.squared_error - 0.57).abs() < 1e-12);
    }
}
