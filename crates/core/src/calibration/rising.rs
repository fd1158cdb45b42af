//! A histogram's probabilities, made to rise with the score where they fall only by chance.

use smallvec::SmallVec;

use super::Bin;
use crate::primitives::Probability;

/// A fall of so many standard errors is believed. Some thirty pairs are looked at, again and again.
const STRONG_EVIDENCE: f64 = 3.5;

/// Neighbouring bins, as one.
#[derive(Clone, Copy)]
struct Pool {
    first: usize,
    count: f64,
    positives: f64,
}

/// For the bin at `position`. `None` if that has no outcomes.
pub(crate) fn rising_probability(bins: &[Bin], position: usize) -> Option<Probability> {
    bins.get(position).filter(|bin| bin.count > 0.0)?;
    let mut pools = SmallVec::<[Pool; 32]>::new();
    for (first, bin) in bins.iter().enumerate().filter(|(_, bin)| bin.count > 0.0) {
        let mut pool = Pool { first, count: bin.count, positives: bin.observed * bin.count };
        while let Some(&before) = pools.last().filter(|before| before.falls_by_chance_to(pool)) {
            pool = before.with(pool);
            pools.pop();
        }
        pools.push(pool);
    }
    pools.iter().rfind(|pool| pool.first <= position).map(|pool| Probability::clamped(pool.share()))
}

impl Pool {
    /// As a bin's, with half an outcome of each kind.
    fn share(self) -> f64 {
        (self.positives + 0.5) / (self.count + 1.0)
    }

    fn with(self, next: Self) -> Self {
        Self { count: self.count + next.count, positives: self.positives + next.positives, ..self }
    }

    fn falls_by_chance_to(self, next: Self) -> bool {
        let both = self.with(next).share();
        let variance = both * (1.0 - both) * (1.0 / self.count + 1.0 / next.count);
        (0.0..STRONG_EVIDENCE * variance.sqrt()).contains(&(self.share() - next.share()))
    }
}
