use super::calibrated::{Calibrated, unopened_index};
use crate::{
    primitives::{Probability, Span},
    scheduling::{
        JobSettings, Priority,
        policy::{Appraisal, JobForecast, Policy},
    },
    stored::stored_as,
};

pub(super) struct Binary;

impl Policy for Binary {
    fn appraise(&self, job: &JobForecast, size: Span, settings: &JobSettings) -> Appraisal {
        // Ordered by its guess and not by its probability, which drifts between arrivals and would
        // break ties that belong to the earlier job.
        Appraisal {
            order: (settings.weight(job.binary_guess) / size.as_secs_f64(), 0.0),
            index: unopened_index(job.binary_probability.get(), settings) / size.as_secs_f64(),
            probability: job.binary_probability,
        }
    }

    fn revealed_index(&self, priority: Priority, size: Span, settings: &JobSettings) -> f64 {
        Calibrated.revealed_index(priority, size, settings)
    }

    fn preempts(&self) -> bool {
        true
    }
}

/// Its state: jobs that were scored at or below the base rate of their day, then those above it.
pub(in crate::scheduling) type Sides = [Frequency; 2];

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::scheduling) struct Frequency {
    revealed: u64,
    high: u64,
}

/// Whether `score` is above the base rate, the guess that follows, and how often such jobs are high.
pub(in crate::scheduling) fn guess(
    sides: &Sides,
    score: Probability,
) -> (bool, Priority, Probability) {
    let [below, above] = *sides;
    let overall =
        Frequency { revealed: below.revealed + above.revealed, high: below.high + above.high };
    let above_cut = score > overall.estimate();
    let cut_is_upright = above.estimate() >= below.estimate();
    let guess = if above_cut == cut_is_upright { Priority::High } else { Priority::Low };
    (above_cut, guess, sides[usize::from(above_cut)].estimate())
}

impl Frequency {
    pub(in crate::scheduling) fn count(&mut self, is_high: bool) {
        self.revealed += 1;
        self.high += u64::from(is_high);
    }

    /// As if there had been one more, which was high.
    pub(in crate::scheduling) fn hopeful_estimate(self) -> f64 {
        (self.high as f64 + 1.0) / (self.revealed as f64 + 1.0)
    }

    fn estimate(self) -> Probability {
        Probability::clamped((self.high as f64 + 0.5) / (self.revealed as f64 + 1.0))
    }
}

stored_as!(Frequency => Frequency { revealed, high });
