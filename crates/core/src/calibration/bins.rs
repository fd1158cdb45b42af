use std::ops::Deref;

use strum::{EnumString, VariantNames};

use super::{Cell, Cells};
use crate::{
    primitives::Probability,
    stored::{Field, Restored, damaged, schema, stored_as, stored_enum},
};

const MAX_BINS: usize = 32;
const EQUAL_WIDTH_BINS: u8 = 20;
/// A thinner bin could not bound its error below 0.1.
const MIN_BIN_MASS: f64 = 60.0;
/// An error lies on one side only, so this makes α a 95% bound on its size.
const Z_SCORE: f64 = 1.645;

#[derive(Clone, Copy, Debug, PartialEq, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Binning {
    /// Each bin has the same share of the outcomes, and the edges follow the scores.
    Mass,
    Width,
}

/// Sums over outcomes, each of which has a weight that fades from 1.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Outcomes {
    pub(super) mass: f64,
    squared_weights: f64,
    pub(super) positives: f64,
    /// Of the probabilities that were given before the outcomes were known.
    predicted: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bin {
    pub(crate) first_cell: Cell,
    /// How many outcomes of full weight would be as good evidence.
    pub(crate) count: f64,
    /// What the histogram tells a score in this bin now.
    pub(crate) probability: Probability,
    /// What its scores were told, on average, before their outcomes were known.
    pub(crate) predicted: f64,
    pub(crate) observed: f64,
    pub(crate) alpha: f64,
    /// The score in the middle of its outcomes. `None` if it has none, or an earlier edition drew it.
    pub(crate) centre: Option<f64>,
}

/// In score order.
#[derive(Clone, Debug, Default)]
pub(super) struct Bins {
    all: Vec<Bin>,
    /// Where each but the first begins. Comparing a cell with them all at once is quicker than a search.
    later_edges: Option<[Cell; MAX_BINS]>,
}

impl Bins {
    fn new(all: Vec<Bin>) -> Self {
        let edge = |later: usize| all.get(later + 1).map_or(Cell::BEYOND, |bin| bin.first_cell);
        Self { later_edges: Some(std::array::from_fn(edge)), all }
    }

    /// The position of the bin that holds `cell`, or 0 while there are none.
    pub(super) fn position(&self, cell: Cell) -> usize {
        let Some(edges) = &self.later_edges else { return 0 };
        edges.iter().map(|&edge| u16::from(edge <= cell)).sum::<u16>().into()
    }

    /// Measures them afresh, but keeps their edges, probabilities and bounds.
    pub(super) fn remeasure(&mut self, cells: &Cells<Outcomes>) {
        let edges: Vec<_> = self.iter().map(|bin| bin.first_cell).collect();
        for (bin, measured) in self.all.iter_mut().zip(measure(cells, &edges).all) {
            *bin = Bin { probability: bin.probability, alpha: bin.alpha, ..measured };
        }
    }
}

impl Deref for Bins {
    type Target = [Bin];

    fn deref(&self) -> &[Bin] {
        &self.all
    }
}

impl Outcomes {
    pub(super) fn one(predicted: Probability, label: bool) -> Self {
        Self {
            mass: 1.0,
            squared_weights: 1.0,
            positives: label.into(),
            predicted: predicted.get(),
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.mass += other.mass;
        self.squared_weights += other.squared_weights;
        self.positives += other.positives;
        self.predicted += other.predicted;
    }

    pub(super) fn fade(&mut self, factor: f64) {
        self.mass *= factor;
        self.squared_weights *= factor * factor;
        self.positives *= factor;
        self.predicted *= factor;
        // Before it can underflow, and while it is worth nothing anyway.
        if self.mass < 1e-9 {
            *self = Self::default();
        }
    }

    /// Kish's effective sample size, but no more than twice the mass, so that a bin whose
    /// outcomes are all long past does not pass for a well-attested one.
    fn count(&self) -> f64 {
        if self.mass > 0.0 { self.mass * (self.mass / self.squared_weights).min(2.0) } else { 0.0 }
    }
}

impl Binning {
    /// The first cell of each bin.
    pub(super) fn edges(self, cells: &Cells<Outcomes>) -> Vec<Cell> {
        match self {
            Self::Mass => equal_mass_edges(cells),
            Self::Width => (0..EQUAL_WIDTH_BINS)
                .map(|bin| {
                    Cell::of(Probability::clamped(f64::from(bin) / f64::from(EQUAL_WIDTH_BINS)))
                })
                .collect(),
        }
    }
}

/// A cell is never split, so tied scores share a bin; the share is worked out afresh after each
/// bin to make up for that.
fn equal_mass_edges(cells: &Cells<Outcomes>) -> Vec<Cell> {
    let mut all = Outcomes::default();
    cells.iter().for_each(|(_, &outcomes)| all.add(outcomes));
    // The cube root is what balances a bin's noise against its width.
    let bins = (libm::cbrt(all.count()) as usize).clamp(1, MAX_BINS);

    let (mut edges, mut unshared, mut gathered) = (vec![Cell::LOWEST], all.mass, 0.0);
    for (cell, outcomes) in cells.iter() {
        let bins_left = bins + 1 - edges.len();
        let is_full =
            gathered + outcomes.mass / 2.0 > (unshared / bins_left as f64).max(MIN_BIN_MASS);
        let leaves_no_sliver = f64::min(gathered, unshared - gathered) >= MIN_BIN_MASS / 2.0;
        if is_full && leaves_no_sliver && bins_left > 1 {
            edges.push(cell);
            unshared -= std::mem::take(&mut gathered);
        }
        gathered += outcomes.mass;
    }
    edges
}

/// The bins that begin at `edges`.
pub(super) fn measure(cells: &Cells<Outcomes>, edges: &[Cell]) -> Bins {
    let mut sums = vec![(Outcomes::default(), 0.0); edges.len()];
    for ((bin, &outcomes), (cell, _)) in cells.by_bin(edges).zip(cells.iter()) {
        sums[bin].0.add(outcomes);
        sums[bin].1 += outcomes.mass * cell.middle_logit();
    }
    let bin = |(&edge, (outcomes, logits))| Bin::new(edge, outcomes, logits);
    Bins::new(edges.iter().zip(sums).map(bin).collect())
}

impl Bin {
    /// α is of the bin's predictions on average. This is the bound for one of them, where they differ.
    pub(super) fn alpha_of(&self, probability: Probability) -> f64 {
        if self.count == 0.0 {
            return self.alpha;
        }
        let (low, high) = wilson_interval(self.observed, self.count, Z_SCORE);
        self.alpha.max(probability.get() - low).max(high - probability.get())
    }

    fn new(first_cell: Cell, outcomes: Outcomes, sum_of_logits: f64) -> Self {
        let count = outcomes.count();
        if count == 0.0 {
            let floor = first_cell.floor();
            return Self {
                first_cell,
                count,
                probability: Probability::clamped(floor),
                predicted: floor,
                observed: floor,
                alpha: 1.0,
                centre: None,
            };
        }
        let (observed, predicted) =
            (outcomes.positives / outcomes.mass, outcomes.predicted / outcomes.mass);
        // Half an outcome of each kind keeps a pure bin from claiming certainty.
        let probability = Probability::clamped((observed * count + 0.5) / (count + 1.0));
        let (low, high) = wilson_interval(observed, count, Z_SCORE);
        // Past predictions are the evidence; the new one must lie within the bound as well.
        let alpha = f64::max(
            predicted.max(probability.get()) - low,
            high - predicted.min(probability.get()),
        );
        let centre = Some(Probability::from_logit(sum_of_logits / outcomes.mass).get());
        Self { first_cell, count, probability, predicted, observed, alpha, centre }
    }
}

/// The range of true frequencies that could well have given `observed` in `count` trials.
fn wilson_interval(observed: f64, count: f64, z_score: f64) -> (f64, f64) {
    let spread = z_score * z_score / count;
    let centre = observed + spread / 2.0;
    let margin = (spread * (observed * (1.0 - observed) + spread / 4.0)).max(0.0).sqrt();
    ((centre - margin) / (1.0 + spread), (centre + margin) / (1.0 + spread))
}

impl Field<Vec<schema::Bin>> for Bins {
    fn to_field(&self) -> Vec<schema::Bin> {
        self.all.to_field()
    }

    fn from_field(bins: Vec<schema::Bin>) -> Restored<Self> {
        if bins.len() > MAX_BINS {
            return Err(damaged("it has too many bins"));
        }
        Field::from_field(bins).map(Self::new)
    }
}

stored_enum!(Binning { Mass, Width });
stored_as!(Outcomes => Outcomes { mass, squared_weights, positives, predicted });
stored_as!(Bin => Bin { first_cell, count, probability, predicted, observed, alpha, centre });

#[cfg(test)]
mod tests {
    #[test]
    fn the_wilson_interval_matches_a_published_example() {
        // Newcombe, Statistics in Medicine 17 (1998): 81 of 263.
        let (low, high) = super::wilson_interval(81.0 / 263.0, 263.0, 1.96);
        assert!((low - 0.2553).abs() < 1e-4 && (high - 0.3662).abs() < 1e-4);
    }
}
