/// The most ids in doubt whose every combination is worth a replay.
const MAX_MIXED: u32 = 6;

/// What one replay assumes of the ids that format version 1
/// [leaves in doubt](calibrant_core::host::is_id_in_doubt). The checkpoint's digest says whether it
/// was right. First none is taken to have been free, then all, and then each mixture.
#[derive(Default)]
pub(crate) struct Guesses {
    attempt: u32,
    /// Those in doubt in this attempt, and the most in any.
    ids: u32,
    most_ids: u32,
}

impl Guesses {
    pub(crate) fn id_was_free(&mut self) -> bool {
        self.ids += 1;
        self.most_ids = self.most_ids.max(self.ids);
        match self.attempt {
            0 => false,
            1 => true,
            attempt => self.ids <= MAX_MIXED && (attempt - 1) >> (self.ids - 1) & 1 == 1,
        }
    }

    /// Whether a plain replay would have done as well.
    pub(crate) fn are_none(&self) -> bool {
        self.attempt == 0
    }

    /// Returns whether any are left.
    pub(crate) fn try_others(&mut self) -> bool {
        (self.attempt, self.ids) = (self.attempt + 1, 0);
        self.attempt < 1 << self.most_ids.min(MAX_MIXED)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_combination_is_tried_once_and_nothing_twice_without_a_doubt() {
        for ids in 0..=MAX_MIXED {
            let (mut guesses, mut tried) = (Guesses::default(), BTreeSet::new());
            while {
                assert!(tried.insert((0..ids).map(|_| guesses.id_was_free()).collect::<Vec<_>>()));
                guesses.try_others()
            } {}
            assert_eq!(tried.len(), 1 << ids);
        }
    }
}
