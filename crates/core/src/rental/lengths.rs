use std::{array::from_fn, sync::LazyLock};

use crate::stored::{Restored, Stored, damaged, schema};

pub(super) const STEPS_PER_DOUBLING: f32 = 8.0;
const BUCKETS: usize = 72;
/// The bucket that ends at b. The first ends at b/83, and the last begins just past the horizon.
const BREAK_EVEN: usize = 51;
/// A wish that saves less than this share of b is not worth a pledge.
const LEAST_SAVING: f32 = 0.002;

/// Where each bucket ends, in units of b.
const EDGES: [f32; BUCKETS] = {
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
const MIDDLE: f32 = 0.958;

/// A histogram of how long rides last, in units of b, on a geometric grid.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Lengths([f32; BUCKETS]);

impl Default for Lengths {
    fn default() -> Self {
        Self([0.0; BUCKETS])
    }
}

impl Lengths {
    /// What to assume of a ride that nothing is known of. It is exponential with the mean b, under
    /// which every buy time costs the same.
    pub(super) fn neutral() -> &'static Self {
        static NEUTRAL: LazyLock<Lengths> = LazyLock::new(|| {
            let outlasting = |bucket: Option<usize>| match bucket {
                None => 1.0,
                Some(bucket) if bucket == BUCKETS - 1 => 0.0,
                Some(bucket) => libm::expf(-EDGES[bucket]),
            };
            Lengths(from_fn(|bucket| outlasting(bucket.checked_sub(1)) - outlasting(Some(bucket))))
        });
        &NEUTRAL
    }

    pub(super) fn add(&mut self, length: f32, weight: f32) {
        let bucket = EDGES[..BUCKETS - 1].partition_point(|&edge| edge < length);
        self.0[bucket] += weight;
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

    /// The same rides, in a unit that is `steps` of the grid longer. Those that outlasted the grid
    /// still do, since they may have been of any length.
    pub(super) fn shift(&mut self, steps: i32) {
        let old = std::mem::take(self).0;
        self.0[BUCKETS - 1] = old[BUCKETS - 1];
        for (bucket, mass) in (0..).zip(&old[..BUCKETS - 1]) {
            self.0[(bucket - steps).clamp(0, BUCKETS as i32 - 1) as usize] += mass;
        }
    }

    /// The buy time with the least expected cost, unless b is as good.
    pub(super) fn cheapest(&self) -> Option<f32> {
        let total = self.total();
        // Only the running sums must go a bucket at a time. The rest is done in vector lanes.
        let mut rents: [f32; BUCKETS] = from_fn(|bucket| self.0[bucket] * EDGES[bucket] * MIDDLE);
        let (mut still_going, mut rent, mut going) = (self.0, 0.0, total);
        for (rent_of_ended, mass) in rents.iter_mut().zip(&mut still_going) {
            (rent, going) = (rent + *rent_of_ended, going - *mass);
            (*rent_of_ended, *mass) = (rent, going);
        }
        let mut costs: [f32; BUCKETS] =
            from_fn(|bucket| rents[bucket] + still_going[bucket] * (EDGES[bucket] + 1.0));
        costs[BUCKETS - 1] = total;

        let lesser = |least: f32, cost: f32| if cost < least { cost } else { least };
        let lanes = costs.as_chunks::<8>().0.iter();
        let lanes = lanes.fold([total; 8], |least, more| from_fn(|it| lesser(least[it], more[it])));
        let least = lanes.into_iter().fold(total, lesser);
        (costs[BREAK_EVEN] - least > LEAST_SAVING * total).then(|| {
            let bucket = costs.iter().position(|&cost| cost == least).filter(|_| least < total);
            bucket.map_or(0.0, |bucket| EDGES[bucket])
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

    fn of(rides: &[(f32, f32)]) -> Lengths {
        let mut lengths = Lengths::default();
        rides.iter().for_each(|&(length, weight)| lengths.add(length, weight));
        lengths
    }

    #[test]
    fn the_wish_is_at_once_for_long_rides_and_just_past_a_cluster_of_shorter_ones() {
        assert_eq!(of(&[(9.0, 1.0)]).cheapest(), Some(0.0));
        assert_eq!(of(&[(0.25, 1.0), (9.0, 1.0)]).cheapest(), Some(0.25));
        assert_eq!(of(&[(0.5, 9.0), (2.0, 1.0)]).cheapest(), Some(0.5));
        assert_eq!(of(&[(0.75, 9.0), (1.05, 9.0)]).cheapest(), Some(EDGES[BREAK_EVEN + 1]));
    }

    #[test]
    fn with_nothing_to_gain_there_is_no_wish() {
        assert_eq!(
            [of(&[]), of(&[(0.1, 1.0)]), Lengths::neutral().clone()].map(|it| it.cheapest()),
            [None; 3]
        );
    }

    #[test]
    fn at_twice_the_price_the_same_rides_are_half_as_long() {
        let mut lengths = of(&[(0.5, 1.0), (9.0, 1.0)]);
        lengths.shift(8);
        assert_eq!(lengths, of(&[(0.25, 1.0), (9.0, 1.0)]));
    }
}
