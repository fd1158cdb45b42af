use itertools::Itertools;

use crate::{
    primitives::Footprint,
    stored::{Field, Keyed, Restored, Stored, restore_entry, store_entry},
};

/// Bounds a table at 2^18 weights. Keys that agree in this many bits share one.
const KEY_BITS: u32 = 18;
const VACANT: u32 = u32::MAX;

/// Weights by hashed key, taking memory only for those that have been trained.
///
/// A model looks up dozens for every event. Keys are already hashes, so plain linear probing is
/// several times quicker than a general map, and it keeps the same order on every run.
#[derive(Clone, Debug)]
pub(super) struct Weights<W> {
    /// A power of two in length, and at most half full until every key has a slot of its own.
    slots: Vec<(u32, W)>,
    len: usize,
}

impl<W: Copy + Default> Default for Weights<W> {
    fn default() -> Self {
        Self { slots: vec![(VACANT, W::default())], len: 0 }
    }
}

impl<W: Copy + Default> Weights<W> {
    /// The default if the weight has not been trained.
    #[inline(always)]
    pub(super) fn get(&self, key: u32) -> W {
        let (Ok(slot) | Err(slot)) = self.probe(key >> (32 - KEY_BITS));
        self.slots[slot].1
    }

    /// Makes room for `count` new weights, so that no slot moves while they are added.
    pub(super) fn reserve(&mut self, count: usize) {
        let needed = (2 * (self.len + count)).min(1 << KEY_BITS);
        if needed > self.slots.len() {
            let old = std::mem::replace(
                &mut self.slots,
                vec![(VACANT, W::default()); needed.next_power_of_two()],
            );
            for (key, weight) in old.into_iter().filter(|&(key, _)| key != VACANT) {
                let (Ok(slot) | Err(slot)) = self.probe(key);
                self.slots[slot] = (key, weight);
            }
        }
    }

    /// Where the weight is, after adding it if it is new. Room must have been reserved.
    #[inline(always)]
    pub(super) fn slot(&mut self, key: u32, new: impl FnOnce() -> W) -> (usize, W) {
        let key = key >> (32 - KEY_BITS);
        match self.probe(key) {
            Ok(slot) => (slot, self.slots[slot].1),
            Err(vacant) => {
                std::hint::cold_path();
                (self.slots[vacant], self.len) = ((key, new()), self.len + 1);
                (vacant, self.slots[vacant].1)
            }
        }
    }

    pub(super) fn at(&mut self, slot: usize) -> &mut W {
        &mut self.slots[slot].1
    }

    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut W> {
        self.slots.iter_mut().filter(|(key, _)| *key != VACANT).map(|(_, weight)| weight)
    }

    /// The key's slot, or else the vacant one that it would have.
    #[inline(always)]
    fn probe(&self, key: u32) -> Result<usize, usize> {
        let mask = self.slots.len() - 1;
        let (slots, mut slot) = (&self.slots[..=mask], key as usize);
        loop {
            match slots[slot & mask].0 {
                other if other == key => return Ok(slot & mask),
                VACANT => return Err(slot & mask),
                _ => slot += 1,
            }
        }
    }
}

impl<W> Footprint for Weights<W> {
    fn footprint(&self) -> usize {
        // From a quarter to half of the slots are in use, until there are as many as keys.
        (3 * self.len).min(1 << KEY_BITS) * size_of::<(u32, W)>()
    }
}

/// In key order, so that the bytes do not depend on the size of the table.
impl<W: Copy + Default + Stored<As: Keyed<Key = u32>>> Field<Vec<W::As>> for Weights<W> {
    fn to_field(&self) -> Vec<W::As> {
        let trained = self.slots.iter().filter(|&&(key, _)| key != VACANT);
        let trained = trained.sorted_unstable_by_key(|&&(key, _)| key);
        trained.map(|(key, weight)| store_entry((key, weight))).collect()
    }

    fn from_field(entries: Vec<W::As>) -> Restored<Self> {
        let mut weights = Self::default();
        weights.reserve(entries.len());
        for entry in entries {
            let (key, weight): (u32, W) = restore_entry(entry)?;
            weights.slot(key << (32 - KEY_BITS), || weight);
        }
        Ok(weights)
    }
}
