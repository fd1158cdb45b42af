//! Making room, by forgetting the keys that were seen least recently.

use super::{RideTracker, settling::Ending};
use crate::{
    primitives::{MemoryPressure, Name, Span, Timestamp},
    rental::{Terms, keys::KeyState, open_rides::RideRole, outputs::Emit},
};

/// The keys that one event may pass over, and that it may forget for want of memory.
const FEW: usize = 4;

impl RideTracker {
    /// Keeps to `max_keys`, and while memory is short, goes a little further. `terms` are those of
    /// the key that has just been seen.
    pub(super) fn forget_keys(&mut self, terms: &Terms, now: Timestamp, emit: &mut impl Emit) {
        let makes_room = self.settings.rules().makes_room;
        let mut limit = self.settings.max_keys;
        if makes_room && self.learner.forecaster.pressure != MemoryPressure::Low {
            limit = limit.min(self.keys.len().saturating_sub(FEW));
        }
        for _ in 0..FEW {
            self.forget_keys_beyond(limit, now, emit);
            if self.keys.len() <= limit || !makes_room {
                return;
            }
            // One that is needed for longer than a key that is seen now must not hold up the rest.
            let price = terms.break_even.unwrap_or(Span::FOREVER).min(self.settings.break_even);
            let usual = now + (self.settings.rules().cost_is_final_after)(&[], price, price);
            if self
                .keys
                .least_recent()
                .is_none_or(|(name, key)| self.needed_until(name, key) <= usual)
            {
                return;
            }
            self.keys.pass_over_least_recent();
        }
    }

    /// For an engine that is out of memory.
    pub(crate) fn make_room(&mut self, now: Timestamp, emit: &mut impl Emit) {
        self.forget_keys_beyond(
            self.keys.len().saturating_sub(FEW * FEW + self.keys.len() / 64),
            now,
            emit,
        );
    }

    fn forget_keys_beyond(&mut self, limit: usize, now: Timestamp, emit: &mut impl Emit) {
        while self.keys.len() > limit
            && let Some((name, key)) = self.keys.least_recent()
            && let until = self.needed_until(name, key)
            && (until == Timestamp::MIN || until < now - self.learner.wait_for_ends(&self.settings))
        {
            if let Some(ride) = key.ride.filter(|it| self.open.get(it.slot).role == RideRole::Gap) {
                let gap = self.open.remove(ride.slot);
                let seen_for = now.since(gap.start);
                self.note_overtime(&gap, seen_for);
                self.settle(gap, Ending::Expired(seen_for), now, emit);
            }
            self.keys.forget_least_recent();
        }
    }

    /// Until then, a buy or a cost may depend on its next request.
    fn needed_until(&self, name: &Name, key: &KeyState) -> Timestamp {
        if key.next_gap.is_some() || self.in_flight.count_of(name) > 0 {
            return Timestamp::MAX;
        }
        let gap = key.ride.map(|it| self.open.get(it.slot)).filter(|it| it.role == RideRole::Gap);
        gap.map_or(Timestamp::MIN, |gap| gap.heard_at() + gap.cost_is_final_after(&self.settings))
    }
}
