use calibrant_core::{Span, Timestamp};

use super::note::SourceNote;

/// A partition has passed the earliest time in its last block of so many events. So neither a
/// record with a wrong date, nor records that are a little out of order, make it seem further on.
const BLOCK_EVENTS: usize = 128;
/// Fewer than this may all be strays.
const FEWEST_EVENTS: usize = BLOCK_EVENTS / 8;
/// An event is a stray if it is before the middle of its block by this, and by many times the
/// block's own spread.
const STRAY: Span = Span::from_seconds(600);
const STRAY_SPREADS: i64 = 50;

/// How far one source partition has been forwarded.
pub(super) struct Cursor {
    /// The offset of the next record.
    pub(super) next: i64,
    pub(super) note: SourceNote,
    in_block: usize,
    /// The block's turns that are after the floor. If others counted, ancient ones would pin it.
    turns: Vec<Timestamp>,
    /// The events that have been far before the floor.
    pub(super) strays: u64,
}

impl Cursor {
    pub(super) fn new(next: i64, note: SourceNote) -> Self {
        Self { next, note, in_block: 0, turns: Vec::new(), strays: 0 }
    }

    /// Returns whether this event ends a block.
    pub(super) fn pass(&mut self, turn: Timestamp) -> bool {
        self.note.latest = self.note.latest.max(turn);
        self.strays += u64::from(self.note.floor.since(turn) > STRAY);
        self.turns.extend((turn > self.note.floor).then_some(turn));
        self.in_block = (self.in_block + 1) % BLOCK_EVENTS;
        if self.in_block == 0 {
            self.note.floor = self.earliest_of_block().unwrap_or(self.note.floor);
            self.turns.clear();
        }
        self.in_block == 0
    }

    fn earliest_of_block(&mut self) -> Option<Timestamp> {
        let count = Some(self.turns.len()).filter(|&count| count >= FEWEST_EVENTS)?;
        self.turns.sort_unstable();
        let (middle, later) = (self.turns[count / 2], self.turns[3 * count / 4]);
        let earliest_sound = middle - STRAY.max(later.since(middle).times(STRAY_SPREADS));
        self.turns.iter().copied().find(|&turn| turn >= earliest_sound)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: i64 = 1_700_000_000;

    /// How far the floor is behind, after ten blocks in which some events are misdated.
    fn lag(misdated: impl Fn(i64) -> Option<i64>) -> i64 {
        let mut note = SourceNote::parse("calibrant:0 0 0 1 false").unwrap();
        note.floor = Timestamp::MIN;
        let (mut cursor, count) = (Cursor::new(0, note), 10 * BLOCK_EVENTS as i64);
        for number in 0..count {
            cursor.pass(Timestamp::from_seconds(misdated(number).unwrap_or(START + number)));
            assert!(cursor.note.floor <= Timestamp::from_seconds(START + number));
        }
        START + count - cursor.note.floor.as_micros() / 1_000_000
    }

    #[test]
    fn wrong_dates_neither_raise_the_floor_nor_pin_it() {
        let strays: [fn(i64) -> i64; 4] =
            [|_| 0, |uptime| uptime, |it| START + it - 18_000, |_| 2 * START];
        for (stray, one_in) in itertools::iproduct!(strays, [3, 20, 200]) {
            assert!(lag(|number| (number % one_in == 0).then(|| stray(number))) <= 128);
        }
        assert!(lag(|number| (number % 4 > 0).then_some(0)) <= 128);
    }

    #[test]
    fn events_that_are_a_little_out_of_order_are_waited_for() {
        assert_eq!(lag(|number| (number == 1_200).then_some(START + 1_100)), 180);
    }
}
