//! Where the idle gaps between requests begin, and where the input cuts them off.

use super::{RideTracker, settling::Ending};
use crate::{
    primitives::{Id, Lanes, Name, Span, Timestamp},
    rental::{in_flight::InFlight, next_gaps::NextGap, open_rides::RideRole, outputs::Emit},
};

impl RideTracker {
    /// Each is decided on what was known when it began. `now` is the clock.
    #[inline]
    pub(super) fn begin_gaps_before(
        &mut self,
        time: Timestamp,
        lanes: Lanes,
        now: Timestamp,
        emit: &mut impl Emit,
    ) {
        let mut caught_up_to = None;
        while let Some((start, NextGap { terms, heard_at, lag })) =
            self.gaps.pop_before(time, lanes)
        {
            let decided_at = start.min(now).max(heard_at);
            if caught_up_to.replace(decided_at) != Some(decided_at) {
                self.catch_up(decided_at, emit);
            }
            let id = Name::joined(["gap-", itoa::Buffer::new().format(self.decided + 1)]);
            self.decide(Id::new(id), (start, lag), &terms, RideRole::Gap, decided_at, emit);
        }
    }

    /// The input is over, so nothing is known of any gap from here on.
    pub(super) fn end_gaps(&mut self, now: Timestamp, emit: &mut impl Emit) {
        let Some(mut end) = self.gaps.last_request else { return };
        let by_the_clock = self.settings.rules().ends_gaps_by_the_clock;
        if by_the_clock {
            end = end.max(now);
        }
        self.in_flight = InFlight::default();
        while let Some((_, gap)) = self.gaps.pop_before(Timestamp::MAX, Lanes::All) {
            if let Some(key) = self.keys.get_mut(&gap.terms.key) {
                key.next_gap = None;
            }
        }
        let gaps = self.open.iter().filter(|(_, ride)| ride.role == RideRole::Gap);
        for slot in gaps.map(|(slot, _)| slot).collect::<Vec<_>>() {
            let gap = self.open.remove(slot);
            // The wall clock may have bought it ahead of the scope's.
            let last_step = gap
                .steps_taken()
                .checked_sub(1)
                .and_then(|before| gap.plan(gap.served).step(before));
            let until_bought =
                last_step.filter(|_| by_the_clock).map(|step| step.0 + Span::MICROSECOND);
            let lasted = end.since(gap.start).max(until_bought.unwrap_or_default());
            if lasted > gap.break_even {
                self.learner.forecaster.grade(gap.cell, gap.probability, true);
            }
            self.settle(gap, Ending::InputEnded(lasted), now, emit);
        }
    }
}
