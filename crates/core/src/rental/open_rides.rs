//! The rides that are under way, by id and by timer.

use std::{cmp::Reverse, collections::BinaryHeap};

use itertools::Itertools;

use super::{
    Interval, NEVER, RidePolicy, RideSettings,
    budget::Wager,
    history::Exposure,
    plan::{Plan, Step},
    planning::Plans,
    policy_list::PerPolicy,
    samples::SampleKey,
};
use crate::{
    calibration::Cell,
    primitives::{
        Footprint, Id, IdIndex, Lag, Lanes, Name, PagedSlab, Probability, Span, Timestamp,
    },
    stored::{Field, Restored, Stored, damaged, schema, stored_as, stored_enum},
};

/// So few are not worth sweeping.
const FEW_TIMERS: usize = 32;

/// An open ride keeps the terms it was decided on, whatever happens to the settings.
#[derive(Clone, Debug)]
pub(super) struct Ride {
    pub(super) id: Id,
    pub(super) start: Timestamp,
    pub(super) lag: Lag,
    /// Empty for none.
    pub(super) key: Name,
    pub(super) role: RideRole,
    pub(super) sample: SampleKey,
    /// Whether it is known to have no sample waiting.
    pub(super) is_unsampled: bool,
    pub(super) timeout: Span,
    /// Its price, b.
    pub(super) break_even: Span,
    pub(super) served: RidePolicy,
    pub(super) buy_times: PerPolicy<Span>,
    pub(super) cell: Cell,
    pub(super) probability: Probability,
    pub(super) ratio_bound: f64,
    pub(super) interval: Interval,
    pub(super) bought: bool,
    /// Whether the budget of `adaptive` has had its pledge back.
    pub(super) redeemed: bool,
    /// `None` unless the life tables count it. [`OpenRides`] keeps it apart.
    pub(super) exposure: Option<Exposure>,
    pub(super) plans: Option<Box<Plans>>,
}

/// What a ride is to its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RideRole {
    /// It has no key, or its key was already waiting for another.
    Apart,
    /// Its key's history is waiting for it.
    Awaited,
    /// The same, and it is an idle gap, which the key's next request ends.
    Gap,
}

impl Ride {
    pub(super) fn buy_after(&self) -> Span {
        self.buy_times[self.served as usize]
    }

    pub(super) fn cost_is_final_after(&self, settings: &RideSettings) -> Span {
        (settings.rules().cost_is_final_after)(&self.buy_times, self.buy_after(), self.break_even)
    }

    /// It depends on the shadows, so it is for their scores alone.
    pub(super) fn last_buy_time(&self) -> Span {
        self.buy_times.into_iter().fold(Span::ZERO, Span::max)
    }

    #[inline]
    pub(super) fn plan(&self, policy: RidePolicy) -> Plan {
        Plan {
            buy_after: self.buy_times[policy as usize],
            warming: self.plans.as_ref().and_then(|it| it.warming(policy)),
        }
    }

    /// With whether its pledge has been redeemed. `None` if the policy's budget has had no part in it.
    #[inline]
    pub(super) fn wager(&self, policy: RidePolicy) -> Option<(Wager, bool)> {
        let redeemed = if policy == RidePolicy::Prewarm {
            self.plans.as_ref()?.redeemed
        } else {
            self.redeemed
        };
        let baseline = self.buy_times[RidePolicy::BreakEven as usize];
        Some((Wager { plan: self.plan(policy), baseline, price: self.break_even }, redeemed))
    }

    /// Of the served plan.
    #[inline]
    pub(super) fn steps_taken(&self) -> u8 {
        u8::from(self.bought) + self.plans.as_ref().map_or(0, |it| it.later_steps)
    }

    /// Returns the step, if there is one that a ride of this `duration` outlasts.
    #[inline]
    pub(super) fn take_step(&mut self, duration: Span) -> Option<(Span, Step)> {
        let step =
            self.plan(self.served).step(self.steps_taken()).filter(|step| duration > step.0)?;
        if let (true, Some(plans)) = (std::mem::replace(&mut self.bought, true), &mut self.plans) {
            plans.later_steps += 1;
        }
        Some(step)
    }

    /// The least that it has lasted, if it has expired.
    pub(super) fn past_expiry(&self) -> Span {
        self.timeout + Span::MICROSECOND
    }

    /// Puts its expiry off until it has been bought. A gap's key is there to end it, but a ride that
    /// is never bought might never end either.
    pub(super) fn expire_after_buy(&mut self) {
        if self.role == RideRole::Gap || self.buy_after() != NEVER {
            self.timeout = self.timeout.max(self.plan(self.served).last_step());
        }
    }

    pub(super) fn output_key(&self) -> Option<Name> {
        (!self.key.is_empty()).then(|| self.key.clone())
    }

    fn pledge_timer(&self, policy: RidePolicy, slot: u32) -> Option<Reverse<Timer>> {
        let (Wager { plan, baseline, .. }, redeemed) = self.wager(policy)?;
        let timer = Timer {
            due: self.heard_at() + plan.buy_after.max(baseline),
            serial: self.serial(),
            slot,
        };
        (plan != baseline.into() && !redeemed).then_some(Reverse(timer))
    }

    fn extra_bytes(&self) -> usize {
        self.id.footprint() + self.key.footprint() + self.plans.as_ref().map_or(0, |_| 180)
    }

    /// What its timers count from.
    pub(super) fn heard_at(&self) -> Timestamp {
        self.start + self.lag.span()
    }

    fn lane(&self) -> usize {
        self.lag.is_by_wall().into()
    }

    fn serial(&self) -> u64 {
        self.sample.1
    }

    fn next_step(&self) -> Option<(Span, Step)> {
        self.plan(self.served).step(self.steps_taken()).filter(|step| step.0 < self.timeout)
    }

    fn timer(&self, slot: u32) -> Reverse<Timer> {
        let due = self.heard_at()
            + match self.next_step() {
                Some((time, Step::Warm)) => {
                    time - self.plans.as_ref().map_or(Span::ZERO, |it| it.grace)
                }
                Some((time, Step::Buy)) => time,
                None => self.timeout,
            };
        Reverse(Timer { due, serial: self.serial(), slot })
    }
}

/// Only the rides are stored. The index and the timers follow from them.
#[derive(Clone, Debug, Default)]
pub(super) struct OpenRides {
    rides: PagedSlab<Ride>,
    /// By slot. A census changes them all, which would have every page copied from a snapshot.
    exposures: Vec<Option<Exposure>>,
    by_id: IdIndex,
    /// One for each ride: the next step of its plan, and after those its expiry. That of a ride that has ended stays
    /// until it is swept up, or would be first. Those that the wall clock may fire are in the second.
    timers: [BinaryHeap<Reverse<Timer>>; 2],
    /// The rides of the first that are not bought yet.
    unbought_by_event: usize,
    /// For when each pledge to each budget can be redeemed. They are swept up likewise.
    pledges: [BinaryHeap<Reverse<Timer>>; RidePolicy::BUDGETED.len()],
    extra_bytes: usize,
}

/// Timers that are due together fire in the order in which their rides were decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Timer {
    due: Timestamp,
    serial: u64,
    slot: u32,
}

impl Timer {
    fn is_live(self, rides: &PagedSlab<Ride>) -> bool {
        rides.get(self.slot).is_some_and(|ride| ride.serial() == self.serial)
    }
}

/// Where an open ride is, for as long as it stays open.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RideSlot(u32);

/// What a timer has done to its ride.
pub(super) enum Fired<'a> {
    /// With the time of the step, from the ride's start.
    Took(&'a Ride, (Span, Step)),
    /// It is for the caller to remove.
    Expired(RideSlot),
}

impl OpenRides {
    pub(super) fn len(&self) -> usize {
        self.rides.len()
    }

    pub(super) fn find(&self, id: &Id) -> Option<(RideSlot, &Ride)> {
        let slot = self.by_id.find(id, |slot| &self.rides[slot].id)?;
        Some((RideSlot(slot), &self.rides[slot]))
    }

    pub(super) fn get(&self, RideSlot(slot): RideSlot) -> &Ride {
        &self.rides[slot]
    }

    /// In the order of deciding.
    pub(super) fn iter(&self) -> impl Iterator<Item = (RideSlot, &Ride)> {
        let rides = self.rides.iter().map(|(slot, ride)| (RideSlot(slot), ride));
        rides.sorted_by_cached_key(|(_, ride)| ride.serial())
    }

    /// In the order of deciding, so that the bytes do not depend on which slots were free.
    pub(super) fn stored(&self) -> impl Iterator<Item = schema::Ride> {
        self.iter().map(|(RideSlot(slot), ride)| schema::Ride {
            exposure: self.exposures[slot as usize].to_field(),
            ..ride.store()
        })
    }

    /// Those that go by the scope's clock alone, and have yet to be bought.
    pub(super) fn unbought_by_event(&self) -> usize {
        self.unbought_by_event
    }

    /// Each with its ride's start and lag, in no order.
    pub(super) fn exposures(&mut self) -> impl Iterator<Item = (Timestamp, Lag, &mut Exposure)> {
        let rides = &self.rides;
        (0..).zip(&mut self.exposures).filter_map(|(slot, exposure)| {
            let (exposure, ride) = (exposure.as_mut()?, &rides[slot]);
            Some((ride.start, ride.lag, exposure))
        })
    }

    /// For rides that an earlier edition decided.
    pub(super) fn expire_after_buys(&mut self) {
        let overdue = self.rides.iter().filter(|(_, ride)| ride.buy_after() > ride.timeout);
        for slot in overdue.map(|(slot, _)| slot).collect::<Vec<_>>() {
            self.rides[slot].expire_after_buy();
        }
        self.timers.iter_mut().for_each(BinaryHeap::clear);
        self.rides.iter().for_each(|(slot, ride)| self.timers[ride.lane()].push(ride.timer(slot)));
    }

    /// The next wager whose ride had outlasted both of its buy times before `time`, and whose it is.
    #[inline]
    pub(super) fn redeem_before(&mut self, time: Timestamp) -> Option<(RidePolicy, Wager)> {
        loop {
            let mut budgets = self.pledges.iter_mut().zip(RidePolicy::BUDGETED);
            let (pledges, policy) = budgets
                .find(|(pledges, _)| pledges.peek().is_some_and(|first| first.0.due < time))?;
            if let Some(Reverse(timer)) = pledges.pop().filter(|it| it.0.is_live(&self.rides)) {
                let ride = &mut self.rides[timer.slot];
                match &mut ride.plans {
                    Some(plans) if policy == RidePolicy::Prewarm => plans.redeemed = true,
                    _ => ride.redeemed = true,
                }
                return Some((policy, ride.wager(policy)?.0));
            }
        }
    }

    /// No open ride may have its id.
    pub(super) fn add(&mut self, mut ride: Ride) -> RideSlot {
        let slot = self.rides.next_slot();
        self.exposures.resize(self.exposures.len().max(slot as usize + 1), None);
        self.exposures[slot as usize] = ride.exposure.take();
        if ride.role != RideRole::Gap {
            self.by_id.insert(&ride.id, slot);
        }
        self.extra_bytes += ride.extra_bytes();
        for (pledges, policy) in self.pledges.iter_mut().zip(RidePolicy::BUDGETED) {
            pledges.extend(ride.pledge_timer(policy, slot));
        }
        self.timers[ride.lane()].push(ride.timer(slot));
        self.unbought_by_event += usize::from(!ride.bought && !ride.lag.is_by_wall());
        self.rides.insert(ride);
        RideSlot(slot)
    }

    pub(super) fn remove(&mut self, RideSlot(slot): RideSlot) -> Ride {
        let mut ride = self.rides.remove(slot);
        ride.exposure = self.exposures[slot as usize].take();
        if ride.role != RideRole::Gap {
            self.by_id.remove(&ride.id, slot);
        }
        self.extra_bytes -= ride.extra_bytes();
        self.unbought_by_event -= usize::from(!ride.bought && !ride.lag.is_by_wall());
        for timers in self.pledges.iter_mut().chain([&mut self.timers[ride.lane()]]) {
            if timers.len() > 2 * self.rides.len() + FEW_TIMERS {
                timers.retain(|timer| timer.0.is_live(&self.rides));
            }
        }
        self.drop_stale_timers(ride.lane());
        ride
    }

    fn drop_stale_timers(&mut self, lane: usize) {
        while self.timers[lane].peek().is_some_and(|first| !first.0.is_live(&self.rides)) {
            self.timers[lane].pop();
        }
    }

    #[inline]
    fn first_timer(&self, lanes: Lanes) -> Option<Timer> {
        let [by_event, by_wall] = self.timers.each_ref().map(BinaryHeap::peek);
        by_event.filter(|_| lanes == Lanes::All).max(by_wall).map(|first| first.0)
    }

    pub(super) fn next_due(&self, lanes: Lanes) -> Option<Timestamp> {
        self.first_timer(lanes).map(|first| first.due)
    }

    /// Fires the first timer that is due strictly before `time`.
    #[inline]
    pub(super) fn fire_before(&mut self, time: Timestamp, lanes: Lanes) -> Option<Fired<'_>> {
        let first = self.first_timer(lanes).filter(|first| first.due < time)?;
        Some(self.fire_first(first.slot))
    }

    fn fire_first(&mut self, slot: u32) -> Fired<'_> {
        let ride = &mut self.rides[slot];
        let (lane, was_waiting) = (ride.lane(), !ride.bought && !ride.lag.is_by_wall());
        let Some(step) = ride.take_step(ride.timeout) else {
            return Fired::Expired(RideSlot(slot));
        };
        self.unbought_by_event -= usize::from(was_waiting);
        self.timers[lane].pop();
        self.timers[lane].push(ride.timer(slot));
        self.drop_stale_timers(lane);
        Fired::Took(&self.rides[slot], step)
    }
}

impl Footprint for OpenRides {
    fn footprint(&self) -> usize {
        330 * self.rides.len() + self.extra_bytes
    }
}

/// There may be millions of rides, so each has only a position in its tracker's list of names.
impl Field<i32> for RidePolicy {
    fn to_field(&self) -> i32 {
        *self as i32
    }

    fn from_field(position: i32) -> Restored<Self> {
        Self::ALL.get(position as usize).copied().ok_or_else(|| damaged("a ride has no policy"))
    }
}

stored_as!(Ride => Ride {
    id, start, key, role, sample, timeout, break_even, served, buy_times, cell, probability, ratio_bound, interval, bought, redeemed, exposure, lag, plans, is_unsampled });
stored_enum!(RideRole { Apart, Awaited, Gap });

#[cfg(test)]
mod tests {
    use super::*;

    fn ride(serial: u64, start: Timestamp, buy_after: Span) -> Ride {
        Ride {
            id: Id::new(serial.to_string()),
            start,
            sample: (start, serial),
            key: Name::default(),
            role: RideRole::Apart,
            redeemed: false,
            is_unsampled: false,
            exposure: None,
            plans: None,
            lag: Lag::default(),
            timeout: Span::from_seconds(900),
            break_even: buy_after,
            served: RidePolicy::Calibrated,
            buy_times: [buy_after; _],
            cell: Cell::LOWEST,
            probability: Probability::EVEN,
            ratio_bound: 2.0,
            interval: Interval::UNKNOWN,
            bought: false,
        }
    }

    #[test]
    fn timers_fire_as_from_a_plain_list_and_those_of_ended_rides_do_not_pile_up() {
        let (mut open, mut listed) = (OpenRides::default(), Vec::<Ride>::new());
        let (mut random, mut fired) = (fastrand::Rng::with_seed(1), [0; 2]);
        let due = |ride: &Ride| ride.timer(0).0;
        for serial in 0..20_000 {
            let now = Timestamp::from_seconds(serial as i64 / 2);
            listed.push(ride(serial, now, Span::from_seconds(random.i64(0..1_000))));
            open.add(listed[listed.len() - 1].clone());
            if random.u8(..50) > 0 {
                let ended = listed.remove(listed.len() - 1 - random.usize(..listed.len().min(3)));
                assert_eq!(open.remove(open.find(&ended.id).unwrap().0).id, ended.id);
                assert!(open.find(&ended.id).is_none());
            }

            while let Some(first) = listed.iter().position_min_by_key(|ride| due(ride))
                && due(&listed[first]).due < now
            {
                let expected = (listed[first].id.clone(), listed[first].next_step().is_some());
                match open.fire_before(now, Lanes::All).unwrap() {
                    Fired::Took(ride, _) => assert_eq!((ride.id.clone(), true), expected),
                    Fired::Expired(slot) => assert_eq!((open.remove(slot).id, false), expected),
                }
                fired[usize::from(expected.1)] += 1;
                listed[first].bought = true;
                if !expected.1 {
                    listed.remove(first);
                }
            }
            assert_eq!(open.next_due(Lanes::All), listed.iter().map(|ride| due(ride).due).min());
            assert!(open.timers[0].len() <= 2 * listed.len() + FEW_TIMERS);
        }
        assert!(fired.iter().all(|&count| count > 100), "{fired:?}");
    }
}
