use std::time::Duration;

use itertools::Itertools;

use super::{
    RidePolicy, RideSettings,
    adaptive::{KeyHistory, Lengths, LengthsByClass},
    conformal::{Interval, Stretch},
    durations::{Durations, Histograms},
    empirical,
    lateness::Lateness,
    policy::PerPolicy,
    price_bands::{PriceBand, PriceBands},
    rules::{self, Guard},
    samples::{Sample, SampleKey},
    settings::HORIZON,
};
use crate::{
    calibration::{Cell, Learned},
    forecast::{Forecast, Forecaster, PendingForecast},
    primitives::{Edition, Footprint, Probability, Span, Timestamp},
    stored::stored_as,
};

/// Everything a scope has learned about rides, and the buy times that follow from it.
#[derive(Clone, Debug, Default)]
pub(crate) struct RideLearner {
    pub(super) forecaster: Forecaster,
    durations: Durations,
    by_bin: Vec<BinAdvice>,
    stretch: Stretch,
    labels_seen: u64,
    misclassified: u64,
    lengths_by_class: LengthsByClass,
    price_bands: PriceBands,
    pub(super) lateness: Lateness,
}

/// What a bin's durations have shown. Each is `None` until it has had enough rides.
#[derive(Clone, Debug, Default)]
struct BinAdvice {
    cheapest: Option<Span>,
    interval: Option<Interval>,
    /// As shares of one.
    lengths: Option<Lengths>,
    /// That of `adaptive` for a ride with no key, in units of b.
    wish: Option<f32>,
}

impl RideLearner {
    /// Each policy's buy time at the price `b`, and the interval that `conformal` went by. That of
    /// `adaptive` is only its wish.
    pub(super) fn buy_times(
        &self,
        id: &str,
        forecast: &Forecast,
        b: Span,
        history: Option<&KeyHistory>,
        settings: &RideSettings,
    ) -> (PerPolicy<Span>, Interval) {
        let guard = Guard::new(b, settings.max_ratio);
        let long = predicts_long(forecast.score);
        let advice = self.by_bin.get(forecast.bin);
        let interval = advice
            .and_then(|it| it.interval)
            .map_or(Interval::UNKNOWN, |usual| self.stretch.apply(usual));
        let cheapest = advice
            .and_then(|it| it.cheapest)
            .map(|time| time.scaled(b.ratio_to(settings.break_even)));
        // In the order of `RidePolicy`.
        let buy_times = [
            guard.clamp(rules::calibrated(forecast.probability, forecast.alpha, b)),
            guard.clamp(cheapest.unwrap_or(b)),
            b,
            rules::randomized(rules::uniform(id.as_bytes(), settings.seed), b),
            guard.clamp(rules::binary(long, self.error_rate(), b)),
            guard.clamp(rules::trust(long, settings.trust, b)),
            guard.clamp(rules::conformal(interval, settings.delta, b)),
            self.wish(forecast.bin, b, history),
            settings.fixed_timeout.unwrap_or(b),
        ];
        (buy_times, interval)
    }

    /// When `adaptive` would like to buy.
    pub(super) fn wish(&self, bin: usize, b: Span, history: Option<&KeyHistory>) -> Span {
        let advice = self.by_bin.get(bin);
        let wish = match history {
            Some(history) => {
                let by_score = advice.and_then(|it| it.lengths.as_ref());
                history.wish(by_score.unwrap_or(Lengths::neutral()), &self.lengths_by_class)
            }
            None => advice.and_then(|it| it.wish).map(|length| b.scaled(length.into())),
        };
        wish.unwrap_or(b)
    }

    /// `None` for a policy that does not decide by bin.
    pub(super) fn buy_times_by_bin(
        &self,
        settings: &RideSettings,
    ) -> PerPolicy<Option<Vec<Duration>>> {
        let forecasts = self.forecaster.by_bin(&settings.forecast);
        let by_bin = forecasts
            .map(|forecast| self.buy_times("", &forecast, settings.break_even, None, settings).0)
            .collect_vec();
        std::array::from_fn(|policy| {
            matches!(
                RidePolicy::ALL[policy],
                RidePolicy::Calibrated | RidePolicy::Empirical | RidePolicy::Adaptive
            )
            .then(|| by_bin.iter().map(|times| times[policy].into()).collect())
        })
    }

    pub(super) fn expect_outcome(
        &mut self,
        sample: Sample<PendingForecast>,
        now: Timestamp,
        settings: &RideSettings,
    ) {
        let number = sample.break_even.map_or(0, |own| PriceBand::number(own, settings.break_even));
        let wait = PriceBand::price(number, settings.horizon()) + self.wait_for_ends(settings);
        let band = self.price_bands.get_or_add(number);
        let waiting = band.len();
        if band.sampler.takes(sample.key.1, now, waiting, wait, settings.edition()) {
            band.awaiting_label.add(sample);
        }
    }

    pub(super) fn record_end(
        &mut self,
        key: SampleKey,
        duration: Span,
        break_even: Span,
        now: Timestamp,
        settings: &RideSettings,
    ) {
        if let Some(band) =
            self.price_bands.get_mut(PriceBand::number(break_even, settings.break_even))
            && !band.awaiting_label.record_end(key, duration)
        {
            band.awaiting_duration.record_end(key, duration);
        }
        if settings.edition() > Edition::First {
            // Samples are timed from the decision, so a start that was just as late does no harm.
            let lateness = now.since(key.0 + duration).min(settings.timeout());
            let lateness = (lateness > settings.grace).then_some(lateness);
            self.lateness.observe(lateness, now, settings.horizon().max(Span::HOUR));
        }
    }

    /// A ride with no end after this long is taken to have gone on.
    pub(super) fn wait_for_ends(&self, settings: &RideSettings) -> Span {
        self.lateness.usual().max(settings.grace)
    }

    /// The input has ended, so a ride that has not may have been of any length.
    pub(super) fn give_up_on_unfinished(&mut self) {
        for (_, band) in self.price_bands.iter_mut() {
            band.awaiting_label.clear_if_any_is_unfinished();
            band.awaiting_duration.clear_if_any_is_unfinished();
        }
    }

    /// Learns from the samples that are due, given that every end before `time` has been reported.
    pub(super) fn learn_until(&mut self, time: Timestamp, settings: &RideSettings) {
        let mut price_bands = std::mem::take(&mut self.price_bands);
        for (number, band) in price_bands.iter_mut() {
            let price = PriceBand::price(number, settings.break_even);
            let horizon = price.times(HORIZON as i64);
            while let Some(sample) = band.awaiting_label.pop_decided_before(time - price) {
                let was_long = sample.duration > sample.break_even.unwrap_or(settings.break_even);
                self.learn_label(&sample.subject, was_long, sample.key.0 + price, settings);
                let cell = sample.subject.cell;
                band.awaiting_duration.add(sample.with(cell));
            }
            while let Some(sample) = band.awaiting_duration.pop_decided_before(time - horizon) {
                if !settings.forecast.is_frozen_at(sample.key.0 + horizon) {
                    self.learn_duration(&sample, band.len(), settings);
                }
            }
        }
        self.price_bands = price_bands;
    }

    fn learn_duration(&mut self, sample: &Sample<Cell>, awaited: usize, settings: &RideSettings) {
        let b = sample.break_even.unwrap_or(settings.break_even);
        let length = sample.duration.ratio_to(b);
        self.durations.observe(sample.subject, sample.duration, b);
        self.stretch.observe(sample.interval, length, settings.delta, awaited);
        if let Some(history_class) = sample.history_class {
            self.lengths_by_class.observe(history_class, length as f32);
        }
    }

    fn learn_label(
        &mut self,
        pending: &PendingForecast,
        was_long: bool,
        time: Timestamp,
        settings: &RideSettings,
    ) {
        if !settings.forecast.is_frozen_at(time) {
            self.labels_seen += 1;
            self.misclassified += u64::from(predicts_long(pending.score) != was_long);
        }
        match self.forecaster.learn(pending, was_long, time, &settings.forecast) {
            Learned::Counted => {}
            Learned::Drifted(_) => (self.durations, self.by_bin) = Default::default(),
            Learned::Recalibrated(fading) => {
                self.durations.fade(fading);
                let advice = |Histograms { even, mut geometric }| {
                    geometric.scale(1.0 / geometric.total());
                    BinAdvice {
                        cheapest: Some(empirical::cheapest_buy_time(&even, settings)),
                        interval: Some(Interval::around(&even, settings.delta)),
                        wish: geometric.cheapest(),
                        lengths: Some(geometric),
                    }
                };
                self.by_bin = self
                    .durations
                    .by_bin(self.forecaster.bins())
                    .map(|histograms| histograms.map(advice).unwrap_or_default())
                    .collect();
            }
        }
    }

    /// Starts again from break-even if "long" or the scores have changed their meaning.
    pub(crate) fn reconfigure(&mut self, old: &RideSettings, new: &RideSettings) {
        if !new.agrees_with(old) {
            let mut forecaster = std::mem::take(&mut self.forecaster);
            forecaster.forget_calibration();
            *self = Self { forecaster, lateness: self.lateness.clone(), ..Self::default() };
        }
    }

    /// What another run can start from. Only if `all_have_ended` can pending samples be learned from.
    pub(super) fn for_warm_start(&self, all_have_ended: bool, settings: &RideSettings) -> Self {
        let mut learner = self.clone();
        if all_have_ended {
            learner.learn_until(Timestamp::MAX, settings);
        }
        learner.forecaster.forget_record();
        Self { price_bands: PriceBands::default(), lateness: Lateness::default(), ..learner }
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

impl Footprint for RideLearner {
    fn footprint(&self) -> usize {
        self.forecaster.footprint()
            + self.durations.footprint()
            + self.lengths_by_class.footprint()
            + 320 * self.by_bin.len()
            + self.price_bands.footprint()
    }
}

stored_as!(RideLearner => RideLearner {
    forecaster, durations, by_bin, stretch as log_stretch, labels_seen, misclassified,
    lengths_by_class, price_bands, lateness,
});

stored_as!(BinAdvice => BinAdvice { cheapest, interval, lengths, wish });
