use calibrant_core::Timestamp;

use super::note::SourceNote;

/// A partition has passed the earliest time in its last block of so many events. So neither a
/// record with a wrong date, nor records that are a little out of order, make it seem further on.
const BLOCK_EVENTS: usize = 128;

/// How far one source partition has been forwarded.
pub(super) struct Cursor {
    /// The offset of the next record.
    pub(super) next: i64,
    pub(super) note: SourceNote,
    in_block: usize,
    /// Events from before the floor do not count, or a trickle of ancient ones would pin it.
    earliest_in_block: Option<Timestamp>,
}

impl Cursor {
    pub(super) fn new(next: i64, note: SourceNote) -> Self {
        Self { next, note, in_block: 0, earliest_in_block: None }
    }

    /// Returns whether this event ends a block.
    pub(super) fn pass(&mut self, turn: Timestamp) -> bool {
        self.note.latest = self.note.latest.max(turn);
        if turn >= self.note.floor {
            self.earliest_in_block = Some(self.earliest_in_block.map_or(turn, |it| it.min(turn)));
        }
        self.in_block = (self.in_block + 1) % BLOCK_EVENTS;
        if self.in_block == 0 {
            self.note.floor = self.earliest_in_block.take().unwrap_or(self.note.floor);
        }
        self.in_block == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrong_dates_neither_raise_the_floor_nor_pin_it() {
        let mut cursor = Cursor::new(0, SourceNote::parse("calibrant:1 1 0 1 false").unwrap());
        for second in 1_000..1_000 + 3 * BLOCK_EVENTS as i64 {
            let said = [0, 9_999_999].get(second as usize % 50).copied().unwrap_or(second);
            cursor.pass(Timestamp::from_seconds(said));
            assert!(cursor.note.floor <= Timestamp::from_seconds(second));
        }
        assert_eq!(cursor.note.floor, Timestamp::from_seconds(1_256));
    }
}
