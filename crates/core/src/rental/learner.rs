use std::time::Duration;

use itertools::Itertools;

use super::{
    Interval, RidePolicy, RideSettings,
    budget::Budget,
    durations::Durations,
    history::{KeptWish, KeyHistory, LengthsByClass, LifeTables, Others},
    lateness::Lateness,
    open_rides::Ride,
    planning::{Habits, Plans},
    policies::{Policies, prewarm::Choice},
    policy::{Outlook, Policy},
    policy_list::PerPolicy,
    price_bands::{PriceBand, PriceBands},
    samples::Sample,
    settings::HORIZON,
};
use crate::{
    calibration::{Cell, Learned, Occasion},
    forecast::{Forecast, Forecaster, PendingForecast},
    primitives::{Footprint, Span, Timestamp},
    stored::stored_as,
};

/// Keys that are wanted within this of each other, or a twentieth of their price, may be wanted together.
const CLUMP: Span = Span::from_seconds(5);

/// Everything a scope has learned about rides, and the buy times that follow from it.
#[derive(Clone, Debug, Default)]
pub(crate) struct RideLearner {
    pub(super) forecaster: Forecaster,
    durations: Durations,
    pub(super) life_tables: LifeTables,
    lengths_by_class: LengthsByClass,
    price_bands: PriceBands,
    pub(super) lateness: Lateness,
    pub(super) policies: Policies,
}

/// What the policies have decided of one ride.
pub(super) struct Decided {
    pub(super) buy_times: PerPolicy<Span>,
    /// What the served one promises.
    pub(super) ratio_bound: f64,
    /// What `conformal` went by.
    pub(super) interval: Interval,
    pub(super) plans: Option<Box<Plans>>,
}

/// What is known of a ride that is a gap.
#[derive(Clone, Copy)]
pub(super) struct Gap<'a> {
    pub(super) start_time: Option<Span>,
    pub(super) habits: &'a Habits,
}

impl RideLearner {
    pub(super) fn decide(
        &mut self,
        id: &str,
        forecast: &Forecast,
        break_even: Span,
        (history, gap): (Option<&KeyHistory>, Option<Gap>),
        kept: Option<&mut KeptWish>,
        settings: &RideSettings,
    ) -> Decided {
        let Self { policies, life_tables, lengths_by_class, .. } = self;
        let others = Others { life_tables, lengths_by_class };
        let mut ride =
            Outlook { id, history, ..Outlook::new(forecast, break_even, others, settings) };
        let is_wanted = RidePolicy::BUDGETED.iter().any(|&it| !settings.unscored().contains(it));
        if let Some((kept, history)) = kept.zip(history).filter(|_| is_wanted) {
            ride.wish = kept.reuse(history).or_else(|| {
                let wish = policies.adaptive.buy_time(&ride);
                *kept = KeptWish::new(wish, history);
                Some(wish)
            });
        }
        let mut buy_times = policies.decide(&ride);
        if !settings.unscored().contains(RidePolicy::Prewarm) {
            buy_times[RidePolicy::Prewarm as usize] = buy_times[RidePolicy::Adaptive as usize];
        }
        let is_planned = settings.served.warms() || gap.is_some_and(|it| it.start_time.is_some());
        let plans = is_planned.then(|| plan(policies, &ride, gap, &mut buy_times));
        let (served, rules) = (settings.served as usize, settings.rules());
        let warming = plans.as_ref().and_then(|it| it.warming(settings.served));
        let ratio_bound = match buy_times[served] {
            _ if warming.is_some() => f64::INFINITY,
            Span::ZERO if rules.admits_unbounded_ratios => f64::INFINITY,
            buy_after if !rules.tightens_ratio_bounds => ride.expected_ratio_bound(buy_after),
            buy_after => policies.each()[served].ratio_bound(&ride, buy_after),
        };
        let interval = match settings.unscored().contains(RidePolicy::Conformal) {
            true => Interval::UNKNOWN,
            false => policies.conformal.interval(forecast.bin),
        };
        Decided { buy_times, ratio_bound, interval, plans }
    }

    pub(super) fn budget(&mut self, policy: RidePolicy) -> &mut Budget {
        match policy {
            RidePolicy::Prewarm => &mut self.policies.prewarm.budget,
            _ => &mut self.policies.adaptive.budget,
        }
    }

    /// When `adaptive` would like to buy a ride of this key, whose last was scored in `cell`.
    pub(super) fn wish(
        &self,
        cell: Cell,
        b: Span,
        history: &KeyHistory,
        settings: &RideSettings,
    ) -> Span {
        let forecast = self.forecaster.in_bin(self.forecaster.bin_of(cell), &settings.forecast);
        let ride = Outlook {
            history: Some(history),
            ..Outlook::new(&forecast, b, self.others(), settings)
        };
        ride.allowed.clamp(self.policies.adaptive.buy_time(&ride))
    }

    pub(super) fn others(&self) -> Others<'_> {
        Others { life_tables: &self.life_tables, lengths_by_class: &self.lengths_by_class }
    }

    /// `None` for a policy that does not decide by bin.
    pub(super) fn buy_times_by_bin(
        &self,
        settings: &RideSettings,
    ) -> PerPolicy<Option<Vec<Duration>>> {
        let bins = 0..self.forecaster.bins().len();
        let forecasts =
            bins.map(|bin| self.forecaster.in_bin(bin, &settings.forecast)).collect_vec();
        self.policies.each().map(|policy| {
            let buy_times = forecasts.iter().map(|forecast| {
                let ride = Outlook::new(forecast, settings.break_even, self.others(), settings);
                ride.allowed.clamp(policy.buy_time(&ride)).into()
            });
            policy.decides_by_bin().then(|| buy_times.collect())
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
        if band.sampler.takes(sample.key.1, now, waiting, wait, settings.rules()) {
            band.awaiting_label.add(sample);
        }
    }

    pub(super) fn record_end(
        &mut self,
        &Ride { sample: key, break_even, is_unsampled, .. }: &Ride,
        duration: Span,
        now: Timestamp,
        settings: &RideSettings,
    ) {
        if !is_unsampled
            && let Some(band) =
                self.price_bands.get_mut(PriceBand::number(break_even, settings.break_even))
            && !band.awaiting_label.record_end(key, duration)
        {
            band.awaiting_duration.record_end(key, duration);
        }
        if settings.rules().waits_for_late_ends {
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
    #[inline]
    pub(super) fn learn_until(&mut self, time: Timestamp, settings: &RideSettings) {
        if self.price_bands.has_any_due(time, settings.break_even) {
            self.learn_from_due(time, settings);
        }
    }

    #[inline(never)]
    fn learn_from_due(&mut self, time: Timestamp, settings: &RideSettings) {
        let mut price_bands = std::mem::take(&mut self.price_bands);
        for (number, band) in price_bands.iter_mut() {
            let price = PriceBand::price(number, settings.break_even);
            let horizon = price.times(HORIZON as i64);
            while let Some(sample) = band.awaiting_label.pop_decided_before(time - price) {
                let was_long = sample.duration > sample.break_even.unwrap_or(settings.break_even);
                let may_clump = sample.history_class.is_some() && settings.rules().weighs_clumps;
                let clump =
                    if may_clump { price.scaled(0.05).max(CLUMP.min(price)) } else { Span::ZERO };
                let occasion = Occasion { time: sample.key.0 + price, clump };
                self.learn_label(&sample.subject, was_long, occasion, settings);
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
        for policy in self.policies.each_mut() {
            policy.learn_length(sample, length, awaited, settings);
        }
        if let Some(history_class) = sample.history_class
            && !settings.rules().learns_in_seconds
        {
            self.lengths_by_class.observe(history_class, length as f32);
        }
    }

    fn learn_label(
        &mut self,
        pending: &PendingForecast,
        was_long: bool,
        occasion: Occasion,
        settings: &RideSettings,
    ) {
        if !settings.forecast.is_frozen_at(occasion.time) {
            for policy in self.policies.each_mut() {
                policy.learn_label(pending.score, was_long);
            }
        }
        let bins = match self.forecaster.learn(pending, was_long, occasion, &settings.forecast) {
            Learned::Counted => return,
            Learned::Drifted(_) => {
                self.durations = Durations::default();
                Vec::new()
            }
            Learned::Recalibrated(fading) => {
                self.durations.fade(fading);
                self.durations.by_bin(self.forecaster.bins()).collect()
            }
        };
        for policy in self.policies.each_mut() {
            policy.recalibrate(&bins, settings);
        }
    }

    /// Starts again from break-even if "long" or the scores have changed their meaning.
    pub(crate) fn reconfigure(&mut self, old: &RideSettings, new: &RideSettings) {
        if new.rules().learns_in_seconds {
            self.lengths_by_class.move_into(&mut self.life_tables, old.break_even);
        }
        self.life_tables.recount();
        if !new.agrees_with(old) {
            let mut forecaster = std::mem::take(&mut self.forecaster);
            forecaster.forget_calibration();
            // Open rides still have their pledges in it.
            let budgets = RidePolicy::BUDGETED.map(|policy| self.budget(policy).clone());
            let (life_tables, lateness) = (self.life_tables.clone(), self.lateness.clone());
            *self = Self { forecaster, life_tables, lateness, ..Self::default() };
            [self.policies.adaptive.budget, self.policies.prewarm.budget] = budgets;
        }
    }

    /// What another run can start from. Only if `all_have_ended` can pending samples be learned from.
    pub(super) fn for_warm_start(&self, all_have_ended: bool, settings: &RideSettings) -> Self {
        let mut learner = self.clone();
        if all_have_ended {
            learner.learn_until(Timestamp::MAX, settings);
        }
        learner.life_tables.prepare_warm_start(all_have_ended);
        learner.forecaster.forget_record();
        [learner.policies.adaptive.budget, learner.policies.prewarm.budget] = Default::default();
        Self { price_bands: PriceBands::default(), lateness: Lateness::default(), ..learner }
    }
}

/// Puts the buy times of the policies that make plans among the rest.
fn plan(
    policies: &mut Policies,
    ride: &Outlook,
    gap: Option<Gap>,
    buy_times: &mut PerPolicy<Span>,
) -> Box<Plans> {
    let &Outlook { break_even, allowed, history, settings, .. } = ride;
    let (start_time, expiry) = (gap.and_then(|it| it.start_time), settings.timeout_at(break_even));
    let mut plans = Box::new(Plans {
        start_time: start_time.unwrap_or_default(),
        grace: settings.grace,
        ..Plans::default()
    });
    if !settings.unscored().contains(RidePolicy::Prewarm) {
        plans.choice = Choice {
            wish: allowed.clamp(policies.adaptive.buy_time(ride)),
            plan: history
                .zip(start_time)
                .and_then(|(history, it)| history.rhythm().plan(break_even, it, allowed, expiry)),
        };
        let plan = policies.prewarm.plan(ride, plans.choice, gap.map_or(0.0, |it| it.habits.lead));
        (buy_times[RidePolicy::Prewarm as usize], plans.prewarm) = (plan.buy_after, plan.warming);
    }
    if let Some(gap) = gap.filter(|_| !settings.unscored().contains(RidePolicy::HybridHistogram)) {
        let plan = gap.habits.minutes.plan(settings.histogram_range(), start_time, allowed, expiry);
        (buy_times[RidePolicy::HybridHistogram as usize], plans.hybrid_histogram) =
            (plan.buy_after, plan.warming);
    }
    plans
}

impl Footprint for RideLearner {
    fn footprint(&self) -> usize {
        self.forecaster.footprint()
            + self.durations.footprint()
            + self.life_tables.footprint()
            + self.lengths_by_class.footprint()
            + 320 * self.forecaster.bins().len()
            + self.price_bands.footprint()
    }
}

stored_as!(RideLearner => RideLearner {
    forecaster, durations, life_tables, lengths_by_class, price_bands, lateness, policies,
});
