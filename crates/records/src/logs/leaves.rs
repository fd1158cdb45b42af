use std::ops::Range;

/// The fields of the records on one line, in buffers that the next line uses again.
#[derive(Clone, Default)]
pub(super) struct Leaves {
    text: String,
    /// Where each name begins, where its cell does, and where that ends.
    bounds: Vec<[usize; 3]>,
    /// The leaves that each record shares with its neighbours, and its own.
    records: Vec<[Range<usize>; 2]>,
    shared: Range<usize>,
    first_unclaimed: usize,
}

impl Leaves {
    pub(super) fn clear(&mut self) {
        self.text.clear();
        self.bounds.clear();
        self.records.clear();
        (self.shared, self.first_unclaimed) = (0..0, 0);
    }

    pub(super) fn push(&mut self, name: &str, cell: &str) {
        let start = self.text.len();
        self.text.extend([name, cell]);
        self.bounds.push([start, start + name.len(), self.text.len()]);
    }

    /// Those just pushed are of every record until the next call.
    pub(super) fn share(&mut self) {
        self.shared = self.claim();
    }

    /// Returns how many there now are.
    pub(super) fn end_record(&mut self) -> usize {
        let own = self.claim();
        self.records.push([self.shared.clone(), own]);
        self.records.len()
    }

    fn claim(&mut self) -> Range<usize> {
        std::mem::replace(&mut self.first_unclaimed, self.bounds.len())..self.bounds.len()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (&str, &str)> {
        (0..self.bounds.len()).map(|leaf| self.leaf(leaf))
    }

    pub(super) fn of(&self, record: usize) -> impl Iterator<Item = (&str, &str)> {
        self.records[record].clone().into_iter().flatten().map(|leaf| self.leaf(leaf))
    }

    fn leaf(&self, leaf: usize) -> (&str, &str) {
        let [name, cell, end] = self.bounds[leaf];
        (&self.text[name..cell], &self.text[cell..end])
    }
}
