//! A ride's life: decided at its start, perhaps bought, and settled exactly once.

use serde::{Deserialize, Serialize};

use super::{
    RideBuy, RideDecision, RideOutput, RidePolicy, RideSettings, RideSettlement,
    advisor::Advisor,
    open_rides::{Fired, OpenRides, Ride},
    outputs::Outlet,
    rules,
    scorecard::Scorecard,
};
use crate::{
    forecast::ForecastStatus,
    model::Evidence,
    primitives::{Closed, Irregularities, Irregularity, Name, Recent, Refusal, Span, Timestamp},
};

/// One scope's rides.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Desk {
    #[serde(skip)]
    pub(crate) settings: RideSettings,
    advisor: Advisor,
    open: OpenRides,
    ended: Closed,
    /// Kept for longer than the others, since such a ride's end may come weeks later.
    expired: Recent<()>,
    early_ends: Recent<Timestamp>,
    decided: u64,
    scorecard: Scorecard,
    irregularities: Irregularities,
}

/// A scope's rides as summaries and metrics see them.
#[derive(Clone, Debug)]
pub(crate) struct RideStatus {
    pub(crate) break_even: Span,
    pub(crate) served: RidePolicy,
    pub(crate) open: usize,
    pub(crate) scorecard: Scorecard,
    pub(crate) forecast: ForecastStatus,
    /// By bin, for the policies that decide by bin.
    pub(crate) buy_times: Vec<[(RidePolicy, Span); 2]>,
}

impl Desk {
    pub(crate) fn new(settings: RideSettings, advisor: Advisor) -> Self {
        Self {
            settings,
            advisor,
            open: OpenRides::default(),
            ended: Closed::default(),
            expired: Recent::default(),
            early_ends: Recent::default(),
            decided: 0,
            scorecard: Scorecard::default(),
            irregularities: Irregularities::default(),
        }
    }

    /// `now` is the scope's clock, which a late start is behind.
    pub(crate) fn start(
        &mut self,
        id: &Name,
        start: Timestamp,
        evidence: &Evidence,
        now: Timestamp,
        emit: &mut impl Outlet,
    ) -> Result<(), Refusal> {
        if self.open.find(id).is_some() || self.expired.contains(id) {
            return Err(Refusal::Duplicate);
        }
        self.ended.check_new(id, start)?;
        if self.open.len() >= self.settings.max_open {
            return Err(Refusal::RideLimit);
        }

        let ride = self.decide(id, start, evidence, now, emit)?;
        match self.early_ends.take(id) {
            Some(end) if end >= start => self.settle_at(ride, end, now, emit),
            stray_end => {
                if stray_end.is_some() {
                    self.irregularities.count(Irregularity::UnmatchedEnd);
                }
                self.open.add(ride);
            }
        }
        Ok(())
    }

    fn decide(
        &mut self,
        id: &Name,
        start: Timestamp,
        evidence: &Evidence,
        now: Timestamp,
        emit: &mut impl Outlet,
    ) -> Result<Ride, Refusal> {
        let RideSettings { break_even, served, .. } = self.settings;
        let (forecast, claim) =
            self.advisor.forecaster.forecast(evidence, &self.settings.forecast)?;
        let (buy_times, interval) = self.advisor.advise(id, &forecast, &self.settings);
        let buy_after = buy_times[served as usize];
        let ride = Ride {
            id: id.clone(),
            start,
            key: (start.max(now), self.decided),
            timeout: self.settings.timeout(),
            served,
            buy_times,
            cell: claim.cell,
            probability: forecast.probability,
            ratio_bound: rules::expected_ratio_bound(
                forecast.probability,
                forecast.alpha,
                buy_after,
                break_even,
            ),
            interval,
            bought: false,
        };
        self.decided += 1;
        self.advisor.expect_outcome(ride.key, claim, interval);

        let decision = RideDecision {
            id: id.clone(),
            policy: served.name(),
            score: forecast.score,
            probability: forecast.probability,
            alpha: forecast.alpha,
            buy_after: buy_after.into(),
            expected_ratio_bound: ride.ratio_bound,
        };
        emit(start, RideOutput::Decision(decision));
        Ok(ride)
    }

    pub(crate) fn end(
        &mut self,
        id: &Name,
        end: Timestamp,
        now: Timestamp,
        emit: &mut impl Outlet,
    ) -> Result<(), Refusal> {
        if let Some((place, ride)) = self.open.find(id) {
            if end < ride.start {
                return Err(Refusal::EndsBeforeStart);
            }
            let ride = self.open.remove(place);
            self.settle_at(ride, end, now, emit);
        } else if self.expired.take(id).is_some() {
            self.irregularities.count(Irregularity::EndAfterExpiry);
        } else if self.ended.contains(id) || self.early_ends.contains(id) {
            return Err(Refusal::Duplicate);
        } else {
            self.irregularities.count(Irregularity::EarlyEnd);
            self.early_ends.note(id.clone(), end.max(now), end);
            self.forget(now);
        }
        Ok(())
    }

    /// Fires the timers and takes the lessons that are due, now that the clock has moved.
    pub(crate) fn advance(&mut self, now: Timestamp, emit: &mut impl Outlet) {
        let reported_until = now - self.settings.grace;
        self.fire_timers(reported_until, now, emit);
        self.advisor.learn_until(reported_until, &self.settings);
        self.forget(now);
    }

    /// Settles every open ride as if no more events will ever come.
    pub(crate) fn drain(&mut self, now: Timestamp, emit: &mut impl Outlet) {
        self.fire_timers(Timestamp::NEVER, now, emit);
        self.forget_early_ends(Timestamp::NEVER);
    }

    fn fire_timers(&mut self, before: Timestamp, now: Timestamp, emit: &mut impl Outlet) {
        while let Some(fired) = self.open.fire_before(before) {
            match fired {
                Fired::Bought(ride) => announce_buy(ride, emit),
                Fired::Expired(ride) => {
                    self.expired.note(ride.id.clone(), now, ());
                    self.settle(ride, Span::FOREVER, now, emit);
                }
            }
        }
    }

    fn settle_at(&mut self, ride: Ride, end: Timestamp, now: Timestamp, emit: &mut impl Outlet) {
        let lasted = end.since(ride.start);
        self.advisor.record_end(ride.key, lasted);
        if lasted > ride.timeout {
            self.irregularities.count(Irregularity::EndAfterExpiry);
        }
        self.settle(ride, lasted, now, emit);
    }

    fn settle(&mut self, mut ride: Ride, lasted: Span, now: Timestamp, emit: &mut impl Outlet) {
        let (duration, expired) = (lasted.min(ride.timeout), lasted > ride.timeout);
        if expired {
            self.irregularities.count(Irregularity::Expired);
        }

        let break_even = ride.break_even();
        let mut cost = rules::cost(duration, ride.buy_after(), break_even);
        match (ride.bought, duration > ride.buy_after()) {
            // The end came within the grace period, before the timer could fire.
            (false, true) => {
                ride.bought = true;
                announce_buy(&ride, emit);
            }
            (true, false) => {
                cost = cost + break_even;
                self.scorecard.late_buy_cost.add(break_even);
                self.irregularities.count(Irregularity::BoughtAfterEnd);
            }
            _ => {}
        }

        self.scorecard.add(duration, &ride.buy_times, break_even);
        self.scorecard.covered += u64::from(ride.interval.holds(duration.ratio_to(break_even)));
        self.scorecard.bound_sum += ride.ratio_bound;
        self.advisor.forecaster.grade(ride.cell, ride.probability, duration > break_even);
        let settled_at = ride.start + duration;
        self.ended.add(ride.id.clone(), ride.start, settled_at.max(now));
        self.forget(now);

        let settlement = RideSettlement {
            id: ride.id,
            duration: duration.into(),
            cost: cost.as_secs_f64(),
            opt_cost: rules::optimal_cost(duration, break_even).as_secs_f64(),
            bought: ride.bought,
            expired,
        };
        emit(settled_at, RideOutput::Settlement(settlement));
    }

    fn forget(&mut self, now: Timestamp) {
        let (cutoff, capacity) = (now - self.settings.timeout(), self.settings.remembered_ids);
        self.ended.trim(now, cutoff, capacity);
        while self.expired.forget_one(Timestamp::DAWN, capacity).is_some() {}
        self.forget_early_ends(cutoff);
    }

    fn forget_early_ends(&mut self, cutoff: Timestamp) {
        while self.early_ends.forget_one(cutoff, self.settings.remembered_ids).is_some() {
            self.irregularities.count(Irregularity::UnmatchedEnd);
        }
    }

    /// The clock must pass this for the next timer to fire.
    pub(crate) fn next_due(&self) -> Option<Timestamp> {
        self.open.next_due().map(|due| due + self.settings.grace)
    }

    pub(crate) fn reconfigure(&mut self, settings: RideSettings) {
        self.advisor.reconfigure(&self.settings, &settings);
        self.settings = settings;
    }

    pub(crate) fn is_used(&self) -> bool {
        self.decided > 0
    }

    /// `None` unless the scope has had a ride.
    pub(crate) fn handed_on(&self) -> Option<Advisor> {
        self.is_used().then(|| self.advisor.handed_on(self.open.len() == 0, &self.settings))
    }

    pub(crate) fn irregularities(&self) -> &Irregularities {
        &self.irregularities
    }

    /// `None` until the scope has had a ride.
    pub(crate) fn status(&self) -> Option<RideStatus> {
        self.is_used().then(|| RideStatus {
            break_even: self.settings.break_even,
            served: self.settings.served,
            open: self.open.len(),
            scorecard: self.scorecard.clone(),
            forecast: self.advisor.forecaster.status(),
            buy_times: self.advisor.buy_times_by_bin(&self.settings),
        })
    }
}

fn announce_buy(ride: &Ride, emit: &mut impl Outlet) {
    emit(ride.start + ride.buy_after(), RideOutput::Buy(RideBuy { id: ride.id.clone() }));
}
