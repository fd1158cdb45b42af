//! The things that recur: functions, models, cache entries or riders.

use std::sync::Arc;

use super::{
    RidePolicy, RideSettings, costs,
    history::{KeptWish, KeyHistory},
    open_rides::{Ride, RideRole, RideSlot},
    planning::Habits,
};
use crate::{
    calibration::Cell,
    primitives::{Footprint, Lru, Name, Rules, Span, Timestamp},
    stored::{Field, Restored, restore_entry, schema, store_entry, stored_as, stored_scalar},
};

/// A scope's keys, from the least recently seen to the most.
#[derive(Clone, Debug, Default)]
pub(crate) struct Keys {
    states: Lru<KeyState>,
    name_bytes: usize,
    past_bytes: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct KeyState {
    /// `None` until a ride has been settled, since many keys come only once.
    past: Option<Arc<Past>>,
    /// The ride that its history is waiting for. Others that overlap with that one are left out,
    /// or the short ones, which end first, would skew it.
    pub(super) ride: Option<AwaitedRide>,
    /// When its latest request came, and when all of its work is done.
    pub(super) requested_at: Option<Timestamp>,
    pub(super) busy_until: Option<Timestamp>,
    /// The number of its next gap's timer, until that gap has begun.
    pub(super) next_gap: Option<u64>,
    /// Of its latest ride.
    pub(super) cell: Option<Cell>,
    pub(super) break_even: Span,
    pub(super) wish: KeptWish,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Past {
    pub(super) history: KeyHistory,
    pub(super) totals: KeyTotals,
    pub(super) habits: Option<Box<Habits>>,
}

impl KeyState {
    pub(super) fn history(&self) -> &KeyHistory {
        self.past.as_ref().map_or(const { &KeyHistory::NONE }, |past| &past.history)
    }

    /// Its size is reckoned only within [`Keys::update`].
    #[inline]
    pub(super) fn past_mut(&mut self) -> &mut Past {
        Arc::make_mut(self.past.get_or_insert_default())
    }

    /// Stops waiting for the ride of this `serial` number. Returns whether it was.
    pub(super) fn release(&mut self, serial: u64) -> bool {
        self.ride.take_if(|it| it.serial == serial).is_some()
    }

    pub(super) fn habits(&self) -> &Habits {
        self.past
            .as_ref()
            .and_then(|past| past.habits.as_deref())
            .unwrap_or(const { &Habits::NONE })
    }

    pub(super) fn totals(&self) -> KeyTotals {
        self.past.as_ref().map(|past| past.totals).unwrap_or_default()
    }
}

impl Past {
    /// Its history learns from the ride if it is told what that `lasted`.
    #[inline]
    pub(super) fn add(
        &mut self,
        ride: &Ride,
        billed: Span,
        lasted: Option<Span>,
        settings: &RideSettings,
    ) {
        let (Self { history, totals, habits }, b) = (self, ride.break_even);
        if let Some(lasted) = lasted {
            history.observe(lasted, ride.timeout);
            if let Some(plans) = ride.plans.as_ref().filter(|_| ride.role == RideRole::Gap) {
                let habits = habits.get_or_insert_default();
                habits.lead = plans.choice.lead_after(habits.lead, billed, b);
                habits.minutes.observe(lasted, settings.histogram_range());
            }
        }
        let plain = |policy: RidePolicy| costs::cost(billed, ride.buy_times[policy as usize], b);
        let shown = ride.plan(settings.shown_by_key());
        totals.rides += 1;
        totals.buys += shown.buys(billed);
        totals.cost += shown.cost(billed, b).as_secs_f64();
        totals.break_even_cost += plain(RidePolicy::BreakEven).as_secs_f64();
        totals.fixed_cost += plain(RidePolicy::Fixed).as_secs_f64();
        totals.opt_cost += costs::optimal_cost(billed, b).as_secs_f64();
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct AwaitedRide {
    pub(super) serial: u64,
    /// It is found again after a restore.
    pub(super) slot: RideSlot,
}

/// Of the settled rides. Costs are in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct KeyTotals {
    pub(super) rides: u64,
    /// These two are under `adaptive`, or where that is not scored, the served policy.
    pub(super) buys: u64,
    pub(super) cost: f64,
    pub(super) break_even_cost: f64,
    pub(super) fixed_cost: f64,
    pub(super) opt_cost: f64,
}

impl Keys {
    pub(crate) fn len(&self) -> usize {
        self.states.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Name, &KeyState)> {
        self.states.iter()
    }

    pub(super) fn get(&self, key: &str) -> Option<&KeyState> {
        self.states.get(key)
    }

    pub(super) fn get_mut(&mut self, key: &Name) -> Option<&mut KeyState> {
        self.states.get_mut(key)
    }

    /// Does nothing if the key has been forgotten.
    #[inline]
    pub(super) fn update_past(&mut self, key: &Name, update: impl FnOnce(&mut Past)) {
        self.update(key, |state| update(state.past_mut()));
    }

    /// Likewise.
    #[inline]
    pub(super) fn update(&mut self, key: &Name, update: impl FnOnce(&mut KeyState)) {
        let Some(state) = self.states.get_mut(key) else { return };
        self.past_bytes -= state.footprint();
        update(state);
        self.past_bytes += state.footprint();
    }

    /// For histories that an earlier edition kept.
    pub(super) fn convert_to_seconds(&mut self) {
        let is_relative = |(_, state): &(&Name, &KeyState)| state.history().is_relative();
        for key in self.iter().filter(is_relative).map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            self.update_past(&key, |past| past.history.convert_to_seconds());
        }
    }

    /// As the most recently seen.
    pub(super) fn restore(&mut self, stored: Vec<schema::KeyState>) -> Restored<()> {
        stored
            .into_iter()
            .try_for_each(|entry| restore_entry(entry).map(|(key, state)| self.insert(&key, state)))
    }

    fn insert(&mut self, key: &Name, state: KeyState) {
        self.past_bytes += state.footprint();
        self.past_bytes -= std::mem::replace(self.see(key), state).footprint();
    }

    /// Makes `key` the most recently seen, and adds it if it is new.
    pub(super) fn see(&mut self, key: &Name) -> &mut KeyState {
        let (state, is_new) = self.states.touch(key);
        self.name_bytes += if is_new { key.footprint() } else { 0 };
        state
    }

    pub(super) fn least_recent(&self) -> Option<(&Name, &KeyState)> {
        self.states.iter().next()
    }

    pub(super) fn pass_over_least_recent(&mut self) {
        self.states.rotate();
    }

    pub(super) fn forget_least_recent(&mut self) {
        if let Some((key, state)) = self.states.pop_oldest() {
            self.name_bytes -= key.footprint();
            self.past_bytes -= state.footprint();
        }
    }

    /// Their histories alone, for another run to start from.
    pub(super) fn for_warm_start(&self) -> Self {
        let mut keys = Self::default();
        for (key, state @ &KeyState { cell, break_even, .. }) in self.iter() {
            let history =
                |past: &Past| Past { totals: KeyTotals::default(), ..past.clone() }.into();
            let past = state.past.as_deref().map(history);
            keys.insert(key, KeyState { past, cell, break_even, ..KeyState::default() });
        }
        keys
    }

    pub(super) fn footprint(&self, rules: &Rules) -> usize {
        let states = if rules.learns_in_seconds {
            166 * self.len() + self.past_bytes
        } else {
            520 * self.len()
        };
        states + self.name_bytes
    }
}

impl Footprint for KeyState {
    fn footprint(&self) -> usize {
        self.past.as_ref().map_or(0, |past| {
            115 + past.history.footprint()
                + past.habits.as_ref().map_or(0, |it| 40 + it.minutes.footprint())
        })
    }
}

impl Field<Vec<schema::KeyState>> for Keys {
    fn to_field(&self) -> Vec<schema::KeyState> {
        self.iter().map(store_entry).collect()
    }

    fn from_field(stored: Vec<schema::KeyState>) -> Restored<Self> {
        let mut keys = Self::default();
        keys.restore(stored).map(|()| keys)
    }
}

stored_as!(KeyState => KeyState { past, ride as awaited, requested_at, busy_until, next_gap, cell, break_even, wish } first with_a_wish);

fn with_a_wish(mut stored: schema::KeyState) -> Restored<schema::KeyState> {
    stored.wish.get_or_insert_default();
    Ok(stored)
}

stored_as!(Past => KeyPast { history, totals, habits });
stored_as!(KeyTotals => KeyTotals { rides, buys, cost, break_even_cost, fixed_cost, opt_cost });

stored_scalar!(AwaitedRide => u64, |ride| ride.serial, |serial| Some(AwaitedRide { serial, slot: RideSlot::default() }));
