//! Notices when outcomes stop bearing out the probabilities.
//!
//! These are Page's CUSUM tests, on likelihood ratios. Each bets that the probabilities are wrong
//! in one way, and starts again whenever it is behind. While the probabilities are right, a test
//! reaches odds of X about once in X outcomes.

use super::Bin;
use crate::{
    primitives::{Rules, Span, Timestamp},
    stored::stored_as,
};

/// Real streams have sunny days and rush hours that no feature tells of, so this is far more
/// than chance alone would call for.
const ALARM_ODDS: f64 = 1e15;
/// Far short of that, it is worth looking at every outcome.
const SUSPICIOUS_ODDS: f64 = 100.0;
/// The shift in the odds of an outcome that is worth starting again for.
const SHIFT: f64 = 3.0;
/// What starts together often ends alike, as when timers go off on the hour. So where outcomes come
/// in batches, a batch of the usual size counts as only this many trials.
const TRIALS_PER_BATCH: f64 = 4.0;
/// A bin of this many clumps is believed by half.
const DOUBTED_CLUMPS: f64 = 10.0;
/// The outcomes over which that size is averaged.
const BATCH_MEMORY: f64 = 10_000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Drift {
    /// Outcomes have become more or less common across the board.
    Level,
    /// Scores have lost their meaning, or turned it round.
    Ranking,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Detector {
    /// For outcomes being more common, less common, and nearer the base rate than was said.
    odds: [f64; 3],
    batches: Batches,
}

/// When an outcome became known.
#[derive(Clone, Copy)]
pub(crate) struct Occasion {
    pub(crate) time: Timestamp,
    /// If this is not zero, outcomes that come within it may be one event, as when a page asks for
    /// its files. Such a batch counts as a single trial.
    pub(crate) clump: Span,
}

impl Occasion {
    pub(crate) fn at(time: Timestamp) -> Self {
        Self { time, clump: Span::ZERO }
    }
}

/// How many outcomes become known together.
#[derive(Clone, Debug, Default)]
struct Batches {
    instant: Option<Timestamp>,
    in_latest: f64,
    outcomes: f64,
    /// The size of the batch that the average outcome is in.
    usual_size: f64,
}

impl Batches {
    /// Counts an outcome, and returns how much of a separate trial it is.
    fn weigh(&mut self, Occasion { time, clump }: Occasion) -> f64 {
        let is_same =
            self.instant.is_some_and(|first| (first - clump..=first + clump).contains(&time));
        self.instant = self.instant.filter(|_| is_same).or(Some(time));
        self.in_latest = if is_same { self.in_latest + 1.0 } else { 1.0 };
        self.outcomes = (self.outcomes + 1.0).min(BATCH_MEMORY);
        // The first n odd numbers have the mean n.
        self.usual_size += (2.0 * self.in_latest - 1.0 - self.usual_size) / self.outcomes;
        match clump {
            Span::ZERO => (TRIALS_PER_BATCH / self.usual_size).min(1.0),
            _ => 1.0 / self.usual_size.max(self.in_latest),
        }
    }
}

impl Detector {
    pub(super) fn is_suspicious(&self) -> bool {
        self.odds.iter().any(|&odds| odds > SUSPICIOUS_ODDS)
    }

    pub(super) fn observe(
        &mut self,
        bin: &Bin,
        base_rate: f64,
        label: bool,
        occasion: Occasion,
        rules: &Rules,
    ) -> Option<Drift> {
        let likelihood = |probability: f64| if label { probability } else { 1.0 - probability };
        let weight =
            if rules.weighs_outcomes_by_batch { self.batches.weigh(occasion) } else { 1.0 };
        // A bin that rests on a few clumps is off by chance, which is no change in the world.
        let doubt = if occasion.clump > Span::ZERO { DOUBTED_CLUMPS * (1.0 - weight) } else { 0.0 };
        let doubt = doubt / (doubt + bin.count * weight).max(1.0);
        let believed = |probability: f64| probability + doubt * (base_rate - probability);
        let mut v = believed(bin.probability.get());
        // A bin with one outcome only hedges its probability, and more of the same is no news.
        let mut expected = likelihood(v).max(likelihood(believed(bin.observed)));
        if !rules.excuses_unanimous_bins || bin.count == 0.0 {
            v = v.clamp(1e-3, 1.0 - 1e-3);
            expected = likelihood(v);
        }
        let shifted = |factor: f64| v * factor / (1.0 + v * (factor - 1.0));
        let rivals = [shifted(SHIFT), shifted(1.0 / SHIFT), (v + base_rate) / 2.0];
        for (odds, rival) in self.odds.iter_mut().zip(rivals) {
            let ratio = likelihood(rival) / expected;
            *odds = odds.max(1.0) * if weight < 1.0 { libm::pow(ratio, weight) } else { ratio };
        }
        let [up, down, flat] = self.odds;
        (up.max(down).max(flat) > ALARM_ODDS)
            .then(|| if flat > up.max(down) { Drift::Ranking } else { Drift::Level })
    }
}

stored_as!(Detector => Detector { odds, batches });
stored_as!(Batches => Batches { instant, in_latest, outcomes, usual_size });
