//! Requests, which keep their keys at work. When a key's work is done, its gap begins.

use super::RideTracker;
use crate::{
    primitives::{Irregularity, Lag, Lanes, Name, Receipt, Refusal, Span, Timestamp},
    rental::{Terms, keys::AwaitedRide, next_gaps::NextGap, open_rides::RideRole, outputs::Emit},
};

/// The clock doubts a request that is further ahead than this, and so may the next one.
const DOUBTFUL_LEAP: Span = Span::HOUR;
/// Clocks that are kept in step still differ by up to this.
const SKEW: Span = Span::from_micros(100_000);

impl RideTracker {
    /// The key is at work from `time`, for `busy`.
    pub(crate) fn request(
        &mut self,
        time: Timestamp,
        busy: Span,
        terms: &Terms,
        receipt: Receipt,
        emit: &mut impl Emit,
    ) -> Result<(), Refusal> {
        self.check_terms(terms)?;
        self.check_room_for(&terms.key)?;
        let time = self.not_after(time, receipt);
        self.scorecard.count_request(time);
        self.work([time, time + busy], terms, receipt, emit);
        Ok(())
    }

    /// The key is at work from `stated` until this `id` ends.
    pub(crate) fn start_request(
        &mut self,
        id: &Name,
        stated: Timestamp,
        terms: &Terms,
        receipt: Receipt,
        emit: &mut impl Emit,
    ) -> Result<(), Refusal> {
        self.check_terms(terms)?;
        self.check_room_for(&terms.key)?;
        let (key, time) = (&terms.key, self.not_after(stated, receipt));
        let (lag, deadline) = (self.lag(time, receipt), time + self.settings.max_busy);
        let is_forgotten = deadline < receipt.now
            && self.keys.get(key).is_some_and(|it| it.busy_until > Some(time));
        if is_forgotten || self.in_flight.ended_through(key, id) >= Some(stated) {
            return Ok(());
        }
        let is_new = self.in_flight.get(key, id).is_none();
        if is_new {
            self.scorecard.count_request(time);
        }
        let adds_to_others = is_new && self.in_flight.count_of(key) > 0;
        if adds_to_others && self.check_room_for_a_ride().is_err() {
            self.irregularities.count(Irregularity::UntrackedRequest);
            self.work([time, deadline], terms, receipt, emit);
            return Ok(());
        }

        self.begin_gaps_before(time, Lanes::All, receipt.now, emit);
        let next = self.cancel_next_gap(key).unwrap_or_else(|| NextGap {
            terms: terms.clone(),
            heard_at: receipt.now,
            lag,
        });
        self.in_flight.open(id, [stated, deadline], lag, terms, next);
        self.work([time, time], terms, receipt, emit);
        Ok(())
    }

    pub(crate) fn end_request(
        &mut self,
        key: &Name,
        id: &Name,
        stated: Timestamp,
        receipt: Receipt,
        emit: &mut impl Emit,
    ) -> Result<(), Refusal> {
        let (started, through) = (
            self.in_flight.get(key, id).map(|it| it.started),
            self.in_flight.ended_through(key, id),
        );
        // Once an id has been used again, the earlier request's end may still be repeated.
        let is_repeat = through.is_some_and(|through| stated <= through + Span::MICROSECOND);
        match started {
            _ if is_repeat && started.is_none_or(|started| stated <= started) => return Ok(()),
            Some(started) if stated < started => return Err(Refusal::EndsBeforeStart),
            Some(_) => {}
            None => self.check_room_for(key)?,
        }
        let time = self.not_after(stated, receipt);
        // Another request may take the id over at the very instant of the end.
        let through = started.map_or(stated, |started| started.max(stated - Span::MICROSECOND));
        self.in_flight.note_end(key, id, through, time.max(receipt.now));
        if started.is_some() {
            self.gaps.last_request =
                self.gaps.last_request.max(Some(time.min(receipt.now + DOUBTFUL_LEAP)));
            self.close_request(key, id, time, self.lag(time, receipt), receipt.now);
        } else {
            // Its start is lost or late, or it was given up. Either way the key was at work until now.
            self.irregularities.count(Irregularity::UnmatchedEnd);
            let price = self.keys.get(key).filter(|it| it.cell.is_some()).map(|it| it.break_even);
            let break_even = price.filter(|&price| price != self.settings.break_even);
            self.work(
                [time, time],
                &Terms { key: key.clone(), break_even, ..Terms::default() },
                receipt,
                emit,
            );
        }
        Ok(())
    }

    /// Closes the requests whose ends should have come before `time`.
    #[inline]
    pub(super) fn give_up_requests_before(
        &mut self,
        time: Timestamp,
        lanes: Lanes,
        now: Timestamp,
    ) {
        while let Some((key, id)) = self.in_flight.pop_overdue(time, lanes) {
            let Some(request) = self.in_flight.get(&key, &id) else { continue };
            let (deadline, lag) = (request.deadline, request.lag);
            self.irregularities.count(Irregularity::LostEnd);
            self.close_request(&key, &id, deadline, lag, deadline.min(now));
        }
    }

    fn close_request(
        &mut self,
        key: &Name,
        id: &Name,
        end: Timestamp,
        lag: Lag,
        heard_at: Timestamp,
    ) {
        let Some((request, mut next)) = self.in_flight.close(key, id) else { return };
        let state = self.keys.see(key);
        if state.busy_until < Some(end) {
            (state.requested_at, state.busy_until) = (state.requested_at.max(Some(end)), Some(end));
            next = self.in_flight.defer(NextGap { terms: request.terms, heard_at, lag });
        }
        if let Some((start, next)) = state.busy_until.zip(next) {
            state.next_gap = Some(self.gaps.expect(start, NextGap { heard_at, ..next }));
        }
    }

    /// Ends the key's gap at `time`, and has the next begin at `done_at`, unless other work goes on longer.
    fn work(
        &mut self,
        [time, done_at]: [Timestamp; 2],
        terms: &Terms,
        receipt: Receipt,
        emit: &mut impl Emit,
    ) {
        let (now, lag) = (receipt.now, self.lag(done_at, receipt));
        self.begin_gaps_before(time, Lanes::All, now, emit);

        // Such a request had the wrong date, if those that follow do not bear it out.
        let was_stray = |earlier: &Timestamp| earlier.since(now.max(time)) > DOUBTFUL_LEAP;
        self.gaps.last_request = self.gaps.last_request.filter(|it| !was_stray(it)).max(Some(time));
        let key = self.keys.see(&terms.key);
        let is_trusted = key.requested_at.take_if(|it| was_stray(it)).is_none();
        key.requested_at = key.requested_at.max(Some(time));
        let expired_gap = key.busy_until.filter(|_| key.ride.is_none() && key.next_gap.is_none());
        if !is_trusted || key.busy_until < Some(done_at) {
            if let Some((start, number)) = key.busy_until.replace(done_at).zip(key.next_gap) {
                self.gaps.cancel(start, number);
            }
            let next = self.in_flight.defer(NextGap { terms: terms.clone(), heard_at: now, lag });
            key.next_gap = next.map(|next| self.gaps.expect(done_at, next));
        } else if self.in_flight.count_of(&terms.key) == 0 {
            return;
        }

        // A key that has requests goes by its gaps, and not by any other ride.
        key.ride = key.ride.filter(|ride| self.open.get(ride.slot).role == RideRole::Gap);
        let overtime = self.overtime.end_gap(&terms.key, time);
        if let Some(AwaitedRide { slot, .. }) = key.ride {
            self.settle_at(slot, time.max(self.open.get(slot).start), now, emit);
        } else if let Some(start) =
            expired_gap.filter(|&start| time.since(start) > self.settings.timeout())
        {
            self.keys.update_past(&terms.key, |past| past.history.complete_last(time.since(start)));
            let start_time = terms.start_time.or(self.settings.start_time).unwrap_or_default();
            self.scorecard.end_expired_gap(start_time, overtime.is_some_and(|it| !it.is_bought));
        }
        if let Some(correction) = overtime {
            self.correct_fixed(Some(&terms.key), correction);
        }
        self.forget_keys(terms, now, emit);
    }

    fn cancel_next_gap(&mut self, key: &Name) -> Option<NextGap> {
        let key = self.keys.get_mut(key)?;
        self.gaps.cancel(key.busy_until?, key.next_gap.take()?)
    }

    /// A key that is in hand needs no more room, and to refuse it could stop it at work.
    fn check_room_for(&self, key: &Name) -> Result<(), Refusal> {
        let is_in_hand = || {
            let state = self.keys.get(key);
            self.in_flight.count_of(key) > 0
                || state.is_some_and(|it| it.ride.is_some() || it.next_gap.is_some())
        };
        self.check_room_for_a_ride()
            .or_else(|refusal| if is_in_hand() { Ok(()) } else { Err(refusal) })
    }

    /// A request from the future would end its key's gap too late, and then leave it up until then.
    fn not_after(&mut self, time: Timestamp, receipt: Receipt) -> Timestamp {
        if time.since(receipt.latest) <= SKEW || !self.settings.rules().judges_lag_by_ride {
            return time;
        }
        self.irregularities.count(Irregularity::AheadOfClock);
        receipt.latest
    }
}
