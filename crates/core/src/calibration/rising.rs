//! A histogram's probabilities, made to rise with the score where they fall only by chance.
//!
//! The pools are joined by straight lines (Oron and Flournoy, 2017). With steps, two like jobs that
//! arrive on either side of a recalibration could be ranked far apart.

use smallvec::SmallVec;

use super::{Bin, Cell};
use crate::primitives::Probability;

/// A fall of so many standard errors is believed. Some thirty pairs are looked at, again and again.
const STRONG_EVIDENCE: f64 = 3.5;

/// Neighbouring bins, as one.
#[derive(Clone, Copy)]
struct Pool {
    count: f64,
    positives: f64,
    sum_of_scores: f64,
}

/// `None` while no bin has an outcome.
pub(crate) fn rising_probability(bins: &[Bin], cell: Cell) -> Option<Probability> {
    let mut pools = SmallVec::<[Pool; 32]>::new();
    for (&Bin { count, observed, .. }, centre) in
        bins.iter().filter_map(|it| Some((it, it.centre?)))
    {
        let mut pool = Pool { count, positives: observed * count, sum_of_scores: centre * count };
        while let Some(&before) = pools.last().filter(|before| before.falls_by_chance_to(pool)) {
            pool = before.with(pool);
            pools.pop();
        }
        pools.push(pool);
    }
    let score = Probability::from_logit(cell.middle_logit()).get();
    let (below, above) = pools.split_at(pools.partition_point(|pool| pool.centre() <= score));
    Some(Probability::clamped(match (below.last(), above.first()) {
        (Some(low), Some(high)) => {
            let along = (score - low.centre()) / (high.centre() - low.centre());
            low.share() + along * (high.share() - low.share())
        }
        (one_end, other_end) => one_end.or(other_end)?.share(),
    }))
}

impl Pool {
    /// As a bin's, with half an outcome of each kind.
    fn share(self) -> f64 {
        (self.positives + 0.5) / (self.count + 1.0)
    }

    fn centre(self) -> f64 {
        self.sum_of_scores / self.count
    }

    fn with(self, next: Self) -> Self {
        Self {
            count: self.count + next.count,
            positives: self.positives + next.positives,
            sum_of_scores: self.sum_of_scores + next.sum_of_scores,
        }
    }

    fn falls_by_chance_to(self, next: Self) -> bool {
        let both = self.with(next).share();
        let variance = both * (1.0 - both) * (1.0 / self.count + 1.0 / next.count);
        (0.0..STRONG_EVIDENCE * variance.sqrt()).contains(&(self.share() - next.share()))
    }
}
