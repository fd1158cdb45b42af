//! What `fixed` goes on paying for a ride that has been settled as expired.
//!
//! Every other policy has bought by then. A timeout of days, or none at all, may not have, and its
//! bill is put right when the ride's end comes. That is a shadow's business, so no decision and no
//! reckoning of memory depends on it.

use super::{
    RidePolicy, costs,
    open_rides::{Ride, RideRole},
};
use crate::{
    primitives::{LinkedMap, Name, Span, Timestamp},
    stored::stored_as,
};

#[derive(Clone, Debug, Default)]
pub(super) struct Overtime {
    /// By key.
    gaps: LinkedMap<Name, Rental>,
    /// By id.
    rides: LinkedMap<Name, Rental>,
}

#[derive(Clone, Copy, Debug)]
struct Rental {
    start: Timestamp,
    break_even: Span,
    buy_after: Span,
    /// The duration that it has been billed for.
    billed: Span,
}

/// What to add to the totals of `fixed`. Either may be negative.
#[derive(Clone, Copy)]
pub(super) struct Correction {
    pub(super) cost: Span,
    pub(super) buys: i64,
    pub(super) opt_cost: Span,
    /// The ride's whole cost.
    pub(super) total: Span,
    pub(super) uptime: Span,
    pub(super) is_bought: bool,
}

impl Overtime {
    /// For a ride that expires, having been `seen` to last so long. Past `capacity`, the oldest
    /// stays as it was billed.
    pub(super) fn note(&mut self, ride: &Ride, seen: Span, capacity: usize) {
        let &Ride { start, break_even, .. } = ride;
        let buy_after = ride.buy_times[RidePolicy::Fixed as usize];
        if buy_after <= seen {
            return;
        }
        let (rentals, name) = match ride.role {
            RideRole::Gap => (&mut self.gaps, &ride.key),
            _ => (&mut self.rides, ride.id.name()),
        };
        let billed = ride.past_expiry();
        rentals.insert(name.clone(), Rental { start, break_even, buy_after, billed });
        if rentals.len() > capacity {
            rentals.pop_front();
        }
    }

    #[inline]
    pub(super) fn end_gap(&mut self, key: &Name, end: Timestamp) -> Option<Correction> {
        (!self.gaps.is_empty()).then(|| self.gaps.remove(key))?.map(|gap| gap.until(end))
    }

    pub(super) fn end_ride(&mut self, id: &Name, end: Timestamp) -> Option<Correction> {
        self.rides.remove(id).map(|ride| ride.until(end))
    }

    /// The input is over. Each gap's correction comes with its key.
    pub(super) fn end_all(
        &mut self,
        end: Timestamp,
    ) -> impl Iterator<Item = (Option<Name>, Correction)> + use<> {
        let Self { gaps, rides } = std::mem::take(self);
        let gaps = gaps.into_iter().map(move |(key, gap)| (Some(key), gap.until(end)));
        gaps.chain(rides.into_iter().map(move |(_, ride)| (None, ride.until(end))))
    }
}

impl Rental {
    fn until(self, end: Timestamp) -> Correction {
        let Self { start, break_even, buy_after, billed } = self;
        let lasted = end.since(start).max(break_even);
        let total = costs::cost(lasted, buy_after, break_even);
        Correction {
            cost: total - costs::cost(billed, buy_after, break_even),
            buys: i64::from(lasted > buy_after) - i64::from(billed > buy_after),
            opt_cost: break_even,
            total,
            uptime: lasted.min(buy_after) - billed.min(buy_after),
            is_bought: lasted > buy_after,
        }
    }
}

stored_as!(Overtime => Overtime { gaps, rides });
stored_as!(Rental => Rental { start, break_even, buy_after, billed });
