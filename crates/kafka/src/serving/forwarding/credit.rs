use std::collections::VecDeque;

use calibrant_core::{Span, Timestamp};

/// Enough to keep forwarding at full speed while news of the frontier goes round.
const BLOCKS_AHEAD: usize = 400;

/// Keeps partitions from running far ahead of the frontier, since all that they forward is held in
/// memory until it gets there. The partition that holds it up always has credit.
pub(super) struct Credit {
    /// The floors of the blocks that are ahead of the frontier, in order.
    blocks: VecDeque<Timestamp>,
    limit: usize,
    /// The lowest floor that any partition can have.
    lowest: Timestamp,
}

impl Credit {
    pub(super) fn new(partitions: usize) -> Self {
        Self {
            blocks: VecDeque::new(),
            limit: BLOCKS_AHEAD + 2 * partitions,
            lowest: Timestamp::MIN,
        }
    }

    pub(super) fn follow(&mut self, frontier: Timestamp) {
        self.lowest = frontier + Span::MICROSECOND;
        self.blocks.drain(..self.up_to(self.lowest));
    }

    pub(super) fn spend(&mut self, floor: Timestamp) {
        if floor > self.lowest {
            self.blocks.insert(self.up_to(floor), floor);
        }
    }

    /// How much credit went into the floor that a partition `inherited` is not known, so it waits
    /// for the frontier to get there.
    pub(super) fn allows(&self, floor: Timestamp, inherited: Timestamp) -> bool {
        inherited <= self.lowest && self.up_to(floor) < self.limit
    }

    fn up_to(&self, floor: Timestamp) -> usize {
        self.blocks.partition_point(|&block| block <= floor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partition_far_ahead_waits_and_those_behind_it_do_not() {
        let (mut credit, at) = (Credit::new(0), Timestamp::from_seconds);
        credit.follow(at(0));
        (1..=400).for_each(|second| credit.spend(at(second)));
        assert!(!credit.allows(at(400), Timestamp::MIN) && credit.allows(at(399), Timestamp::MIN));
        assert!(!credit.allows(at(1), at(1)));
        credit.follow(at(1));
        assert!(credit.allows(at(400), at(1)));
    }
}
