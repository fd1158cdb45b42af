use std::{hash::BuildHasher, iter};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{Name, PagedSlab};

/// Values by name, from the least recently used to the most. It is as quick to clone as a
/// [`PagedSlab`], since the order is kept apart from the values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lru<T> {
    entries: PagedSlab<(Name, T)>,
    /// Each slot with its name's hash, so that the table grows without reading a name.
    slots: HashTable<(u32, u32)>,
    hasher: RandomState,
    /// By slot. They form a ring.
    links: Vec<Link>,
    oldest: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Link {
    older: u32,
    newer: u32,
}

/// The table reads both ends of a hash.
fn widened(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl<T: Clone + Default> Lru<T> {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Name, &T)> {
        let slots =
            iter::successors(Some(self.oldest), |&slot| Some(self.links.get(slot as usize)?.newer));
        slots.take(self.len()).map(|slot| &self.entries[slot]).map(|(name, value)| (name, value))
    }

    #[inline]
    pub(crate) fn get(&self, name: &str) -> Option<&T> {
        self.find(name).ok().map(|slot| &self.entries[slot].1)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, name: &Name) -> Option<&mut T> {
        // It is nearly always the one that has just been touched.
        let newest = self.links.get(self.oldest as usize).map(|link| link.older);
        let newest = newest.filter(|&slot| self.entries.get(slot).is_some_and(|it| it.0 == *name));
        newest.or_else(|| self.find(name).ok()).map(|slot| &mut self.entries[slot].1)
    }

    /// Makes `name` the most recent. Also returns whether it is new.
    #[inline]
    pub(crate) fn touch(&mut self, name: &Name) -> (&mut T, bool) {
        let found = self.find(name);
        let slot = found.unwrap_or_else(|hash| {
            let slot = self.entries.insert((name.clone(), T::default()));
            self.slots.insert_unique(widened(hash), (hash, slot), |it| widened(it.0));
            self.links.resize(self.links.len().max(slot as usize + 1), Link::default());
            slot
        });
        if self.len() == 1 {
            (self.oldest, self.links[slot as usize]) = (slot, Link { older: slot, newer: slot });
        } else {
            if found.is_ok() {
                self.unlink(slot);
            }
            let (older, newer) = (self.links[self.oldest as usize].older, self.oldest);
            self.links[slot as usize] = Link { older, newer };
            (self.links[older as usize].newer, self.links[newer as usize].older) = (slot, slot);
        }
        (&mut self.entries[slot].1, found.is_err())
    }

    /// Makes the least recent the most.
    pub(crate) fn rotate(&mut self) {
        self.oldest = self.links.get(self.oldest as usize).map_or(0, |link| link.newer);
    }

    pub(crate) fn pop_oldest(&mut self) -> Option<(Name, T)> {
        let slot = (self.len() > 0).then_some(self.oldest)?;
        self.unlink(slot);
        let (name, value) = self.entries.remove(slot);
        self.slots.find_entry(widened(self.hash(&name)), |it| it.1 == slot).ok()?.remove();
        Some((name, value))
    }

    fn unlink(&mut self, slot: u32) {
        let Link { older, newer } = self.links[slot as usize];
        (self.links[older as usize].newer, self.links[newer as usize].older) = (newer, older);
        if self.oldest == slot {
            self.oldest = newer;
        }
    }

    fn hash(&self, name: &str) -> u32 {
        self.hasher.hash_one(name) as u32
    }

    /// Its slot, or else its hash.
    #[inline]
    fn find(&self, name: &str) -> Result<u32, u32> {
        let hash = self.hash(name);
        let is_it = |&(other, slot): &(u32, u32)| other == hash && *self.entries[slot].0 == *name;
        self.slots.find(widened(hash), is_it).map(|it| it.1).ok_or(hash)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_order_that_a_plain_list_does() {
        let (mut lru, mut list, mut random) =
            (Lru::<u8>::default(), Vec::new(), fastrand::Rng::with_seed(1));
        for _ in 0..5_000 {
            match (random.u8(..5), Name::from(random.u8(..9).to_string())) {
                (0 | 1, _) => assert_eq!(
                    lru.pop_oldest().map(|it| it.0),
                    (!list.is_empty()).then(|| list.remove(0))
                ),
                (2, _) if !list.is_empty() => {
                    lru.rotate();
                    list.rotate_left(1);
                }
                (_, name) => {
                    assert_eq!(lru.touch(&name).1, !list.contains(&name));
                    list.retain(|other| *other != name);
                    list.push(name);
                }
            }
            assert!(lru.iter().map(|it| it.0).eq(&list));
        }
    }
}
