use crate::{
    primitives::Probability,
    stored::{Field, Keyed, Restored, Stored, damaged, restore_entry, store_entry, stored_scalar},
};

const CELLS_PER_LOGIT: f64 = 32.0;
/// Scores within about 1e-7 of 0 or 1 share the outermost cells.
const MAX_LOGIT: f64 = 16.0;

/// A narrow range of scores. Counts are kept by cell and bins are runs of cells, so no count is
/// lost when a bin's edges move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cell(i16);

impl Cell {
    pub(crate) const LOWEST: Self = Self(0);
    /// No score is in it.
    pub(super) const BEYOND: Self = Self(i16::MAX);

    pub(crate) fn of(score: Probability) -> Self {
        Self(((bounded_logit(score) + MAX_LOGIT) * CELLS_PER_LOGIT) as i16)
    }

    /// The same, for a `score` that was made from `logit`. Going back from one to the other is slow,
    /// and its rounding matters only at the very edge of a cell.
    pub(crate) fn of_both(score: Probability, logit: f64) -> Self {
        const SURE_OF_CELL: f64 = 0.499;
        let position = (logit + MAX_LOGIT) * CELLS_PER_LOGIT;
        let cell = position as i16;
        let is_sure =
            logit.abs() < MAX_LOGIT && (position - f64::from(cell) - 0.5).abs() < SURE_OF_CELL;
        if is_sure { Self(cell) } else { Self::of(score) }
    }

    pub(crate) fn middle_logit(self) -> f64 {
        (f64::from(self.0) + 0.5) / CELLS_PER_LOGIT - MAX_LOGIT
    }

    /// The score at which the cell begins.
    pub(crate) fn floor(self) -> f64 {
        if self == Self::LOWEST {
            return 0.0;
        }
        Probability::from_logit(f64::from(self.0) / CELLS_PER_LOGIT - MAX_LOGIT).get()
    }
}

pub(super) fn bounded_logit(score: Probability) -> f64 {
    score.logit().clamp(-MAX_LOGIT, MAX_LOGIT)
}

/// A tally for each cell that has been used, in score order.
#[derive(Clone, Debug)]
pub(crate) struct Cells<T> {
    cells: Vec<Cell>,
    tallies: Vec<T>,
    /// Where a cell was last found, by its low bits. That nearly always saves a search.
    hints: Vec<u16>,
}

impl<T> Default for Cells<T> {
    fn default() -> Self {
        Self { cells: Vec::new(), tallies: Vec::new(), hints: Vec::new() }
    }
}

impl<T: Default> Cells<T> {
    #[inline]
    pub(crate) fn tally(&mut self, cell: Cell) -> &mut T {
        let hint = self.hints.get(cell.0 as usize & self.hints.len().wrapping_sub(1));
        let hinted = hint.map(|&hint| hint.into()).filter(|&at: &usize| self.cells[at] == cell);
        let position = hinted.unwrap_or_else(|| self.find_or_add(cell));
        &mut self.tallies[position]
    }

    #[cold]
    fn find_or_add(&mut self, cell: Cell) -> usize {
        let position = self.cells.binary_search(&cell).unwrap_or_else(|position| {
            self.cells.insert(position, cell);
            self.tallies.insert(position, T::default());
            position
        });
        let hints = self.cells.len().next_power_of_two();
        self.hints.resize(hints, 0);
        self.hints[cell.0 as usize & (hints - 1)] = position as u16;
        position
    }

    pub(crate) fn len(&self) -> usize {
        self.cells.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Cell, &T)> {
        self.cells.iter().copied().zip(&self.tallies)
    }

    /// Each tally, with the position of its bin. `edges` has the first cell of each bin.
    pub(crate) fn by_bin(&self, edges: &[Cell]) -> impl Iterator<Item = (usize, &T)> {
        self.iter().scan(0, |bin, (cell, tally)| {
            while edges.get(*bin + 1).is_some_and(|&next| next <= cell) {
                *bin += 1;
            }
            Some((*bin, tally))
        })
    }

    pub(crate) fn tallies_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.tallies.iter_mut()
    }
}

stored_scalar!(Cell => u32, |cell| cell.0 as u32, |number| {
    (f64::from(number) <= 2.0 * MAX_LOGIT * CELLS_PER_LOGIT).then_some(Cell(number as i16))
});

impl<T: Stored<As: Keyed<Key = u32>>> Field<Vec<T::As>> for Cells<T> {
    fn to_field(&self) -> Vec<T::As> {
        self.cells.iter().zip(&self.tallies).map(store_entry).collect()
    }

    fn from_field(entries: Vec<T::As>) -> Restored<Self> {
        let entries = entries.into_iter().map(restore_entry::<Cell, T>);
        let (cells, tallies): (Vec<_>, _) = entries.collect::<Restored<_>>()?;
        if !cells.is_sorted_by(|left, right| left < right) {
            return Err(damaged("its cells are out of order"));
        }
        Ok(Self { cells, tallies, hints: Vec::new() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logit_is_in_the_cell_of_its_score() {
        let near_edges =
            itertools::iproduct!(-600..=600, [-2e-3, -1e-3, -1e-9, 0.0, 1e-9, 1.1e-3, 0.5]);
        let logits = near_edges.map(|(edge, off)| (f64::from(edge) + off) / CELLS_PER_LOGIT);
        for logit in logits.chain([f64::NAN, f64::INFINITY, -1e30]) {
            let score = Probability::from_logit(logit);
            assert_eq!(Cell::of_both(score, logit), Cell::of(score), "{logit}");
        }
    }
}
