//! How long recent rides lasted, by their score.

use super::{lengths::Lengths, settings::HORIZON};
use crate::{
    calibration::{Bin, Cell, Cells},
    primitives::{Footprint, Span},
    stored::{Field, Restored, Stored, schema},
};

/// A bucket is b/20 wide.
pub(super) const STEPS_PER_BREAK_EVEN: usize = 20;
pub(super) const STEPS: usize = STEPS_PER_BREAK_EVEN * HORIZON;
/// With fewer rides than this, what a bin seems to show is mostly luck.
const MIN_RIDES: f32 = 25.0;

/// Faded counts of rides. Bucket `i` holds those that lasted over `i` steps and at most `i + 1`;
/// the last holds those that outlasted the horizon.
pub(super) type Buckets = [f32; STEPS + 1];

#[derive(Clone, Debug, Default)]
pub(super) struct Durations(Cells<Box<Histograms>>);

#[derive(Clone, Debug)]
pub(super) struct Histograms {
    /// For `empirical` and `conformal`.
    pub(super) even: Buckets,
    /// For `adaptive`.
    pub(super) geometric: Lengths,
}

impl Default for Histograms {
    fn default() -> Self {
        Self { even: [0.0; STEPS + 1], geometric: Lengths::default() }
    }
}

impl Durations {
    pub(super) fn observe(&mut self, cell: Cell, duration: Span, break_even: Span) {
        let steps =
            (duration - Span::MICROSECOND).ratio_to(break_even) * STEPS_PER_BREAK_EVEN as f64;
        let histograms = self.0.tally(cell);
        histograms.even[(steps as usize).min(STEPS)] += 1.0;
        histograms.geometric.add(duration.ratio_to(break_even) as f32, 1.0);
    }

    pub(super) fn fade(&mut self, factor: f64) {
        for histograms in self.0.tallies_mut() {
            histograms.geometric.scale(factor as f32);
            for count in &mut histograms.even {
                // Arithmetic on numbers that are about to underflow is very slow.
                *count = if *count > 1e-12 { *count } else { 0.0 } * factor as f32;
            }
        }
    }

    /// `None` for a bin with too few rides.
    pub(super) fn by_bin(&self, bins: &[Bin]) -> impl Iterator<Item = Option<Histograms>> + use<> {
        let edges: Vec<_> = bins.iter().map(|bin| bin.first_cell).collect();
        let mut sums = vec![Histograms::default(); bins.len()];
        for (bin, more) in self.0.by_bin(&edges) {
            sums[bin].even.iter_mut().zip(&more.even).for_each(|(sum, count)| *sum += count);
            sums[bin].geometric.add_all(&more.geometric, 1.0);
        }
        sums.into_iter().map(|sum| (sum.even.iter().sum::<f32>() >= MIN_RIDES).then_some(sum))
    }
}

impl Footprint for Durations {
    fn footprint(&self) -> usize {
        (size_of::<Histograms>() + 30) * self.0.len()
    }
}

impl Field<Vec<schema::DurationBuckets>> for Durations {
    fn to_field(&self) -> Vec<schema::DurationBuckets> {
        self.0.to_field()
    }

    fn from_field(cells: Vec<schema::DurationBuckets>) -> Restored<Self> {
        Field::from_field(cells).map(Self)
    }
}

impl Stored for Histograms {
    type As = schema::DurationBuckets;

    fn store(&self) -> schema::DurationBuckets {
        schema::DurationBuckets {
            counts: self.even.into(),
            geometric: self.geometric.to_field(),
            ..Default::default()
        }
    }

    fn restore(stored: schema::DurationBuckets) -> Restored<Self> {
        let even = Buckets::from_field(stored.counts)?;
        // Format version 1 has only the even ones.
        let geometric = Option::from_field(stored.geometric)?.unwrap_or_else(|| {
            let mut lengths = Lengths::default();
            for (bucket, &count) in even.iter().enumerate() {
                let length = (bucket + 1) as f32 / STEPS_PER_BREAK_EVEN as f32;
                lengths.add(if bucket < STEPS { length } else { f32::INFINITY }, count);
            }
            lengths
        });
        Ok(Self { even, geometric })
    }
}

#[cfg(test)]
pub(super) fn buckets_of(seconds: &[i64], break_even: Span) -> Option<Buckets> {
    use crate::{calibration::Calibration, primitives::Probability};
    let mut durations = Durations::default();
    seconds.iter().for_each(|&duration| {
        durations.observe(Cell::LOWEST, Span::from_seconds(duration), break_even)
    });
    durations
        .by_bin(Calibration::of_batch([(Probability::EVEN, true)].into_iter()).bins())
        .next()?
        .map(|histograms| histograms.even)
}
