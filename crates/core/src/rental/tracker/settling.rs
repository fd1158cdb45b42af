//! Buys, and a ride's one settlement.

use super::{End, RideTracker};
use crate::{
    primitives::{Irregularity, Lanes, Name, Span, Timestamp},
    rental::{
        RideBuy, RideOutput, RidePolicy, RideSettlement, RideWarm, costs,
        open_rides::{Fired, Ride, RideRole, RideSlot},
        outputs::Emit,
        overtime::Correction,
        plan::Step,
    },
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Lasted(Span),
    /// It is billed as if it had just outlasted its timeout, and is known to have lasted this long.
    Expired(Span),
    /// A gap that the input ended in, after this long. It is scored so, but may have been longer.
    InputEnded(Span),
}

impl RideTracker {
    /// Returns whether one was due before `time`. Nothing is known of any ride after `cut_at`.
    #[inline(always)]
    pub(super) fn fire_timer(
        &mut self,
        time: Timestamp,
        lanes: Lanes,
        cut_at: Option<Timestamp>,
        now: Timestamp,
        emit: &mut impl Emit,
    ) -> bool {
        match self.open.fire_before(time, lanes) {
            None => return false,
            Some(Fired::Took(ride, step)) => announce(ride, step, emit),
            Some(Fired::Expired(slot)) => self.expire(slot, cut_at, now, emit),
        }
        true
    }

    #[cold]
    fn expire(
        &mut self,
        slot: RideSlot,
        cut_at: Option<Timestamp>,
        now: Timestamp,
        emit: &mut impl Emit,
    ) {
        let ride = self.open.remove(slot);
        let seen_for = cut_at.map_or(Span::FOREVER, |end| end.since(ride.start));
        if seen_for <= ride.last_buy_time() {
            self.irregularities.count(Irregularity::CutOff);
        }
        if seen_for <= ride.cost_is_final_after(&self.settings) {
            self.keys.update(&ride.key, |key| _ = key.release(ride.sample.1));
        }
        if seen_for > ride.break_even {
            self.learner.forecaster.grade(ride.cell, ride.probability, true);
        }
        if ride.role != RideRole::Gap {
            self.expired.note(ride.id.clone(), now, End::Awaited);
        }
        if cut_at.is_none() {
            self.note_overtime(&ride, ride.timeout);
        }
        let ending = Ending::Expired(seen_for.min(ride.timeout));
        self.settle(ride, ending, now, emit);
    }

    pub(super) fn settle_at(
        &mut self,
        slot: RideSlot,
        end: Timestamp,
        now: Timestamp,
        emit: &mut impl Emit,
    ) {
        let ride = self.open.remove(slot);
        let lasted = end.since(ride.start);
        self.learner.record_end(&ride, lasted, now, &self.settings);
        self.learner.forecaster.grade(ride.cell, ride.probability, lasted > ride.break_even);
        if lasted > ride.timeout && ride.role != RideRole::Gap {
            self.irregularities.count(Irregularity::EndAfterExpiry);
        }
        self.settle(ride, Ending::Lasted(lasted), now, emit);
    }

    pub(super) fn settle(
        &mut self,
        mut ride: Ride,
        ending: Ending,
        now: Timestamp,
        emit: &mut impl Emit,
    ) {
        let lasted = match ending {
            Ending::Lasted(lasted) | Ending::InputEnded(lasted) => lasted,
            Ending::Expired(_) => Span::FOREVER,
        };
        let (duration, expired, is_gap) =
            (lasted.min(ride.timeout), lasted > ride.timeout, ride.role == RideRole::Gap);
        let billed = match ending {
            _ if !self.settings.rules().buys_before_expiry => duration,
            Ending::Expired(_) => ride.past_expiry(),
            _ => lasted,
        };
        let break_even = ride.break_even;
        // The end came within the grace period, or the expiry with the buy time.
        while let Some(step) = ride.take_step(billed) {
            announce(&ride, step, emit);
        }
        let plan = ride.plan(ride.served);
        let mut cost = plan.cost(billed, break_even);
        if u64::from(ride.steps_taken().div_ceil(2)) > plan.buys(billed) {
            cost = cost + break_even;
            self.scorecard.late_buy_cost.add(break_even);
            self.irregularities.count(Irregularity::BoughtAfterEnd);
        }

        for policy in RidePolicy::BUDGETED {
            match ride.wager(policy) {
                Some((wager, true)) => {
                    self.learner.budget(policy).correct(wager, billed, &self.settings)
                }
                Some((wager, false)) => {
                    self.learner.budget(policy).redeem(wager, billed, &self.settings)
                }
                None => {}
            }
        }
        // A late request can show that there was no gap after all.
        let is_scored = duration > Span::ZERO || !is_gap;
        if is_scored {
            self.score(&ride, billed, expired);
            if is_gap {
                self.scorecard.add_usage(
                    &ride,
                    billed,
                    matches!(ending, Ending::Lasted(_)),
                    self.settings.unscored(),
                );
            }
        }
        if let Some(exposure) = ride.exposure {
            let has_ended = is_scored && matches!(ending, Ending::Lasted(_));
            let (Ending::Lasted(seen) | Ending::Expired(seen) | Ending::InputEnded(seen)) = ending;
            self.learner.life_tables.close(exposure, seen, has_ended);
        }
        if is_gap || !ride.key.is_empty() {
            let is_known = !matches!(ending, Ending::InputEnded(_))
                && !self.settings.forecast.is_frozen_at(now);
            self.keys.update(&ride.key, |key| {
                let is_news = key.release(ride.sample.1) && is_known;
                if is_scored {
                    key.past_mut().add(&ride, billed, is_news.then_some(lasted), &self.settings);
                }
            });
        }

        let settled_at = ride.start + duration;
        if !is_gap {
            if expired {
                self.irregularities.count(Irregularity::Expired);
            }
            self.ended.add(ride.id.clone(), ride.start, settled_at.max(now));
            self.forget(now);
        }
        let settlement = RideSettlement {
            key: ride.output_key(),
            id: ride.id.into_name(),
            duration: duration.into(),
            cost: cost.as_secs_f64(),
            opt_cost: costs::optimal_cost(duration, break_even).as_secs_f64(),
            bought: ride.bought,
            expired,
        };
        emit(settled_at, RideOutput::Settlement(settlement));
    }

    fn score(&mut self, ride: &Ride, duration: Span, expired: bool) {
        let (card, break_even) = (&mut self.scorecard, ride.break_even);
        card.add(ride, duration, self.settings.unscored());
        card.fixed_timeouts.add(duration, break_even, expired);
        card.covered += u64::from(ride.interval.holds(duration.ratio_to(break_even)));
        match ride.buy_after() == Span::ZERO || ride.ratio_bound.is_infinite() {
            true => card.unbounded += 1,
            false => card.bound_sum += ride.ratio_bound,
        }
    }

    /// For a ride that is about to be settled as expired, having been `seen` to last so long.
    pub(super) fn note_overtime(&mut self, ride: &Ride, seen: Span) {
        if self.settings.rules().buys_before_expiry {
            self.overtime.note(ride, seen, self.settings.remembered_ids);
        }
    }

    pub(super) fn correct_fixed(&mut self, key: Option<&Name>, correction: Correction) {
        self.scorecard.correct_fixed(correction);
        if let Some(key) = key {
            self.scorecard.add_fixed_uptime(correction.uptime);
            self.keys
                .update_past(key, |past| past.totals.fixed_cost += correction.cost.as_secs_f64());
        }
    }
}

fn announce(ride: &Ride, (after, step): (Span, Step), emit: &mut impl Emit) {
    let (id, key) = (ride.id.name().clone(), ride.output_key());
    emit(
        ride.start + after,
        match step {
            Step::Buy => RideOutput::Buy(RideBuy { id, key }),
            Step::Warm => RideOutput::Warm(RideWarm { id, key }),
        },
    );
}
