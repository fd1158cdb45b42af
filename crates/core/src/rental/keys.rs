//! The things that recur: functions, models, cache entries or riders.

use foldhash::fast::RandomState;
use hashlink::LinkedHashMap;

use super::{key_history::KeyHistory, open_rides::RideSlot};
use crate::{
    calibration::Cell,
    primitives::{Footprint, Name, Span, Timestamp},
    stored::{Field, Restored, restore_entry, schema, store_entry, stored_as, stored_scalar},
};

/// A scope's keys, from the least recently seen to the most.
#[derive(Clone, Debug, Default)]
pub(crate) struct Keys {
    states: LinkedHashMap<Name, KeyState, RandomState>,
    name_bytes: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct KeyState {
    pub(super) history: KeyHistory,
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
    pub(super) totals: KeyTotals,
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
    /// These two are under `adaptive`.
    pub(super) buys: u64,
    pub(super) cost: f64,
    pub(super) break_even_cost: f64,
    pub(super) fixed_cost: f64,
    pub(super) opt_cost: f64,
}

impl Keys {
    pub(super) fn len(&self) -> usize {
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

    /// Makes `key` the most recently seen, and adds it if it is new.
    pub(super) fn see(&mut self, key: &Name) -> &mut KeyState {
        use hashlink::linked_hash_map::RawEntryMut;
        match self.states.raw_entry_mut().from_key(key) {
            RawEntryMut::Occupied(mut entry) => {
                entry.to_back();
                entry.into_mut()
            }
            RawEntryMut::Vacant(entry) => {
                self.name_bytes += key.footprint();
                entry.insert(key.clone(), KeyState::default()).1
            }
        }
    }

    pub(super) fn least_recent(&self) -> Option<&KeyState> {
        self.states.front().map(|(_, state)| state)
    }

    pub(super) fn forget_least_recent(&mut self) {
        self.name_bytes -= self.states.pop_front().map_or(0, |(key, _)| key.footprint());
    }

    /// Their histories alone, for another run to start from.
    pub(super) fn for_warm_start(&self) -> Self {
        let mut keys = Self::default();
        for (key, &KeyState { ref history, cell, break_even, .. }) in self.iter() {
            *keys.see(key) =
                KeyState { history: history.clone(), cell, break_even, ..KeyState::default() };
        }
        keys
    }
}

impl Footprint for Keys {
    fn footprint(&self) -> usize {
        520 * self.len() + self.name_bytes
    }
}

impl Field<Vec<schema::KeyState>> for Keys {
    fn to_field(&self) -> Vec<schema::KeyState> {
        self.iter().map(store_entry).collect()
    }

    fn from_field(stored: Vec<schema::KeyState>) -> Restored<Self> {
        let mut keys = Self::default();
        for entry in stored {
            let (key, state) = restore_entry(entry)?;
            *keys.see(&key) = state;
        }
        Ok(keys)
    }
}

stored_as!(KeyState => KeyState { history, ride as awaited, requested_at, busy_until, next_gap, cell, break_even, totals });
stored_as!(KeyTotals => KeyTotals { rides, buys, cost, break_even_cost, fixed_cost, opt_cost });

stored_scalar!(AwaitedRide => u64, |ride| ride.serial, |serial| Some(AwaitedRide { serial, slot: RideSlot::default() }));
