use std::{
    ops::{Index, IndexMut},
    sync::Arc,
};

const PAGE: usize = 64;

/// Values in numbered slots, whose clones share each page until one of them changes it. So a
/// snapshot of millions can be taken in a moment, and encoded on another thread.
#[derive(Clone, Debug)]
pub(crate) struct PagedSlab<T> {
    pages: Vec<Arc<Vec<Option<T>>>>,
    vacant: Vec<u32>,
    len: usize,
}

impl<T> Default for PagedSlab<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), vacant: Vec::new(), len: 0 }
    }
}

impl<T: Clone> PagedSlab<T> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn get(&self, slot: u32) -> Option<&T> {
        self.pages.get(slot as usize / PAGE)?.get(slot as usize % PAGE)?.as_ref()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        let slots = (0..).zip(self.pages.iter().flat_map(|page| page.iter()));
        slots.filter_map(|(slot, value)| Some((slot, value.as_ref()?)))
    }

    /// The slot that the next value will get.
    pub(crate) fn next_slot(&self) -> u32 {
        self.vacant.last().copied().unwrap_or(self.len as u32)
    }

    #[inline]
    pub(crate) fn insert(&mut self, value: T) -> u32 {
        let slot = self.next_slot();
        self.len += 1;
        if self.vacant.pop().is_some() {
            *self.slot_mut(slot) = Some(value);
        } else {
            self.pages.resize_with(slot as usize / PAGE + 1, Arc::default);
            Arc::make_mut(&mut self.pages[slot as usize / PAGE]).push(Some(value));
        }
        slot
    }

    #[inline]
    pub(crate) fn remove(&mut self, slot: u32) -> T {
        self.len -= 1;
        self.vacant.push(slot);
        self.slot_mut(slot).take().expect("the slot is in use")
    }

    #[inline]
    fn slot_mut(&mut self, slot: u32) -> &mut Option<T> {
        &mut Arc::make_mut(&mut self.pages[slot as usize / PAGE])[slot as usize % PAGE]
    }
}

impl<T: Clone> Index<u32> for PagedSlab<T> {
    type Output = T;

    #[inline]
    fn index(&self, slot: u32) -> &T {
        self.get(slot).expect("the slot is in use")
    }
}

impl<T: Clone> IndexMut<u32> for PagedSlab<T> {
    #[inline]
    fn index_mut(&mut self, slot: u32) -> &mut T {
        self.slot_mut(slot).as_mut().expect("the slot is in use")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clone_keeps_its_values_and_shares_the_pages_that_have_not_changed() {
        let mut slab = PagedSlab::default();
        (0..1_000).for_each(|value| _ = slab.insert(value));
        let snapshot = slab.clone();
        slab[5] = 0;
        slab.remove(700);
        assert_eq!([slab.insert(1), slab.insert(2)], [700, 1_000]);
        assert!(snapshot.iter().map(|(_, &value)| value).eq(0..1_000));
        let pages = slab.pages.iter().zip(&snapshot.pages);
        assert_eq!(pages.filter(|(ours, theirs)| !Arc::ptr_eq(ours, theirs)).count(), 3);
    }
}
