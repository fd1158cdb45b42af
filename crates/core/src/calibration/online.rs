//! Calibration that follows a stream.

use super::{
    AlphaMode, Bin, Binning, CalibrationSettings, Calibrator, CalibratorChoice, Cell, Cells,
    Histogram, Outcomes, Uncalibrated,
    bins::{self, Bins},
    drift::{Detector, Drift, Occasion},
    isotonic::Isotonic,
    platt::Platt,
};
use crate::{
    primitives::{Footprint, Probability},
    stored::stored_as,
};

/// Outcomes fade over this many later ones. Until there have been so many, at a cold start or
/// after drift, they fade over as many as there have been, so that the first rough predictions
/// soon count for nothing.
const MEMORY: f64 = 80_000.0;
/// The fewest and the most outcomes between recalibrations.
const RECALIBRATION_INTERVAL: (f64, f64) = (16.0, 1_024.0);

#[derive(Clone, Debug, Default)]
pub(crate) struct Calibration {
    cells: Cells<Outcomes>,
    /// Empty until the first recalibration.
    bins: Bins,
    base_rate: f64,
    isotonic: Isotonic,
    platt: Platt,
    detector: Detector,
    /// Outcomes since the start or the last alarm, and since the last recalibration.
    age: f64,
    unbinned: f64,
}

/// What came of one more outcome.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Learned {
    Counted,
    /// The bins were redrawn, and old outcomes faded by this factor.
    Recalibrated(f64),
    /// Everything was forgotten, so α allows any outcome until the bins have relearned.
    Drifted(Drift),
}

impl Calibration {
    /// Plain histogram binning of a batch, for the paper's offline protocol.
    pub(crate) fn of_batch(outcomes: impl Iterator<Item = (Probability, bool)> + Clone) -> Self {
        let mut calibration = Self::default();
        // The second pass records what the first has made of each score, as its prediction.
        for _ in 0..2 {
            let mut cells = Cells::<Outcomes>::default();
            for (score, label) in outcomes.clone() {
                let (cell, bin) =
                    (Cell::of(score), calibration.bins.get(calibration.bin_of(Cell::of(score))));
                cells
                    .tally(cell)
                    .add(Outcomes::one(bin.map_or(score, |bin| bin.probability), label));
            }
            calibration.bins = bins::measure(&cells, &Binning::Mass.edges(&cells));
        }
        calibration
    }

    /// The outcomes since the start or the last alarm, or none while there are signs of drift.
    pub(crate) fn settled_for(&self) -> f64 {
        if self.detector.is_suspicious() { 0.0 } else { self.age }
    }

    pub(crate) fn bins(&self) -> &[Bin] {
        &self.bins
    }

    /// The position of the bin that holds `cell`, or 0 while there are no bins.
    pub(crate) fn bin_of(&self, cell: Cell) -> usize {
        self.bins.position(cell)
    }

    /// The probability for a score in bin `position`, and its error bound α. With nothing
    /// learned yet, that is the score itself and a bound that allows any outcome.
    pub(crate) fn calibrate(
        &self,
        position: usize,
        score: Probability,
        settings: &CalibrationSettings,
    ) -> (Probability, f64) {
        let calibrator: &dyn Calibrator = match settings.calibrator {
            CalibratorChoice::Histogram => &Histogram,
            CalibratorChoice::Isotonic => &self.isotonic,
            CalibratorChoice::Platt => &self.platt,
            CalibratorChoice::None => &Uncalibrated,
        };
        let (probability, own_alpha) = match self.bins.get(position) {
            Some(bin) => {
                let probability = calibrator.probability(score, bin);
                let is_own =
                    probability != bin.probability && settings.rules.bounds_calibrators_own_error;
                (probability, if is_own { bin.alpha_of(probability) } else { bin.alpha })
            }
            None => (score, score.get().max(1.0 - score.get())),
        };
        let alpha = match settings.alpha {
            AlphaMode::Bin => own_alpha,
            AlphaMode::Max => self
                .bins
                .iter()
                .filter(|bin| bin.count > 0.0)
                .map(|bin| bin.alpha)
                .fold(own_alpha, f64::max),
            AlphaMode::Fixed(alpha) => alpha,
        };
        (probability, alpha)
    }

    /// Counts the outcome of a score that was told `predicted`.
    pub(crate) fn learn(
        &mut self,
        cell: Cell,
        predicted: Probability,
        label: bool,
        occasion: Occasion,
        settings: &CalibrationSettings,
    ) -> Learned {
        // Against the bin as it is now: predictions that were made before an alarm, and are only
        // now being judged, must not raise another.
        if let Some(bin) = self.bins.get(self.bin_of(cell))
            && let Some(drift) =
                self.detector.observe(bin, self.base_rate, label, occasion, settings.rules)
        {
            *self = Self::default();
            return Learned::Drifted(drift);
        }
        let Some(fading) = self.count(cell, predicted, label) else { return Learned::Counted };
        self.bins = bins::measure(&self.cells, &settings.binning.edges(&self.cells));
        let sum = |figure: fn(&Outcomes) -> f64| {
            self.cells.iter().map(|(_, outcomes)| figure(outcomes)).sum::<f64>()
        };
        self.base_rate = sum(|outcomes| outcomes.positives) / sum(|outcomes| outcomes.mass);
        match settings.calibrator {
            CalibratorChoice::Isotonic => self.isotonic.fit(&self.cells),
            CalibratorChoice::Platt => self.platt.fit(&self.cells),
            CalibratorChoice::Histogram | CalibratorChoice::None => {}
        }
        Learned::Recalibrated(fading)
    }

    /// Goes on measuring the error, and changes no probability or bound.
    pub(crate) fn measure_only(&mut self, cell: Cell, predicted: Probability, label: bool) {
        if self.count(cell, predicted, label).is_some() && !self.bins.is_empty() {
            self.bins.remeasure(&self.cells);
        }
    }

    /// When a recalibration is due, fades the outcomes and returns the factor.
    fn count(&mut self, cell: Cell, predicted: Probability, label: bool) -> Option<f64> {
        self.cells.tally(cell).add(Outcomes::one(predicted, label));
        self.age += 1.0;
        self.unbinned += 1.0;
        let (fewest, most) = RECALIBRATION_INTERVAL;
        (self.unbinned >= (self.age / 16.0).clamp(fewest, most)).then(|| {
            let fading = 1.0 - std::mem::take(&mut self.unbinned) / (self.age + 100.0).min(MEMORY);
            self.cells.tallies_mut().for_each(|outcomes| outcomes.fade(fading));
            fading
        })
    }
}

impl Footprint for Calibration {
    fn footprint(&self) -> usize {
        100 * self.cells.len()
    }
}

stored_as!(Calibration => Calibration { cells, bins, base_rate, isotonic, platt, detector, age, unbinned });

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;
    use crate::primitives::Timestamp;

    const HISTOGRAM: CalibrationSettings = CalibrationSettings::DEFAULT;

    struct Stream(Calibration, CalibrationSettings);

    impl Stream {
        fn told(&self, score: f64) -> (f64, f64) {
            let score = Probability::clamped(score);
            let (probability, alpha) =
                self.0.calibrate(self.0.bin_of(Cell::of(score)), score, &self.1);
            (probability.get(), alpha)
        }

        /// Predicts first and then learns, as the engine does. Returns the number of alarms.
        fn feed(
            &mut self,
            count: usize,
            draw_score: impl Fn(f64) -> f64,
            truth: impl Fn(f64) -> f64,
        ) -> usize {
            let mut random = fastrand::Rng::with_seed(count as u64);
            let learned = (0..count as i64).map(|second| {
                let score = draw_score(random.f64());
                let (cell, predicted) = (
                    Cell::of(Probability::clamped(score)),
                    Probability::clamped(self.told(score).0),
                );
                self.0.learn(
                    cell,
                    predicted,
                    random.f64() < truth(score),
                    Occasion::at(Timestamp::from_seconds(second)),
                    &self.1,
                )
            });
            learned.filter(|learned| matches!(learned, Learned::Drifted(_))).count()
        }
    }

    fn stream(settings: CalibrationSettings) -> Stream {
        Stream(Calibration::default(), settings)
    }

    #[test]
    fn every_calibrator_starts_cautious_and_comes_to_a_bound_that_holds_19_times_in_20() {
        use CalibratorChoice::{Histogram, Isotonic, None, Platt};
        let truth = |score: f64| {
            Probability::from_logit(Probability::clamped(score).logit() / 2.0 - 1.0).get()
        };
        for (calibrator, binning) in itertools::iproduct!(
            [Histogram, Isotonic, Platt, None],
            [Binning::Mass, Binning::Width]
        ) {
            let mut errors = Vec::new();
            for (size, run) in itertools::iproduct!([2_000, 20_000, 200_000], 0..12) {
                let mut stream = stream(CalibrationSettings { calibrator, binning, ..HISTOGRAM });
                assert!([0.0, 0.5, 0.99].iter().all(|&score| stream.told(score).1 >= 1.0 / 3.0));
                assert_eq!(stream.feed(size + run, |uniform| uniform, truth), 0);

                let floors = stream.0.bins().iter().map(|bin| bin.first_cell.floor());
                for (low, high) in floors.chain([1.0]).tuple_windows() {
                    let scores =
                        (0..50).map(|step| low + (high - low) * (f64::from(step) + 0.5) / 50.0);
                    // A probability answers for all the scores that are told it.
                    let told = scores.map(|score| (stream.told(score), truth(score))).collect_vec();
                    for alike in told.chunk_by(|left, right| left.0 == right.0) {
                        let (probability, alpha) = alike[0].0;
                        let truth = alike.iter().map(|it| it.1).sum::<f64>() / alike.len() as f64;
                        errors.extend(alike.iter().map(|_| ((probability - truth).abs(), alpha)));
                    }
                }
            }
            let mean_alpha = errors.iter().map(|it| it.1).sum::<f64>() / errors.len() as f64;
            assert_eq!(
                mean_alpha > 0.1,
                calibrator == None,
                "{calibrator:?} {binning:?}: {mean_alpha}"
            );
            let covered = errors.iter().filter(|(error, alpha)| error <= alpha).count();
            let share = covered as f64 / errors.len() as f64;
            assert!(share >= 0.95, "{calibrator:?} {binning:?}: {share}");
        }
    }

    #[test]
    fn bins_keep_equal_mass_as_the_scores_move() {
        let mut stream = stream(HISTOGRAM);
        stream.feed(40_000, |uniform| uniform * 0.2, |score| score);
        stream.feed(50_000, |uniform| 0.2 + uniform * 0.8, |score| (score / 4.0).max(0.2));
        let mut masses = [0.0; 32];
        let edges: Vec<_> = stream.0.bins().iter().map(|bin| bin.first_cell).collect();
        stream.0.cells.by_bin(&edges).for_each(|(bin, outcomes)| masses[bin] += outcomes.mass);
        let mean = masses.iter().sum::<f64>() / 32.0;
        assert!(masses.iter().all(|mass| (0.6..1.5).contains(&(mass / mean))), "{masses:?}");
    }

    #[test]
    fn tied_scores_share_a_bin() {
        let mut stream = stream(HISTOGRAM);
        stream.feed(20_000, |uniform| if uniform < 0.9 { 0.2 } else { 0.7 }, |score| score);
        assert_eq!(stream.0.bins().len(), 2);
    }

    #[test]
    fn a_small_change_widens_alpha_and_a_large_one_raises_an_alarm() {
        let mut stream = stream(HISTOGRAM);
        stream.feed(5_000, |_| 0.7, |_| 0.7);
        let settled = stream.told(0.7).1;
        assert_eq!(stream.feed(2_000, |_| 0.7, |_| 0.62), 0);
        assert!(settled < 0.025 && stream.told(0.7).1 > 0.035, "{settled} {:?}", stream.told(0.7));
        assert_eq!(stream.feed(300, |_| 0.7, |_| 0.1), 1);
        assert!(stream.told(0.7).0 < 0.2);
    }

    #[test]
    fn the_max_mode_takes_the_worst_bin_and_a_fixed_alpha_is_kept() {
        let mut stream = stream(HISTOGRAM);
        stream.feed(9_000, |uniform| if uniform < 0.98 { 0.1 } else { 0.6 }, |score| score);
        let thin_bin = stream.told(0.6).1;
        assert!(stream.told(0.1).1 < thin_bin);
        for (alpha, expected) in [(AlphaMode::Max, thin_bin), (AlphaMode::Fixed(0.25), 0.25)] {
            stream.1.alpha = alpha;
            assert_eq!(stream.told(0.1).1, expected);
        }
    }
}
