use smallvec::SmallVec;

use super::RideTracker;
use crate::{
    model::Derived,
    primitives::{Id, Irregularity, LIVE_WITHIN, Lag, MemoryPressure, Span, Timestamp},
    rental::{
        RideDecision, RideOutput, Terms,
        history::{KeptWish, KeyHistory},
        keys::AwaitedRide,
        learner::{Decided, Gap},
        open_rides::{Ride, RideRole, RideSlot},
        outputs::Emit,
        sampler::Learners,
        samples::Sample,
    },
};

impl RideTracker {
    /// Opens a ride, with a buy time for every policy.
    pub(super) fn decide(
        &mut self,
        id: Id,
        (start, lag): (Timestamp, Lag),
        terms: &Terms,
        role: RideRole,
        now: Timestamp,
        emit: &mut impl Emit,
    ) -> RideSlot {
        let b = terms.break_even.unwrap_or(self.settings.break_even);
        let has_key = role == RideRole::Gap || !terms.key.is_empty();
        let is_counted = has_key
            && self.settings.rules().learns_in_seconds
            && !self.settings.forecast.is_frozen_at(now);
        if is_counted {
            self.take_census_if_due(now);
        } else if has_key && !self.settings.rules().learns_in_seconds {
            self.keys.update_past(&terms.key, |past| past.history.keep_relative_to(b));
        }
        let Self { settings, learner, keys, .. } = self;
        let key = has_key.then(|| keys.get_mut(&terms.key)).flatten();
        let history = key.as_ref().map(|key| key.history());

        let mut derived = SmallVec::<[Derived; 4]>::new();
        if let Some(history) = history {
            derived.extend_from_slice(&history.for_model(b));
        }
        if let Some(price) = terms.break_even {
            derived.push(price_class(price));
        }
        let learners = Learners::of(
            self.decided,
            &terms.evidence,
            learner.forecaster.settled_for(),
            &settings.forecast,
        );
        let (forecast, mut pending) =
            learner.forecaster.forecast(&terms.evidence, &derived, &settings.forecast);
        pending.example.take_if(|_| learners != Learners::All);
        // A ride with evidence of its own may be unlike its key's last.
        let mut kept = key
            .as_ref()
            .filter(|_| is_counted && terms.evidence.is_empty())
            .map(|key| if key.break_even == b { key.wish } else { KeptWish::default() });
        let start_time = terms.start_time.or(settings.start_time);
        let gap = key
            .as_ref()
            .filter(|_| role == RideRole::Gap)
            .map(|key| Gap { start_time, habits: key.habits() });
        self.scorecard.has_start_times |= gap.is_some() && start_time.is_some();
        let Decided { buy_times, ratio_bound, interval, plans } =
            learner.decide(&id, &forecast, b, (history, gap), kept.as_mut(), settings);

        let (break_even, history_class) = (terms.break_even, history.map(KeyHistory::class));
        let (served, sample) = (settings.served, (start.max(now), self.decided));
        let mut ride = Ride {
            id,
            start,
            lag,
            key: terms.key.clone(),
            role,
            sample,
            is_unsampled: learners == Learners::None,
            timeout: settings.timeout_at(b),
            break_even: b,
            served,
            buy_times,
            cell: pending.cell,
            probability: forecast.probability,
            ratio_bound,
            interval,
            bought: false,
            redeemed: false,
            plans,
            exposure: history_class.filter(|_| is_counted).map(|it| learner.life_tables.open(it)),
        };
        if settings.rules().buys_before_expiry {
            ride.expire_after_buy();
        }
        if !ride.is_unsampled {
            learner.expect_outcome(
                Sample {
                    key: sample,
                    duration: Span::FOREVER,
                    interval,
                    break_even,
                    history_class,
                    subject: pending,
                },
                now,
                settings,
            );
        }
        self.decided += 1;
        self.scorecard.priced += u64::from(break_even.is_some());
        if learner.forecaster.pressure != MemoryPressure::Low {
            self.irregularities.count(Irregularity::ModelPaused);
        }

        let decision = RideDecision {
            id: ride.id.name().clone(),
            key: ride.output_key(),
            policy: served.name(),
            score: forecast.score,
            probability: forecast.probability,
            alpha: forecast.alpha,
            buy_after: ride.buy_after().into(),
            expected_ratio_bound: ride.ratio_bound,
        };
        emit(start, RideOutput::Decision(decision));
        let (cell, slot) = (ride.cell, self.open.add(ride));
        if let Some(key) = key {
            (key.cell, key.break_even, key.wish) = (Some(cell), b, kept.unwrap_or_default());
            key.next_gap.take_if(|_| role == RideRole::Gap);
            if role != RideRole::Apart {
                key.ride = Some(AwaitedRide { serial: sample.1, slot });
            }
        }
        slot
    }

    #[inline]
    fn take_census_if_due(&mut self, now: Timestamp) {
        let open = self.open.len();
        if self.learner.life_tables.is_census_due(open, now) {
            let (wait, wall) =
                (self.learner.wait_for_ends(&self.settings), self.wall.unwrap_or(now));
            let stretches = self.open.exposures().filter_map(|(start, lag, exposure)| {
                // In a backlog the scope's clock is the further on, and among history the wall's.
                let reported_until = match lag.is_by_wall() {
                    true if lag.span() <= LIVE_WITHIN => now.max(wall - lag.span()),
                    _ => now - lag.span(),
                };
                exposure.extend(reported_until.since(start) - wait)
            });
            self.learner.life_tables.take_census(stretches, open, now);
        }
    }
}

/// How likely a ride is to outlast its price depends on the price. This is it in half doublings.
fn price_class(break_even: Span) -> Derived {
    (0, ((break_even.as_micros() as f32).to_bits() >> (f32::MANTISSA_DIGITS - 2)) as i16)
}
