//! The one timeout that would have been cheapest for all of a scope's rides, in hindsight.

use std::collections::VecDeque;

use super::{BestFixed, total::Total};
use crate::{
    primitives::{Footprint, Span},
    stored::stored_as,
};

/// The bits of a duration that choose its bucket, after the first: sixteen buckets a doubling.
const MANTISSA_BITS: u32 = 4;

/// The settled rides, by duration. The cheapest timeout is just as long as some ride, so the
/// longest in each bucket is tried, and its cost is exact.
#[derive(Clone, Debug, Default)]
pub(super) struct FixedTimeouts {
    first_bucket: u32,
    buckets: VecDeque<Bucket>,
    /// Those that outlast any timeout.
    expired: Bucket,
    opt_cost: Total,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bucket {
    rides: u64,
    longest: Span,
    /// Sums, in seconds.
    durations: f64,
    prices: f64,
}

impl FixedTimeouts {
    pub(super) fn add(&mut self, duration: Span, break_even: Span, has_expired: bool) {
        self.opt_cost.add(duration.min(break_even));
        let bucket = match has_expired {
            _ if duration == Span::ZERO => return,
            true => &mut self.expired,
            false => self.bucket(duration),
        };
        bucket.rides += 1;
        bucket.longest = bucket.longest.max(duration);
        bucket.durations += duration.as_secs_f64();
        bucket.prices += break_even.as_secs_f64();
    }

    fn bucket(&mut self, duration: Span) -> &mut Bucket {
        // Less a microsecond, so that a round duration is the longest in its bucket.
        let micros = (duration.as_micros() - 1).max(1_000) as f32;
        let number = micros.to_bits() >> (f32::MANTISSA_DIGITS - 1 - MANTISSA_BITS);
        if self.buckets.is_empty() {
            self.first_bucket = number;
        }
        (number..self.first_bucket).for_each(|_| self.buckets.push_front(Bucket::default()));
        self.first_bucket = self.first_bucket.min(number);
        let position = (number - self.first_bucket) as usize;
        if position >= self.buckets.len() {
            self.buckets.resize(position + 1, Bucket::default());
        }
        &mut self.buckets[position]
    }

    /// The rides, and the sum of their prices.
    fn totals(&self) -> (u64, f64) {
        let all = || self.buckets.iter().chain([&self.expired]);
        (all().map(|it| it.rides).sum(), all().map(|it| it.prices).sum())
    }

    pub(super) fn mean_price(&self) -> Option<Span> {
        let (rides, prices) = self.totals();
        (rides > 0).then(|| Span::from_secs_f64(prices / rides as f64))
    }

    pub(super) fn best(&self) -> Option<BestFixed> {
        let (mut buys, mut prices) = self.totals();
        let (opt_cost, mut rent) = (self.opt_cost.seconds(), 0.0);
        let mut best = BestFixed { timeout: Span::ZERO.into(), cost: prices, opt_cost, buys };
        for bucket in self.buckets.iter().filter(|bucket| bucket.rides > 0) {
            (rent, buys, prices) =
                (rent + bucket.durations, buys - bucket.rides, prices - bucket.prices);
            let cost = rent + buys as f64 * bucket.longest.as_secs_f64() + prices;
            if cost < best.cost {
                best = BestFixed { timeout: bucket.longest.into(), cost, opt_cost, buys };
            }
        }
        (opt_cost > 0.0).then_some(best)
    }
}

impl Footprint for FixedTimeouts {
    fn footprint(&self) -> usize {
        48 * self.buckets.len()
    }
}

stored_as!(FixedTimeouts => FixedTimeouts { first_bucket, buckets, expired, opt_cost });
stored_as!(Bucket => TimeoutBucket { rides, longest, durations, prices });
