use std::array::from_fn;

use super::costs::Guard;
use crate::{
    primitives::Span,
    stored::{Restored, Stored, damaged, schema},
};

pub(super) const STEPS_PER_DOUBLING: f32 = 8.0;
pub(super) const BUCKETS: usize = 72;
/// The bucket that ends at b. The first ends at b/83, and the last begins just past the horizon.
pub(super) const BREAK_EVEN: usize = 51;
/// A wish that saves less than this share of b is not worth a pledge.
pub(super) const LEAST_SAVING: f32 = 0.002;
/// Waiting past b is charged this share of the rent, so that of buy times that cost the same the
/// one with the least at stake wins, and not the one that rounding favours.
const RELUCTANCE: f32 = 0.000_5;

/// Where each bucket ends, in units of b.
pub(super) const EDGES: [f32; BUCKETS] = {
    const STEP: f64 = 1.090_507_732_665_257_7;
    let (mut edges, mut bucket, mut edge) = ([0.0; BUCKETS], 0, 1.0);
    while bucket < BREAK_EVEN {
        (edge, bucket) = (edge / STEP, bucket + 1);
    }
    bucket = 0;
    while bucket < BUCKETS {
        edges[bucket] = edge as f32;
        (edge, bucket) = (edge * STEP, bucket + 1);
    }
    edges
};
/// Where in its bucket a ride is taken to end, as a share of the edge.
pub(super) const MIDDLE: f32 = 0.958;

/// A histogram of how long rides last, on a geometric grid whose unit is b, or nearly.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Lengths(pub(super) [f32; BUCKETS]);

impl Default for Lengths {
    fn default() -> Self {
        Self([0.0; BUCKETS])
    }
}

/// The chance of ending in each bucket, for a ride that reaches it, under which every buy time costs
/// the same. It is what to assume when nothing is known, and is that of an exponential with the mean b.
pub(super) fn neutral_hazards(price: f32) -> [f32; BUCKETS] {
    let mut widths = EDGES;
    widths[1..].iter_mut().zip(EDGES).for_each(|(width, before)| *width -= before);
    from_fn(|bucket| widths[bucket] / (price + EDGES[bucket] * (1.0 - MIDDLE)))
}

impl Lengths {
    pub(super) fn bucket_of(length: f32) -> usize {
        EDGES[..BUCKETS - 1].partition_point(|&edge| edge < length)
    }

    pub(super) fn add(&mut self, length: f32, weight: f32) {
        self.0[Self::bucket_of(length)] += weight;
    }

    /// Adds rides whose unit is `factor` times this one's, which is less than a step.
    pub(super) fn add_stretched(&mut self, other: &Self, weight: f32, factor: f32) {
        let moved = weight * (factor - 1.0) / (EDGES[BREAK_EVEN + 1] - 1.0);
        self.add_all(other, weight - moved);
        self.0[1..].iter_mut().zip(&other.0).for_each(|(mass, more)| *mass += moved * more);
        self.0[BUCKETS - 1] += moved * other.0[BUCKETS - 1];
    }

    pub(super) fn add_all(&mut self, other: &Self, weight: f32) {
        self.0.iter_mut().zip(&other.0).for_each(|(mass, more)| *mass += weight * more);
    }

    pub(super) fn scale(&mut self, factor: f32) {
        // Arithmetic on numbers that are about to underflow is very slow.
        self.0.iter_mut().for_each(|mass| *mass = if *mass > 1e-12 { *mass } else { 0.0 } * factor);
    }

    pub(super) fn total(&self) -> f32 {
        // In lanes, which the compiler may not choose for itself, as it would change the rounding.
        let add = |sums: [f32; 8], more: &[f32; 8]| from_fn(|lane| sums[lane] + more[lane]);
        self.0.as_chunks().0.iter().fold([0.0; 8], add).iter().sum()
    }

    /// What these rides cost at this `price`, if they are bought at each edge.
    pub(super) fn costs(&self, price: f32) -> [f32; BUCKETS] {
        // Only the running sums must go a bucket at a time. The rest is done in vector lanes.
        let mut rents: [f32; BUCKETS] = from_fn(|bucket| self.0[bucket] * EDGES[bucket] * MIDDLE);
        let (mut still_going, mut rent, mut going) = (self.0, 0.0, self.total());
        for (rent_of_ended, mass) in rents.iter_mut().zip(&mut still_going) {
            (rent, going) = (rent + *rent_of_ended, going - *mass);
            (*rent_of_ended, *mass) = (rent, going);
        }
        from_fn(|bucket| rents[bucket] + still_going[bucket] * (EDGES[bucket] + price))
    }

    /// The `allowed` buy time with the least expected cost at the price `b`, unless break-even is as good.
    /// It must save a further share of b, the `doubt`.
    pub(super) fn cheapest(&self, unit: Span, b: Span, allowed: Guard, doubt: f32) -> Option<Span> {
        let in_units = |span: Span| span.ratio_to(unit) as f32;
        let (price, total) = (in_units(b), self.total());
        let mut costs = self.costs(price);
        for (cost, edge) in costs.iter_mut().zip(EDGES) {
            *cost += RELUCTANCE * total * (edge - price).max(0.0);
        }
        let between_edges = |time: Span| {
            let (length, next) = (in_units(time), Self::bucket_of(in_units(time)));
            let (edge, cost) =
                next.checked_sub(1).map_or((0.0, total * price), |it| (EDGES[it], costs[it]));
            cost + (costs[next] - cost) * (length - edge) / (EDGES[next] - edge)
        };
        let [first, last] =
            [allowed.earliest, allowed.latest].map(|it| Self::bucket_of(in_units(it)));
        let (mut least, mut cheapest) = (between_edges(allowed.earliest), None);
        for (edge, &cost) in EDGES[first..last].iter().zip(&costs[first..last]) {
            if cost < least {
                (least, cheapest) = (cost, Some(edge));
            }
        }
        (between_edges(allowed.clamp(b)) - least > (LEAST_SAVING + doubt) * total).then(|| {
            cheapest.map_or(allowed.earliest, |&edge| allowed.clamp(unit.scaled(edge.into())))
        })
    }
}

impl Stored for Lengths {
    type As = schema::Lengths;

    fn store(&self) -> schema::Lengths {
        let (buckets, masses) = (0..).zip(self.0).filter(|&(_, mass)| mass != 0.0).unzip();
        schema::Lengths { buckets, masses, ..Default::default() }
    }

    fn restore(stored: schema::Lengths) -> Restored<Self> {
        let mut lengths = Self::default();
        for (bucket, mass) in stored.buckets.into_iter().zip(stored.masses) {
            *lengths
                .0
                .get_mut(bucket as usize)
                .ok_or_else(|| damaged("a length is off the grid"))? = mass;
        }
        Ok(lengths)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const B: Span = Span::from_seconds(1_000);

    fn wish(rides: &[(f32, f32)], least: i64, most: i64) -> Option<i64> {
        let mut lengths = Lengths::default();
        rides.iter().for_each(|&(length, weight)| lengths.add(length, weight));
        let [earliest, latest] = [least, most].map(Span::from_seconds);
        lengths.cheapest(B, B, Guard { earliest, latest }, 0.0).map(|it| it.as_secs_f64() as i64)
    }

    #[test]
    fn the_wish_is_at_once_for_long_rides_and_just_past_a_cluster_of_shorter_ones() {
        assert_eq!(wish(&[(9.0, 1.0)], 0, 9_999), Some(0));
        assert_eq!(wish(&[(0.25, 1.0), (9.0, 1.0)], 0, 9_999), Some(250));
        assert_eq!(wish(&[(0.5, 9.0), (2.0, 1.0)], 0, 9_999), Some(500));
        assert_eq!(wish(&[(0.75, 9.0), (1.05, 9.0)], 0, 9_999), Some(1_090));
    }

    #[test]
    fn it_is_the_cheapest_that_is_allowed_and_not_the_nearest_to_one_that_is_not() {
        assert_eq!(wish(&[(0.5, 1.0), (9.0, 2.0)], 0, 9_999), Some(0));
        assert_eq!(wish(&[(0.5, 1.0), (9.0, 2.0)], 400, 9_999), Some(500));
        assert_eq!(wish(&[(2.0, 9.0), (0.9, 9.0)], 0, 800), Some(0));
    }

    #[test]
    fn with_nothing_to_gain_there_is_no_wish() {
        let mut going = 1.0;
        let neutral = (0..BUCKETS).map(|bucket| {
            let ending =
                going * if bucket < BUCKETS - 1 { neutral_hazards(1.0)[bucket] } else { 1.0 };
            going -= ending;
            (EDGES[bucket], ending)
        });
        for rides in [&[][..], &[(0.1, 1.0)], &neutral.collect::<Vec<_>>()] {
            assert_eq!(wish(rides, 0, 9_999), None);
        }
    }
}
