//! Requests whose dates are far from all the others.
//!
//! Every key's last gap runs to the end of the log, and a month's bill is at the rate of all of it.
//! So one wrong year would outweigh every true row.

use std::ops::RangeInclusive;

use calibrant_core::{Span, Timestamp};

/// At either end, no more than this many are stray, nor over one in [`ROWS_PER_STRAY`].
const MOST_STRAYS: usize = 16;
const ROWS_PER_STRAY: u64 = 10;
const HALF_A_YEAR: Span = Span::from_seconds(180 * 86_400);
const TWO_DAYS: Span = Span::from_seconds(2 * 86_400);

#[derive(Default)]
pub(super) struct Extremes {
    /// The earliest and the latest times, and perhaps others.
    kept: Vec<Timestamp>,
    rows: u64,
}

impl Extremes {
    #[inline]
    pub(super) fn note(&mut self, time: Timestamp) {
        self.rows += 1;
        self.kept.push(time);
        if self.kept.len() >= 64 * MOST_STRAYS {
            self.kept.sort_unstable();
            self.kept.drain(MOST_STRAYS + 1..self.kept.len() - MOST_STRAYS - 1);
        }
    }

    pub(super) fn merge(mut self, other: Self) -> Self {
        self.kept.extend(other.kept);
        Self { rows: self.rows + other.rows, ..self }
    }

    /// The times that can be believed. Any that are only odd are named.
    pub(super) fn plausible(mut self) -> RangeInclusive<Timestamp> {
        self.kept.sort_unstable();
        let (times, most) = (&self.kept, MOST_STRAYS.min((self.rows / ROWS_PER_STRAY) as usize));
        let (mut first, mut last) = (Timestamp::MIN, Timestamp::MAX);
        for strays in 1..=most {
            let rest = times[times.len() - 1 - most].since(times[most]);
            for place in [strays, times.len() - strays] {
                let (before, after) = (times[place - 1], times[place]);
                match after.since(before) {
                    jump if jump > rest.max(HALF_A_YEAR) && place == strays => first = after,
                    jump if jump > rest.max(HALF_A_YEAR) => last = before,
                    jump if jump > TWO_DAYS && jump.ratio_to(rest) > 5.0 => tracing::warn!(
                        "no request came from {before} to {after}, and few beyond; if their dates are wrong, so is the bill"
                    ),
                    _ => {}
                }
            }
        }
        first..=last
    }
}
