//! A key's history between the second edition's units and today's.

use super::{
    KeyHistory,
    grid::{self, LogLength},
    relative::RelativeHistory,
    summary::{FADING, REMEMBERED},
};
use crate::{
    primitives::Span,
    rental::lengths::{BUCKETS, EDGES, Lengths, STEPS_PER_DOUBLING},
};

impl KeyHistory {
    /// To be called before each ride is decided.
    pub(in crate::rental) fn keep_relative_to(&mut self, break_even: Span) {
        let RelativeHistory { lengths, unit, summary } =
            &mut **self.relative.get_or_insert_default();
        if summary.rides == 0 {
            *unit = break_even;
        } else if *unit != break_even {
            let steps =
                (libm::log2(break_even.ratio_to(*unit)) as f32 * STEPS_PER_DOUBLING).round();
            let doublings = steps / STEPS_PER_DOUBLING;
            let old = std::mem::take(lengths).0;
            lengths.0[BUCKETS - 1] = old[BUCKETS - 1];
            for (bucket, mass) in (0..).zip(&old[..BUCKETS - 1]) {
                lengths.0[(bucket - steps as i32).clamp(0, BUCKETS as i32 - 1) as usize] += mass;
            }
            *unit = unit.scaled(libm::exp2(doublings.into())).max(Span::MICROSECOND);
            (summary.last, summary.usual) = (summary.last - doublings, summary.usual - doublings);
        }
    }

    pub(in crate::rental) fn is_relative(&self) -> bool {
        self.relative.is_some()
    }

    /// Makes up rides that come to the same histogram, and end with the latest.
    pub(in crate::rental) fn convert_to_seconds(&mut self) {
        let Some(relative) = self.relative.take() else { return };
        let RelativeHistory { lengths, unit, summary } = *relative;
        let count = (summary.rides as usize).min(REMEMBERED);
        let (mut owed, mut recent) = (lengths.0, Vec::new());
        let share = lengths.total() * (1.0 - FADING) / (1.0 - libm::powf(FADING, count as f32));
        for age in 0..count {
            let bucket = match age {
                0 => Lengths::bucket_of(libm::exp2f(summary.last) * 0.999_99),
                _ => (0..BUCKETS)
                    .max_by(|&left, &right| owed[left].total_cmp(&owed[right]))
                    .unwrap_or(0),
            };
            owed[bucket] -= share * libm::powf(FADING, age as f32);
            recent.push(match age {
                0 => LogLength::of(unit.scaled(libm::exp2(summary.last.into()))),
                _ if bucket == BUCKETS - 1 => LogLength::UNKNOWN,
                _ => LogLength::of(unit.scaled((EDGES[bucket] * 0.999).into())),
            });
        }
        recent.reverse();
        *self = Self::of(recent, summary.usual + grid::doublings(unit.max(Span::MICROSECOND)));
    }
}
