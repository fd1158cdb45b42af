//! The cheapest plan for a key's own gaps, on a grid that is fine enough to see a timer.

use smallvec::SmallVec;

use super::{KeyHistory, grid::LogLength, summary::FADING};
use crate::{
    primitives::Span,
    rental::{
        costs::Guard,
        plan::{Plan, Warming},
    },
};

/// Each gap lends this share of its weight to the bucket on either side.
const SPILL: f64 = 0.1;
/// Over all of a key's gaps, in prices. A few that happen to be alike save less.
const LEAST_SAVING: f64 = 0.75;

/// A key's gaps, at each edge of a bucket that holds any. It serves every price.
pub(crate) struct Rhythm {
    edges: SmallVec<[Edge; 32]>,
}

/// Sums of weights, over the gaps.
#[derive(Clone, Copy)]
struct Edge {
    seconds: f64,
    /// Of those that are longer.
    going: f64,
    /// Of the rent that they come to by then.
    rent: f64,
}

impl KeyHistory {
    pub(in crate::rental) fn rhythm(&self) -> Rhythm {
        let (mut buckets, mut weight, mut going) = (SmallVec::<[(i32, f64); 32]>::new(), 1.0, 0.0);
        for length in self.lengths_from_the_newest() {
            if let Some(bucket) = length.fine_bucket() {
                match buckets.binary_search_by_key(&bucket, |it| it.0) {
                    Ok(place) => buckets[place].1 += weight,
                    Err(place) => buckets.insert(place, (bucket, weight)),
                }
            }
            (going, weight) = (going + weight, weight * f64::from(FADING));
        }
        let mut spilled = SmallVec::<[(i32, f64); 32]>::new();
        for (bucket, weight) in buckets {
            for (near, share) in
                [(bucket - 1, SPILL), (bucket, 1.0 - 2.0 * SPILL), (bucket + 1, SPILL)]
            {
                match spilled.iter_mut().rev().take(2).find(|it| it.0 == near) {
                    Some(entry) => entry.1 += share * weight,
                    None => spilled.push((near, share * weight)),
                }
            }
        }

        let (mut edges, mut before) = (SmallVec::new(), None);
        let mut edge = Edge { seconds: 0.0, going, rent: 0.0 };
        edges.push(edge);
        for (bucket, mass) in spilled {
            if before.replace(bucket) != Some(bucket - 1) {
                edge = edge.moved_to(LogLength::fine_edge(bucket - 1), 0.0);
                edges.push(edge);
            }
            edge = edge.moved_to(LogLength::fine_edge(bucket), mass);
            edges.push(edge);
        }
        Rhythm { edges }
    }
}

impl Edge {
    /// Past a `mass` of gaps that end half way there.
    fn moved_to(self, seconds: f64, mass: f64) -> Self {
        Self {
            seconds,
            going: (self.going - mass).max(0.0),
            rent: self.rent + (self.going - mass / 2.0) * (seconds - self.seconds),
        }
    }
}

impl Rhythm {
    /// The cheapest plan that warms, unless a plain timeout is as good. Each stay is `allowed`, and
    /// all is over by `expiry`.
    ///
    /// With one more gap that is exponential with the mean b, a plan costs `stop(k) + warm(ready) +
    /// stop(until)`, so one pass finds the best of each in turn.
    pub(crate) fn plan(
        &self,
        price: Span,
        start_time: Span,
        allowed: Guard,
        expiry: Span,
    ) -> Option<Plan> {
        let [b, c, earliest, latest, expiry] =
            [price, start_time, allowed.earliest, allowed.latest, expiry].map(Span::as_secs_f64);
        let stop = |edge: &Edge| edge.rent + b * edge.going;
        let warm =
            |edge: &Edge| (c - b) * edge.going - edge.rent + c * libm::exp(-edge.seconds / b);

        let first = self.edges.partition_point(|edge| edge.seconds <= earliest);
        let soonest = self.edges[first - 1].moved_to(earliest, 0.0);
        let mut timeouts = std::iter::once(&soonest)
            .chain(self.edges[first..].iter().take_while(|it| it.seconds <= latest))
            .peekable();
        let plain = timeouts.clone().map(stop).fold(f64::INFINITY, f64::min);
        let (mut down, mut up, mut best) =
            ((f64::INFINITY, 0.0), (f64::INFINITY, [0.0; 2]), (plain - LEAST_SAVING * b, None));
        for edge in self.edges[first..].iter().take_while(|it| it.seconds < expiry) {
            if up.0 + stop(edge) < best.0 {
                best = (up.0 + stop(edge), Some((up.1, edge.seconds)));
            }
            while let Some(timeout) = timeouts.next_if(|it| it.seconds + c < edge.seconds) {
                down = if stop(timeout) < down.0 { (stop(timeout), timeout.seconds) } else { down };
            }
            let so_far = down.0 + warm(edge);
            up = if so_far < up.0 { (so_far, [down.1, edge.seconds]) } else { up };
        }
        let ([buy_after, ready], until) = best.1?;
        let [buy_after, ready, until] = [buy_after, ready, until].map(Span::from_secs_f64);
        let (buy_after, until) = (allowed.clamp(buy_after), ready + allowed.clamp(until - ready));
        let warming = Warming { begin: (ready - start_time).max(buy_after), ready, until };
        (until.as_secs_f64() < expiry).then_some(Plan { buy_after, warming: Some(warming) })
    }
}
