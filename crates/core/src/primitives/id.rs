//! The ids of rides and jobs, and how they are found.

use std::{
    fmt,
    hash::{BuildHasher, Hasher},
    ops::Deref,
    sync::LazyLock,
};

use foldhash::fast::RandomState;
use hashbrown::{HashTable, hash_table::Entry};

use super::Name;
use crate::stored::stored_scalar;

/// An id is looked up many times, so it is hashed once, by the thread that builds its event.
#[derive(Clone, PartialEq)]
pub(crate) struct Id {
    hash: ShortHash,
    name: Name,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct ShortHash(u32);

/// Finds the place where an id is kept, without keeping a second copy of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct IdIndex {
    /// With its hash beside each place, the table grows without reading a single id.
    places: HashTable<(ShortHash, u32)>,
}

impl Id {
    #[inline]
    pub(crate) fn new(name: impl Into<Name>) -> Self {
        static SEED: LazyLock<RandomState> = LazyLock::new(RandomState::default);
        let (name, mut hasher) = (name.into(), SEED.build_hasher());
        hasher.write(name.as_bytes());
        Self { hash: ShortHash(hasher.finish() as u32), name }
    }

    pub(crate) fn name(&self) -> &Name {
        &self.name
    }

    pub(crate) fn into_name(self) -> Name {
        self.name
    }
}

impl Deref for Id {
    type Target = Name;

    fn deref(&self) -> &Name {
        &self.name
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}

impl ShortHash {
    /// The table reads both ends of a hash.
    fn widened(self) -> u64 {
        u64::from(self.0).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }
}

impl IdIndex {
    #[inline]
    pub(crate) fn find<'a>(&self, id: &Id, id_at: impl Fn(u32) -> &'a Id) -> Option<u32> {
        if self.places.is_empty() {
            return None;
        }
        self.places.find(id.hash.widened(), is_entry_of(id, id_at)).map(|&(_, place)| place)
    }

    /// `id` must have no place yet.
    #[inline]
    pub(crate) fn insert(&mut self, id: &Id, place: u32) {
        self.places.insert_unique(id.hash.widened(), (id.hash, place), |(hash, _)| hash.widened());
    }

    /// Returns the place that `id` had, if any.
    #[inline]
    pub(crate) fn replace<'a>(
        &mut self,
        id: &Id,
        place: u32,
        id_at: impl Fn(u32) -> &'a Id,
    ) -> Option<u32> {
        match self
            .places
            .entry(id.hash.widened(), is_entry_of(id, id_at), |(hash, _)| hash.widened())
        {
            Entry::Occupied(mut entry) => Some(std::mem::replace(&mut entry.get_mut().1, place)),
            Entry::Vacant(entry) => {
                entry.insert((id.hash, place));
                None
            }
        }
    }

    #[inline]
    pub(crate) fn remove(&mut self, id: &Id, place: u32) {
        if let Ok(entry) = self.places.find_entry(id.hash.widened(), |&(_, other)| other == place) {
            entry.remove();
        }
    }
}

#[inline]
fn is_entry_of<'a>(id: &Id, id_at: impl Fn(u32) -> &'a Id) -> impl Fn(&(ShortHash, u32)) -> bool {
    move |&(hash, place)| hash == id.hash && id_at(place).name == id.name
}

stored_scalar!(Id => String, |id| id.as_str().into(), |text| Some(Id::new(text)));
