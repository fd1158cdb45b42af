//! Requests, and the idle gaps between them.
//!
//! A gap begins when its key's work is done, but is decided only once the clock has passed that
//! instant: until then, another request may show that there is no gap at all.

use super::{RideTracker, settling::Ending};
use crate::{
    primitives::{Footprint, Id, Name, Refusal, Span, TimerQueue, Timestamp},
    rental::{Terms, keys::AwaitedRide, open_rides::RideRole, outputs::Emit},
    stored::stored_as,
};

/// The clock doubts a request that is further ahead than this, and so may the next one.
const DOUBTFUL_LEAP: Span = Span::HOUR;

/// The gaps that have yet to begin.
#[derive(Clone, Debug, Default)]
pub(super) struct Gaps {
    next: TimerQueue<NextGap>,
    numbered: u64,
    last_request: Option<Timestamp>,
    bytes: usize,
}

#[derive(Clone, Debug)]
struct NextGap {
    terms: Terms,
    /// The clock when it was heard of, which a late one's start is behind.
    heard_at: Timestamp,
}

impl Gaps {
    pub(super) fn awaited(&self) -> usize {
        self.next.len()
    }

    pub(super) fn next_due(&self) -> Option<Timestamp> {
        self.next.next_due()
    }

    /// How far the input is known to have gone, if it ends with the clock at `now`.
    pub(super) fn input_end(&self, now: Timestamp) -> Timestamp {
        self.last_request.map_or(now, |last| last.max(now))
    }

    /// For gaps that have been restored.
    pub(super) fn recount(&mut self) {
        self.bytes = self.next.items().map(NextGap::footprint).sum();
    }

    /// Returns the number of its timer.
    fn expect(&mut self, start: Timestamp, gap: NextGap) -> u64 {
        (self.numbered, self.bytes) = (self.numbered + 1, self.bytes + gap.footprint());
        self.next.set(start, self.numbered, gap);
        self.numbered
    }

    fn cancel(&mut self, start: Timestamp, number: u64) -> Option<NextGap> {
        self.next.cancel(start, number).inspect(|gap| self.bytes -= gap.footprint())
    }

    #[inline]
    fn pop_before(&mut self, time: Timestamp) -> Option<(Timestamp, NextGap)> {
        let start = self.next.next_due().filter(|&start| start < time)?;
        let gap = self.next.pop_before(time)?;
        self.bytes -= gap.footprint();
        Some((start, gap))
    }
}

impl RideTracker {
    /// Ends the key's gap at `time`, and has the next begin when its work is done.
    pub(crate) fn request(
        &mut self,
        time: Timestamp,
        busy: Span,
        terms: &Terms,
        now: Timestamp,
        emit: &mut impl Emit,
    ) -> Result<(), Refusal> {
        self.check_terms(terms)?;
        if self.check_room_for_a_ride().is_err()
            && self
                .keys
                .get(&terms.key)
                .is_none_or(|key| key.ride.is_none() && key.next_gap.is_none())
        {
            return self.check_room_for_a_ride();
        }
        self.begin_gaps_before(time, now, emit);

        // Such a request had the wrong date, if those that follow do not bear it out.
        let was_stray = |earlier: &Timestamp| earlier.since(now.max(time)) > DOUBTFUL_LEAP;
        self.gaps.last_request = self.gaps.last_request.filter(|it| !was_stray(it)).max(Some(time));
        let (key, done_at) = (self.keys.see(&terms.key), time + busy);
        let is_trusted = key.requested_at.take_if(|it| was_stray(it)).is_none();
        key.requested_at = key.requested_at.max(Some(time));
        if is_trusted && key.busy_until >= Some(done_at) {
            return Ok(());
        }

        let expired_gap = key.busy_until.filter(|_| key.ride.is_none() && key.next_gap.is_none());
        if let Some((start, number)) = key.busy_until.replace(done_at).zip(key.next_gap) {
            self.gaps.cancel(start, number);
        }
        key.next_gap =
            Some(self.gaps.expect(done_at, NextGap { terms: terms.clone(), heard_at: now }));
        // A key that has requests goes by its gaps, and not by any other ride.
        key.ride = key.ride.filter(|ride| self.open.get(ride.slot).role == RideRole::Gap);
        if let Some(AwaitedRide { slot, .. }) = key.ride {
            self.settle_at(slot, time.max(self.open.get(slot).start), now, emit);
        }
        if let Some(start) =
            expired_gap.filter(|&start| time.since(start) > self.settings.timeout())
        {
            self.keys.update_past(&terms.key, |past| past.history.complete_last(time.since(start)));
        }
        if let Some(correction) = self.overtime.end_gap(&terms.key, time) {
            self.correct_fixed(Some(&terms.key), correction);
        }
        self.forget_keys(now, emit);
        Ok(())
    }

    /// Each is decided on what was known when it began. `now` is the clock.
    #[inline]
    pub(super) fn begin_gaps_before(
        &mut self,
        time: Timestamp,
        now: Timestamp,
        emit: &mut impl Emit,
    ) {
        let mut caught_up_to = None;
        while let Some((start, NextGap { terms, heard_at })) = self.gaps.pop_before(time) {
            let decided_at = start.min(now).max(heard_at);
            if caught_up_to.replace(decided_at) != Some(decided_at) {
                self.catch_up(decided_at, emit);
            }
            if let Some(key) = self.keys.get_mut(&terms.key) {
                key.next_gap = None;
            }
            let id = Name::joined(["gap-", itoa::Buffer::new().format(self.decided + 1)]);
            self.decide(Id::new(id), start, &terms, RideRole::Gap, decided_at, emit);
        }
    }

    /// The input is over, so nothing is known of any gap from here on.
    pub(super) fn end_gaps(&mut self, now: Timestamp, emit: &mut impl Emit) {
        let Some(last_request) = self.gaps.last_request else { return };
        while let Some((_, gap)) = self.gaps.pop_before(Timestamp::MAX) {
            if let Some(key) = self.keys.get_mut(&gap.terms.key) {
                key.next_gap = None;
            }
        }
        let gaps = self.open.iter().filter(|(_, ride)| ride.role == RideRole::Gap);
        for slot in gaps.map(|(slot, _)| slot).collect::<Vec<_>>() {
            let gap = self.open.remove(slot);
            let mut lasted = last_request.since(gap.start).max(Span::ZERO);
            if self.settings.rules().ends_gaps_by_the_clock {
                let until_bought = gap.bought.then(|| gap.buy_after() + Span::MICROSECOND);
                lasted = lasted.max(now.since(gap.start)).max(until_bought.unwrap_or_default());
            }
            if lasted > gap.break_even {
                self.learner.forecaster.grade(gap.cell, gap.probability, true);
            }
            self.settle(gap, Ending::InputEnded(lasted), now, emit);
        }
    }
}

impl Footprint for NextGap {
    fn footprint(&self) -> usize {
        350 + self.terms.key.footprint() + self.terms.evidence.features.footprint()
    }
}

impl Footprint for Gaps {
    fn footprint(&self) -> usize {
        self.bytes
    }
}

stored_as!(Gaps => Gaps { next, numbered, last_request } unstored { bytes });
stored_as!(NextGap => NextGap { terms, heard_at });
