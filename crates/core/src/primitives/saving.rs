//! How much of a saving may be chance.
//!
//! Neighbouring rides, and above all neighbouring jobs, are alike, so they are not counted as
//! independent. Long batches of them are, and the jackknife gives the error of the ratio.

use crate::stored::{Restored, Stored, damaged, schema};

/// At this many, neighbours are merged.
const MOST_BATCHES: usize = 20;
const FEWEST_BATCHES: usize = 5;

/// What one policy saves over another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Saving {
    /// Of the other's cost. It is negative for a loss.
    pub share: f64,
    /// With 95% confidence, the saving in the long run is within this much of `share`, if traffic
    /// stays as it was. `None` while there is too little to go by.
    pub margin: Option<f64>,
}

/// The running totals of `N` policies, as they stood at the end of each batch of items.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct BatchTotals<const N: usize> {
    batch_ends: Vec<[f64; N]>,
    /// A batch has at least 2 to this power items.
    doublings: u32,
    items_since: u64,
}

impl<const N: usize> BatchTotals<N> {
    /// To be called before each item. A batch that is full ends here, if it `may_end`.
    #[inline]
    pub(crate) fn count(&mut self, may_end: bool, totals: impl FnOnce() -> [f64; N]) {
        if may_end && self.items_since >> self.doublings > 0 {
            self.batch_ends.push(totals());
            self.items_since = 0;
            if self.batch_ends.len() >= MOST_BATCHES {
                self.batch_ends = self.batch_ends.iter().copied().skip(1).step_by(2).collect();
                self.doublings = (self.doublings + 1).min(u64::BITS - 1);
            }
        }
        self.items_since += 1;
    }

    /// Has `policy` cost what `baseline` has, so far.
    pub(crate) fn equate(&mut self, policy: usize, baseline: usize) {
        self.batch_ends.iter_mut().for_each(|totals| totals[policy] = totals[baseline]);
    }

    pub(crate) fn batches(&self) -> usize {
        self.batch_ends.len()
    }

    /// `totals` are those of the present. The two policies are given by their places in them.
    pub(crate) fn saving(&self, totals: [f64; N], policy: usize, baseline: usize) -> Saving {
        let share = |cost: f64, baseline: f64| (baseline > 0.0).then(|| 1.0 - cost / baseline);
        let ends = self.batch_ends.iter().chain([&totals]);
        let without_each =
            [&[0.0; N]].into_iter().chain(&self.batch_ends).zip(ends).map(|(from, to)| {
                let rest = |of: usize| totals[of] - (to[of] - from[of]);
                share(rest(policy), rest(baseline))
            });
        let shares =
            without_each.collect::<Option<Vec<_>>>().filter(|it| it.len() >= FEWEST_BATCHES);
        let margin = shares.map(|shares| {
            let batches = shares.len() as f64;
            let mean = shares.iter().sum::<f64>() / batches;
            let squares: f64 = shares.iter().map(|share| (share - mean) * (share - mean)).sum();
            student(batches - 1.0) * libm::sqrt(squares * (batches - 1.0) / batches)
        });
        Saving { share: share(totals[policy], totals[baseline]).unwrap_or(0.0), margin }
    }
}

/// The 97.5th percentile of Student's t, to within 0.3% from four degrees of freedom up.
fn student(freedom: f64) -> f64 {
    1.96 + (2.372 + (2.822 + 2.556 / freedom) / freedom) / freedom
}

impl<const N: usize> Stored for BatchTotals<N> {
    type As = schema::BatchTotals;

    fn store(&self) -> schema::BatchTotals {
        let batch_ends = self
            .batch_ends
            .iter()
            .map(|totals| schema::BatchEnd { totals: totals.into() })
            .collect();
        schema::BatchTotals { batch_ends, doublings: self.doublings, items_since: self.items_since }
    }

    fn restore(stored: schema::BatchTotals) -> Restored<Self> {
        let batch_ends = stored.batch_ends.into_iter().map(|mark| {
            mark.totals.try_into().map_err(|_| damaged("a batch's totals are cut short"))
        });
        let doublings = stored.doublings.min(u64::BITS - 1);
        Ok(Self {
            batch_ends: batch_ends.collect::<Restored<_>>()?,
            doublings,
            items_since: stored.items_since,
        })
    }
}
