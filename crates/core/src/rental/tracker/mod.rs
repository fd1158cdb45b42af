//! A ride's life: decided at its start, perhaps bought, and settled exactly once.

mod deciding;
mod forgetting;
mod gaps;
mod requests;
mod settling;
mod status;
mod stored;

use super::{
    Keys, RidePolicy, RideSettings, Terms,
    in_flight::InFlight,
    learner::RideLearner,
    next_gaps::NextGaps,
    open_rides::{OpenRides, RideRole},
    outputs::Emit,
    overtime::Overtime,
    scorecard::Scorecard,
};
use crate::primitives::{
    Closed, Footprint, Id, Irregularities, Irregularity, Lag, Lanes, MemoryPressure, Name, Receipt,
    Recent, Refusal, Span, Timestamp,
};

/// One scope's rides.
#[derive(Clone, Debug)]
pub(crate) struct RideTracker {
    pub(crate) settings: RideSettings,
    learner: RideLearner,
    open: OpenRides,
    keys: Keys,
    gaps: NextGaps,
    in_flight: InFlight,
    /// The wall clock when it was last heard of, if timers follow it.
    pub(crate) wall: Option<Timestamp>,
    ended: Closed,
    /// Kept for longer than the others, since such a ride's end may come weeks later.
    expired: Recent<End>,
    early_ends: Recent<Timestamp>,
    decided: u64,
    scorecard: Scorecard,
    overtime: Overtime,
    irregularities: Irregularities,
}

/// The note against an expired ride's id.
#[derive(Clone, Copy, Debug, PartialEq)]
enum End {
    Awaited,
    /// Format version 1 did not record whether it had come.
    InDoubt,
}

impl RideTracker {
    pub(crate) fn new(settings: RideSettings, (learner, mut keys): (RideLearner, Keys)) -> Self {
        if settings.rules().learns_in_seconds {
            keys.convert_to_seconds();
        }
        Self {
            settings,
            learner,
            open: OpenRides::default(),
            keys,
            gaps: NextGaps::default(),
            in_flight: InFlight::default(),
            wall: None,
            ended: Closed::default(),
            expired: Recent::default(),
            early_ends: Recent::default(),
            decided: 0,
            scorecard: Scorecard::default(),
            overtime: Overtime::default(),
            irregularities: Irregularities::default(),
        }
    }

    pub(crate) fn start(
        &mut self,
        id: &Id,
        start: Timestamp,
        terms: &Terms,
        receipt @ Receipt { now, .. }: Receipt,
        emit: &mut impl Emit,
    ) -> Result<(), Refusal> {
        if self.open.find(id).is_some() || self.expired.contains(id) {
            return Err(Refusal::Duplicate);
        }
        self.ended.check_new(id, start)?;
        self.check_room_for_a_ride()?;
        self.check_terms(terms)?;

        let is_awaited = !terms.key.is_empty() && {
            let key = self.keys.see(&terms.key);
            key.ride.is_none() && key.next_gap.is_none() && self.in_flight.count_of(&terms.key) == 0
        };
        let role = if is_awaited { RideRole::Awaited } else { RideRole::Apart };
        // With no wall clock, a start that is out of order says nothing of when its end will come.
        let lag = Some(self.lag(start, receipt)).filter(|lag| lag.is_by_wall()).unwrap_or_default();
        let slot = self.decide(id.clone(), (start, lag), terms, role, now, emit);
        match self.early_ends.take(id) {
            Some(end) if end >= start => self.settle_at(slot, end, now, emit),
            Some(_) => self.irregularities.count(Irregularity::UnmatchedEnd),
            None => {}
        }
        self.forget_keys(terms, now, emit);
        Ok(())
    }

    fn lag(&self, time: Timestamp, receipt: Receipt) -> Lag {
        match self.settings.rules().judges_lag_by_ride {
            true => receipt.lag(time, self.settings.grace),
            false => Lag::default(),
        }
    }

    fn check_terms(&self, terms: &Terms) -> Result<(), Refusal> {
        match terms.break_even.zip(self.settings.timeout) {
            Some((own, timeout)) if own >= timeout => Err(Refusal::Invalid(format!(
                "breakEven must be shorter than ride_timeout ({timeout})"
            ))),
            _ => self.settings.forecast.check(&terms.evidence),
        }
    }

    fn check_room_for_a_ride(&self) -> Result<(), Refusal> {
        if self.in_hand() >= self.settings.max_open {
            return Err(Refusal::RideLimit);
        }
        self.check_memory()
    }

    pub(crate) fn set_pressure(&mut self, pressure: MemoryPressure) {
        self.learner.forecaster.pressure = pressure;
    }

    fn check_memory(&self) -> Result<(), Refusal> {
        (self.learner.forecaster.pressure != MemoryPressure::Full)
            .then_some(())
            .ok_or(Refusal::MemoryLimit)
    }

    pub(crate) fn end(
        &mut self,
        id: &Id,
        end: Timestamp,
        now: Timestamp,
        emit: &mut impl Emit,
    ) -> Result<(), Refusal> {
        if let Some((slot, ride)) = self.open.find(id) {
            if end < ride.start {
                return Err(Refusal::EndsBeforeStart);
            }
            self.settle_at(slot, end, now, emit);
        } else if self.expired.take(id).is_some() {
            self.irregularities.count(Irregularity::EndAfterExpiry);
            if let Some(correction) = self.overtime.end_ride(id, end) {
                self.correct_fixed(None, correction);
            }
        } else if self.ended.contains(id) || self.early_ends.contains(id) {
            return Err(Refusal::Duplicate);
        } else {
            self.check_memory()?;
            self.irregularities.count(Irregularity::EarlyEnd);
            self.early_ends.note(id.clone(), end.max(now), end);
            self.forget(now);
        }
        Ok(())
    }

    /// Fires the timers and learns from the samples that are due, now that the clock has moved.
    pub(crate) fn advance(&mut self, now: Timestamp, emit: &mut impl Emit) {
        self.give_up_requests_before(now - self.settings.grace, Lanes::All, now);
        if self.gaps.len() > 0 {
            self.begin_gaps_before(now, Lanes::All, now, emit);
        }
        self.catch_up(now, emit);
        if self.settings.rules().defers_misdated_ids {
            self.ended.defer_if_after(now);
            self.early_ends.defer_if_after(now);
        }
        self.forget(now);
    }

    /// Fires the timers that follow the `wall` clock, while the scope's stays at `now`.
    pub(crate) fn follow_wall(&mut self, wall: Timestamp, now: Timestamp, emit: &mut impl Emit) {
        self.wall = Some(wall);
        self.give_up_requests_before(wall - self.settings.grace, Lanes::Wall, now);
        self.begin_gaps_before(wall, Lanes::Wall, now, emit);
        while self.fire_timer(wall - self.settings.grace, Lanes::Wall, None, now, emit) {}
    }

    fn catch_up(&mut self, now: Timestamp, emit: &mut impl Emit) {
        let reported_until = now - self.learner.wait_for_ends(&self.settings);
        while let Some((policy, wager)) = self.open.redeem_before(reported_until) {
            self.learner.budget(policy).redeem(wager, Span::FOREVER, &self.settings);
        }
        while self.fire_timer(now - self.settings.grace, Lanes::All, None, now, emit) {}
        self.learner.learn_until(reported_until, &self.settings);
    }

    /// Settles every open ride, since the input ended at `end` and no more events will come.
    pub(crate) fn drain(&mut self, end: Timestamp, now: Timestamp, emit: &mut impl Emit) {
        let cut_at = self.settings.rules().notices_cut_off_rides.then_some(end);
        self.end_gaps(now, emit);
        if cut_at.is_some() {
            self.learner.give_up_on_unfinished();
        }
        while self.fire_timer(Timestamp::MAX, Lanes::All, cut_at, now, emit) {}
        for (key, correction) in
            self.overtime.end_all(self.gaps.last_request.map_or(now, |last| last.max(now)))
        {
            self.correct_fixed(key.as_ref(), correction);
        }
        self.forget_early_ends(Timestamp::MAX);
    }

    fn forget(&mut self, now: Timestamp) {
        let (cutoff, capacity) = (now - self.settings.timeout(), self.settings.remembered_ids);
        self.ended.trim(now, cutoff, capacity);
        while self.expired.forget_one(Timestamp::MIN, capacity).is_some() {}
        self.in_flight.forget_ends(now, self.settings.max_busy, capacity);
        self.forget_early_ends(cutoff);
    }

    fn forget_early_ends(&mut self, cutoff: Timestamp) {
        while self.early_ends.forget_one(cutoff, self.settings.remembered_ids).is_some() {
            self.irregularities.count(Irregularity::UnmatchedEnd);
        }
    }

    /// The clock must pass this for the next timer to fire.
    pub(crate) fn next_due(&self, lanes: Lanes) -> Option<Timestamp> {
        let with_grace = [self.open.next_due(lanes), self.in_flight.next_due(lanes)];
        let with_grace = with_grace.into_iter().flatten().map(|due| due + self.settings.grace);
        with_grace.chain(self.gaps.next_due(lanes)).min()
    }

    /// The rides, gaps to come and requests that are under way.
    pub(crate) fn in_hand(&self) -> usize {
        self.open.len() + self.gaps.len() + self.in_flight.len()
    }

    /// Whether a leap of the clock would bear on anything but `key`.
    pub(crate) fn has_others_than(&self, key: &Name) -> bool {
        let own = self.keys.get(key);
        self.settings.rules().counts_keys_as_one_witness
            && (self.keys.len() > usize::from(own.is_some())
                || self.open.len() > usize::from(own.is_some_and(|it| it.ride.is_some())))
    }

    /// Whether it would buy anything that has no other clock to go by.
    pub(crate) fn history_waits(&self) -> bool {
        self.settings.rules().judges_lag_by_ride
            && self.open.unbought_by_event() + self.gaps.by_event() + self.in_flight.by_event() > 0
    }

    pub(crate) fn reconfigure(&mut self, settings: RideSettings) {
        self.learner.reconfigure(&self.settings, &settings);
        for policy in
            self.settings.unscored().iter().filter(|&it| !settings.unscored().contains(it))
        {
            self.scorecard.equate_to_break_even(policy);
        }
        self.settings = settings;
        self.catch_up_with_rules();
    }

    /// Brings what an earlier edition left up to this one, unless its rules are still followed.
    fn catch_up_with_rules(&mut self) {
        if self.settings.rules().buys_before_expiry {
            self.open.expire_after_buys();
        }
        if self.settings.rules().learns_in_seconds {
            self.keys.convert_to_seconds();
        }
    }

    pub(crate) fn open_rides(&self) -> usize {
        self.open.len()
    }

    pub(crate) fn is_used(&self) -> bool {
        self.decided > 0 || self.in_hand() > 0
    }

    /// `None` unless the scope has had a ride.
    pub(crate) fn for_warm_start(&self) -> Option<(RideLearner, Keys)> {
        let learner = || self.learner.for_warm_start(self.open.len() == 0, &self.settings);
        self.is_used().then(|| (learner(), self.keys.for_warm_start()))
    }

    /// Gives a restored tracker the settings that it had, and works out what it does not store.
    pub(crate) fn attach(&mut self, settings: RideSettings) {
        self.settings = settings.clone();
        self.reconfigure(settings);
        self.in_flight.recount();
        for policy in RidePolicy::BUDGETED {
            let wagers = self.open.iter().filter_map(|(_, ride)| ride.wager(policy));
            self.learner.budget(policy).recount(wagers.filter(|it| !it.1).map(|it| it.0));
        }
        for (slot, ride) in self.open.iter().filter(|(_, ride)| ride.role != RideRole::Apart) {
            let awaited = self.keys.get_mut(&ride.key).and_then(|key| key.ride.as_mut());
            if let Some(awaited) = awaited.filter(|it| it.serial == ride.sample.1) {
                awaited.slot = slot;
            }
        }
    }

    /// Whether a start would be refused only because its id may still be in use.
    pub(crate) fn is_in_doubt(&self, id: &Id, start: Timestamp) -> bool {
        self.expired.get(id) == Some(&End::InDoubt) && self.ended.check_new(id, start).is_ok()
    }

    pub(crate) fn free_expired_id(&mut self, id: &Id) {
        self.expired.take(id);
    }

    pub(crate) fn blind_scores(&self) -> u64 {
        self.learner.forecaster.blind_scores()
    }

    pub(crate) fn irregularities(&self) -> &Irregularities {
        &self.irregularities
    }
}

impl Footprint for RideTracker {
    fn footprint(&self) -> usize {
        self.learner.footprint()
            + self.open.footprint()
            + self.keys.footprint(self.settings.rules())
            + self.gaps.footprint()
            + self.in_flight.footprint()
            + self.scorecard.footprint()
            + self.ended.footprint()
            + self.expired.footprint()
            + self.early_ends.footprint()
    }
}
