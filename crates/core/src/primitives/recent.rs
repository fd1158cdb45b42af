use std::collections::VecDeque;

use super::{Footprint, Id, IdIndex, Timestamp};
use crate::stored::{Field, Restored, Stored, schema, stored_as};

/// A note against each of the ids seen lately. The oldest is forgotten first.
#[derive(Clone, Debug)]
pub(crate) struct Recent<T> {
    entries: VecDeque<Entry<T>>,
    /// Places count from the first entry ever held, and wrap, so forgetting moves none of them.
    places: IdIndex,
    first_place: u32,
    id_bytes: usize,
}

#[derive(Clone, Debug)]
struct Entry<T> {
    id: Id,
    noted_at: Timestamp,
    /// `None` once taken.
    note: Option<T>,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self { entries: VecDeque::new(), places: IdIndex::default(), first_place: 0, id_bytes: 0 }
    }
}

impl<T> Recent<T> {
    /// Replaces any earlier note against `id`.
    pub(crate) fn note(&mut self, id: Id, noted_at: Timestamp, note: T) {
        let Self { entries, places, first_place, .. } = self;
        let position = |place: u32| place.wrapping_sub(*first_place) as usize;
        let place = first_place.wrapping_add(entries.len() as u32);
        if let Some(earlier) = places.replace(&id, place, |place| &entries[position(place)].id) {
            entries[position(earlier)].note = None;
        }
        self.id_bytes += id.footprint();
        self.entries.push_back(Entry { id, noted_at, note: Some(note) });
    }

    #[inline]
    pub(crate) fn contains(&self, id: &Id) -> bool {
        self.find(id).is_some()
    }

    pub(crate) fn get(&self, id: &Id) -> Option<&T> {
        self.entries[self.position(self.find(id)?)].note.as_ref()
    }

    #[inline]
    pub(crate) fn take(&mut self, id: &Id) -> Option<T> {
        let place = self.find(id)?;
        self.places.remove(id, place);
        let position = self.position(place);
        self.entries[position].note.take()
    }

    #[inline]
    fn find(&self, id: &Id) -> Option<u32> {
        self.places.find(id, |place| &self.entries[self.position(place)].id)
    }

    fn position(&self, place: u32) -> usize {
        place.wrapping_sub(self.first_place) as usize
    }

    /// Forgets and returns the oldest note, if it was made before `cutoff` or more than
    /// `capacity` are held.
    #[inline]
    pub(crate) fn forget_one(&mut self, cutoff: Timestamp, capacity: usize) -> Option<T> {
        while self.entries.front()?.noted_at < cutoff || self.entries.len() > capacity {
            if let Some(note) = self.forget_oldest() {
                return Some(note);
            }
        }
        None
    }

    /// Sends the oldest note to the back if it is dated after `now`. One with a wrong date would
    /// otherwise keep all the others from being forgotten.
    #[inline]
    pub(crate) fn defer_if_after(&mut self, now: Timestamp) {
        if self.entries.front().is_some_and(|first| first.noted_at > now) {
            self.defer_oldest();
        }
    }

    #[cold]
    fn defer_oldest(&mut self) {
        let (id, noted_at) = (self.entries[0].id.clone(), self.entries[0].noted_at);
        if let Some(note) = self.forget_oldest() {
            self.note(id, noted_at, note);
        }
    }

    // Out of line, so that finding nothing to forget, as most calls do, is a mere comparison.
    #[inline(never)]
    fn forget_oldest(&mut self) -> Option<T> {
        let (Entry { id, note, .. }, place) = (self.entries.pop_front()?, self.first_place);
        self.first_place = place.wrapping_add(1);
        self.id_bytes -= id.footprint();
        note.inspect(|_| self.places.remove(&id, place))
    }
}

impl<T> Footprint for Recent<T> {
    fn footprint(&self) -> usize {
        90 * self.entries.len() + self.id_bytes
    }
}

impl<T: Stored<As = i64>> Field<Vec<schema::RecentId>> for Recent<T> {
    fn to_field(&self) -> Vec<schema::RecentId> {
        self.entries.to_field()
    }

    fn from_field(entries: Vec<schema::RecentId>) -> Restored<Self> {
        let entries = VecDeque::<Entry<T>>::from_field(entries)?;
        let mut places = IdIndex::default();
        for (place, entry) in (0..).zip(&entries).filter(|(_, entry)| entry.note.is_some()) {
            places.insert(&entry.id, place);
        }
        let id_bytes = entries.iter().map(|entry| entry.id.footprint()).sum();
        Ok(Self { entries, places, first_place: 0, id_bytes })
    }
}

stored_as!(impl[T: Stored<As = i64>] Entry<T> => RecentId { id, noted_at, note });

#[cfg(test)]
mod tests {
    use super::*;

    fn noted(ids: &[&str]) -> Recent<usize> {
        // So that every test crosses the point where places wrap.
        let mut recent = Recent { first_place: u32::MAX, ..Recent::default() };
        for (second, &id) in ids.iter().enumerate() {
            recent.note(Id::new(id), Timestamp::from_seconds(second as i64), second);
        }
        recent
    }

    #[test]
    fn the_oldest_note_is_forgotten_by_age_or_for_room() {
        let mut recent = noted(&["a", "b", "c"]);
        assert_eq!(recent.forget_one(Timestamp::MIN, 3), None);
        assert_eq!(recent.forget_one(Timestamp::MIN, 2), Some(0));
        assert_eq!(recent.forget_one(Timestamp::from_seconds(2), 2), Some(1));
        assert_eq!(recent.forget_one(Timestamp::from_seconds(2), 2), None);
        assert!(recent.contains(&Id::new("c")) && !recent.contains(&Id::new("b")));
    }

    #[test]
    fn a_second_note_outlives_the_first() {
        let mut recent = noted(&["a", "a"]);
        assert_eq!(recent.forget_one(Timestamp::from_seconds(1), 9), None);
        assert_eq!(recent.take(&Id::new("a")), Some(1));
        assert_eq!(recent.take(&Id::new("a")), None);
    }
}
