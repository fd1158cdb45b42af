//! Which rides are learned from, once there is little left to learn or too many are waiting.
//!
//! That is settled at a ride's start, by a draw that knows nothing of it, so it biases nothing.

use crate::{
    forecast::{ForecastSettings, ModelChoice},
    model::Evidence,
    primitives::{Rules, Span, Timestamp, uniform},
    stored::stored_as,
};

/// Up to this many may wait, however close together they came.
const UNTHINNED: usize = 25_000;
/// Past that, rides are thinned so that this many are taken in the time that each waits.
const PER_WAIT: f64 = 60_000.0;
/// The rate is measured over this share of that time, so that a burst is noticed early in it.
const WINDOW: f64 = 0.05;
const MAX_WAITING: usize = 100_000;

/// With every so many outcomes that a scope has been settled for, one more ride is passed over for
/// each that the logistic model is trained on, up to a limit.
const MODEL_THINNING: (f64, u64) = (40_000.0, 2);
/// The same for rides with no features and no score, which leave the bins little to learn either.
const BARE_THINNING: (f64, u64) = (4_000.0, 8);

/// What will learn from a ride.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Learners {
    All,
    BinsAlone,
    None,
}

impl Learners {
    #[inline]
    pub(super) fn of(
        serial: u64,
        evidence: &Evidence,
        outcomes: f64,
        settings: &ForecastSettings,
    ) -> Self {
        let (passed_over, (step, most)) = match settings.model {
            _ if !settings.calibration.rules.rests_settled_learners => return Self::All,
            // What is to be frozen has no later rides to make up for these.
            _ if settings.freeze_after.is_some() => return Self::All,
            ModelChoice::Auto | ModelChoice::Logistic if evidence.is_empty() => {
                (Self::None, BARE_THINNING)
            }
            ModelChoice::Auto | ModelChoice::Logistic => (Self::BinsAlone, MODEL_THINNING),
            _ => return Self::All,
        };
        // Not every nth, since keys may come in turn.
        let draw = serial.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let one_in = most.min(1 + (outcomes / step) as u64);
        if draw <= u64::MAX / one_in { Self::All } else { passed_over }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sampler {
    /// The rides of about the last window, and when the latest came.
    recent: f64,
    latest: Option<Timestamp>,
}

impl Sampler {
    /// `waiting` samples are waiting already, and each does so for `wait`.
    pub(super) fn takes(
        &mut self,
        serial: u64,
        now: Timestamp,
        waiting: usize,
        wait: Span,
        rules: &Rules,
    ) -> bool {
        if waiting < UNTHINNED || !rules.thins_samples {
            return waiting < MAX_WAITING;
        }
        let elapsed = now.since(self.latest.replace(now).unwrap_or(now));
        self.recent = self.recent / (1.0 + elapsed.ratio_to(wait) / WINDOW) + 1.0;
        waiting < MAX_WAITING && uniform(&serial.to_le_bytes(), 0) * self.recent < PER_WAIT * WINDOW
    }
}

stored_as!(Sampler => Sampler { recent, latest });

#[cfg(test)]
mod tests {
    use super::*;
    use crate::primitives::Probability;

    #[test]
    fn a_settled_scope_learns_from_a_share_of_the_rides_of_each_key_in_a_round() {
        let scored = Evidence { score: Some(Probability::EVEN), ..Evidence::default() };
        let share = |evidence: &Evidence, outcomes, learners, round: usize| {
            let of =
                |serial| Learners::of(serial, evidence, outcomes, &ForecastSettings::default());
            (0..).step_by(round).take(1_000).filter(|&serial| of(serial) == learners).count() as f64
                / 1e3
        };
        for round in [1, 8, 100] {
            assert_eq!(share(&Evidence::default(), 3_000.0, Learners::All, round), 1.0);
            assert!((share(&Evidence::default(), 1e6, Learners::All, round) - 0.125).abs() < 0.01);
            assert!((share(&scored, 1e6, Learners::BinsAlone, round) - 0.5).abs() < 0.01);
            assert_eq!(share(&scored, 1e6, Learners::None, round), 0.0);
        }
    }
}
