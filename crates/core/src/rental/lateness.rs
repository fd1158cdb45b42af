//! How late rides' ends are reported, which is how long learning must wait for them.

use crate::{
    primitives::{Span, Timestamp},
    stored::stored_as,
};

/// The share of ends that are not waited for. Their rides may be learned as longer than they were.
const SHARE_GIVEN_UP: f64 = 0.005;
const BUCKETS_PER_DOUBLING: f64 = 4.0;
/// Counts are not halved below this, where one end would be more than the share given up.
const FEWEST_ENDS: f64 = 2.0 / SHARE_GIVEN_UP;

#[derive(Clone, Debug, Default)]
pub(super) struct Lateness {
    ends: f64,
    /// Those that were late, by the logarithm of how much.
    late: Vec<f64>,
    halved_at: Option<Timestamp>,
    usual: Span,
}

impl Lateness {
    /// Nearly every end has come within this.
    pub(super) fn usual(&self) -> Span {
        self.usual
    }

    /// `lateness` is `None` for an end that was in time. Counts fade by time, over `memory` at
    /// least, and not by number, so that ends which are uploaded in batches are not forgotten
    /// between two.
    pub(super) fn observe(&mut self, lateness: Option<Span>, now: Timestamp, memory: Span) {
        if self.ends >= FEWEST_ENDS
            && now.since(*self.halved_at.get_or_insert(now)) > memory.max(self.usual.times(2))
        {
            self.late.iter_mut().chain([&mut self.ends]).for_each(|count| *count /= 2.0);
            while self.late.pop_if(|count| *count < 0.01).is_some() {}
            self.halved_at = Some(now);
        }
        self.ends += 1.0;
        if let Some(lateness) = lateness {
            let bucket =
                (libm::log2(lateness.as_micros() as f64) * BUCKETS_PER_DOUBLING).ceil() as usize;
            self.late.resize(self.late.len().max(bucket + 1), 0.0);
            self.late[bucket] += 1.0;
        }
        let mut spare = SHARE_GIVEN_UP * self.ends;
        let last_needed = self.late.iter().rposition(|count| {
            spare -= count;
            spare < 0.0
        });
        self.usual = last_needed.map_or(Span::ZERO, |bucket| {
            Span::MICROSECOND.scaled(libm::exp2(bucket as f64 / BUCKETS_PER_DOUBLING))
        });
    }
}

stored_as!(Lateness => Lateness { ends, late, halved_at, usual });

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_straggler_is_not_waited_for_and_a_spell_of_them_is_forgotten() {
        let (mut lateness, mut seconds) = (Lateness::default(), 0..);
        let mut after = |ends: usize, late_one_in: i64| {
            for second in seconds.by_ref().take(ends) {
                let late = ((second + 1) % late_one_in == 0).then_some(Span::from_seconds(100));
                lateness.observe(late, Timestamp::from_seconds(second), Span::HOUR);
            }
            lateness.usual().as_secs_f64()
        };
        assert_eq!(after(5_000, 1_000), 0.0);
        assert!((100.0..120.0).contains(&after(5_000, 10)));
        assert_eq!(after(30_000, i64::MAX), 0.0);
    }
}
