use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{
    RidePolicy, RideSettings,
    conformal::{Interval, Stretch},
    durations::Durations,
    empirical,
    lessons::{Lesson, LessonKey, Lessons},
    policy::PerPolicy,
    rules::{self, Guard},
};
use crate::{
    calibration::{Cell, Learned},
    forecast::{Claim, Forecast, Forecaster},
    primitives::{Probability, Span, Timestamp},
};

/// Past this many pending lessons a ride is decided and scored but not learned from. That is
/// settled before its duration is known, so it biases nothing, and it bounds memory at any rate.
const MAX_LESSONS: usize = 100_000;

/// Everything a scope has learned about rides, and the buy times that follow from it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Advisor {
    pub(super) forecaster: Forecaster,
    durations: Durations,
    /// By bin: the cheapest buy time and the usual interval, once it has had enough rides.
    by_bin: Vec<Option<(Span, Interval)>>,
    stretch: Stretch,
    labels_seen: u64,
    misclassified: u64,
    awaiting_label: Lessons<(Claim, Interval)>,
    awaiting_duration: Lessons<(Cell, Interval)>,
}

impl Advisor {
    /// Each policy's buy time, and the interval that `conformal` went by.
    pub(super) fn advise(
        &self,
        id: &str,
        forecast: &Forecast,
        settings: &RideSettings,
    ) -> (PerPolicy<Span>, Interval) {
        let b = settings.break_even;
        let guard = Guard::new(b, settings.max_ratio);
        let long = predicts_long(forecast.score);
        let (cheapest, interval) = match self.by_bin.get(forecast.bin) {
            Some(&Some((cheapest, interval))) => (cheapest, self.stretch.apply(interval)),
            _ => (b, Interval::UNKNOWN),
        };
        // In the order of `RidePolicy`.
        let buy_times = [
            guard.clamp(rules::calibrated(forecast.probability, forecast.alpha, b)),
            guard.clamp(cheapest),
            b,
            rules::randomized(uniform(id, settings.seed), b),
            guard.clamp(rules::binary(long, self.error_rate(), b)),
            guard.clamp(rules::trust(long, settings.trust, b)),
            guard.clamp(rules::conformal(interval, settings.delta, b)),
        ];
        (buy_times, interval)
    }

    pub(super) fn buy_times_by_bin(&self, settings: &RideSettings) -> Vec<[(RidePolicy, Span); 2]> {
        let times = self
            .forecaster
            .by_bin(&settings.forecast)
            .map(|forecast| self.advise("", &forecast, settings).0);
        times
            .map(|times| {
                [RidePolicy::Calibrated, RidePolicy::Empirical]
                    .map(|policy| (policy, times[policy as usize]))
            })
            .collect()
    }

    pub(super) fn expect_outcome(&mut self, key: LessonKey, claim: Claim, interval: Interval) {
        if self.awaited() < MAX_LESSONS {
            self.awaiting_label.add(Lesson {
                key,
                duration: Span::FOREVER,
                subject: (claim, interval),
            });
        }
    }

    fn awaited(&self) -> usize {
        self.awaiting_label.len() + self.awaiting_duration.len()
    }

    pub(super) fn record_end(&mut self, key: LessonKey, duration: Span) {
        if !self.awaiting_label.record_end(key, duration) {
            self.awaiting_duration.record_end(key, duration);
        }
    }

    /// Takes the lessons that are due, given that every end before `time` has been reported.
    pub(super) fn learn_until(&mut self, time: Timestamp, settings: &RideSettings) {
        let (b, horizon) = (settings.break_even, settings.horizon());
        while let Some(Lesson { key, duration, subject: (claim, interval) }) =
            self.awaiting_label.pop_decided_before(time - b)
        {
            self.learn_label(&claim, duration > b, key.0 + b, settings);
            self.awaiting_duration.add(Lesson { key, duration, subject: (claim.cell, interval) });
        }
        while let Some(Lesson { key, duration, subject: (cell, interval) }) =
            self.awaiting_duration.pop_decided_before(time - horizon)
        {
            if !settings.forecast.is_frozen_at(key.0 + horizon) {
                self.durations.observe(cell, duration, b);
                self.stretch.observe(
                    interval,
                    duration.ratio_to(b),
                    settings.delta,
                    self.awaited(),
                );
            }
        }
    }

    fn learn_label(
        &mut self,
        claim: &Claim,
        was_long: bool,
        time: Timestamp,
        settings: &RideSettings,
    ) {
        if !settings.forecast.is_frozen_at(time) {
            self.labels_seen += 1;
            self.misclassified += u64::from(predicts_long(claim.score) != was_long);
        }
        match self.forecaster.learn(claim, was_long, time, &settings.forecast) {
            Learned::Counted => {}
            Learned::Drifted(_) => (self.durations, self.by_bin) = Default::default(),
            Learned::Recalibrated(fading) => {
                self.durations.fade(fading);
                let advice = |buckets| {
                    (
                        empirical::cheapest_buy_time(&buckets, settings),
                        Interval::around(&buckets, settings.delta),
                    )
                };
                self.by_bin = self
                    .durations
                    .by_bin(self.forecaster.bins())
                    .map(|buckets| buckets.map(advice))
                    .collect();
            }
        }
    }

    /// Starts again from break-even if "long" or the scores have changed their meaning.
    pub(crate) fn reconfigure(&mut self, old: &RideSettings, new: &RideSettings) {
        if !new.agrees_with(old) {
            let mut forecaster = std::mem::take(&mut self.forecaster);
            forecaster.forget_calibration();
            *self = Self { forecaster, ..Self::default() };
        }
    }

    /// What another run can start from. Only if `all_have_ended` can pending lessons be taken.
    pub(super) fn handed_on(&self, all_have_ended: bool, settings: &RideSettings) -> Self {
        let mut advisor = self.clone();
        if all_have_ended {
            advisor.learn_until(Timestamp::NEVER, settings);
        }
        advisor.forecaster.forget_record();
        Self {
            awaiting_label: Lessons::default(),
            awaiting_duration: Lessons::default(),
            ..advisor
        }
    }

    /// 1 at a cold start, which makes `binary` break-even.
    fn error_rate(&self) -> f64 {
        match self.labels_seen {
            0 => 1.0,
            seen => self.misclassified as f64 / seen as f64,
        }
    }
}

fn predicts_long(score: Probability) -> bool {
    score > Probability::EVEN
}

/// A draw from [0, 1) that depends on nothing but the seed and the ride.
fn uniform(id: &str, seed: u64) -> f64 {
    (xxh3_64_with_seed(id.as_bytes(), seed) >> 11) as f64 / (1u64 << 53) as f64
}
