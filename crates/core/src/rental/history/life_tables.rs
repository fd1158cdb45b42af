//! How long the next ride was after each kind of history, learned without waiting for its end.
//!
//! Short rides end first, so ends alone would make all rides seem short. Those that are still open
//! are counted too, by their age (Kaplan and Meier). A bucket's *hazard* is the rides that ended in
//! it, over those that reached it.

use std::collections::BTreeMap;

use super::{
    HistoryClass,
    grid::{LogLength, Window},
};
use crate::{
    primitives::{Footprint, Span, Timestamp},
    rental::lengths::{self, BUCKETS, Lengths},
    stored::{stored_as, stored_scalar},
};

/// A class's hazards are shrunk towards everyone's with the weight of this many rides,
const WEIGHT_OF_EVERYONE: f32 = 3.0;
/// and those with this towards the ones under which every buy time costs the same.
const WEIGHT_OF_NEUTRAL: f32 = 3.0;
/// A bucket remembers this many rides, and more where many are open at once.
const MEMORY: f32 = 2_000.0;
/// New rides are worth a census once they are this share of those that are remembered.
const NEWS: f32 = 0.04;
/// More than lie under the longest price.
const MOST_SHORTER: usize = 320;

#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct LifeTables {
    by_class: BTreeMap<HistoryClass, LifeTable>,
    everyone: LifeTable,
    /// Of the rides that have closed since the last census. They wait for the next, to be counted
    /// with those that outlived them.
    closed: Vec<Stretch>,
    opened: u64,
    first_census: Option<Timestamp>,
    last_census: Option<Timestamp>,
    buckets: usize,
}

/// Faded counts by bucket, as far as any ride has reached.
#[derive(Clone, Debug, Default)]
struct LifeTable {
    reached: Vec<f32>,
    ended: Vec<f32>,
}

/// How far an open ride has been counted.
#[derive(Clone, Copy, Debug)]
pub(in crate::rental) struct Exposure {
    class: HistoryClass,
    /// It has reached this many buckets.
    buckets: u16,
}

/// The buckets that a ride has reached since then. They run backwards if its end was reported late.
#[derive(Clone, Copy, Debug)]
pub(in crate::rental) struct Stretch {
    from: Exposure,
    to: u16,
    has_ended: bool,
}

impl Exposure {
    /// Counts it as far as `age`, if that is further.
    pub(in crate::rental) fn extend(&mut self, age: Span) -> Option<Stretch> {
        let to = (age > Span::ZERO).then(|| LogLength::of(age).bucket() + 1)?;
        let stretch = Stretch { from: *self, to, has_ended: false };
        (to > self.buckets).then(|| self.buckets = to).map(|()| stretch)
    }
}

impl LifeTables {
    pub(in crate::rental) fn open(&mut self, class: HistoryClass) -> Exposure {
        self.opened += 1;
        Exposure { class, buckets: 0 }
    }

    /// For a ride that has `lasted` so long, and may go on unless it `has_ended`.
    pub(in crate::rental) fn close(&mut self, from: Exposure, lasted: Span, has_ended: bool) {
        self.closed.push(Stretch { from, to: LogLength::of(lasted).bucket() + 1, has_ended });
    }

    /// A census visits every `open` ride, so it waits for an eighth as many new ones, and for more
    /// once they can change little, or until twice as much time has gone by.
    pub(in crate::rental) fn is_census_due(&self, open: usize, now: Timestamp) -> bool {
        let has_doubled =
            |(first, last): (Timestamp, Timestamp)| now.since(last) > last.since(first);
        let fewest = 4 + open / 8 + self.by_class.len();
        let enough = ((self.rides() * NEWS) as usize).clamp(fewest, 16 * fewest);
        now > Timestamp::MIN
            && (self.opened as usize >= enough
                || self.first_census.zip(self.last_census).is_none_or(has_doubled))
    }

    /// Counts the rides that have closed, and the `stretches` of those that are `open`.
    #[inline(never)]
    pub(in crate::rental) fn take_census(
        &mut self,
        stretches: impl Iterator<Item = Stretch>,
        open: usize,
        now: Timestamp,
    ) {
        // Each is noted as a step up and a step down, which a running sum turns into counts.
        let mut steps = BTreeMap::<HistoryClass, LifeTable>::new();
        for Stretch { from, to, has_ended } in self.closed.drain(..).chain(stretches) {
            let (table, from, to) =
                (steps.entry(from.class).or_default(), usize::from(from.buckets), usize::from(to));
            table.extend_to(from.max(to) + 1);
            table.reached[from] += 1.0;
            table.reached[to] -= 1.0;
            table.ended[to.saturating_sub(1)] += f32::from(has_ended);
        }
        for (class, mut counts) in steps {
            let mut sum = 0.0;
            for count in &mut counts.reached {
                sum += std::mem::replace(count, *count + sum);
            }
            self.add(class, &counts, MEMORY + 4.0 * open as f32);
        }
        (self.opened, self.last_census) = (0, Some(now));
        self.first_census.get_or_insert(now);
    }

    /// Takes in rides whose lengths are known, each with its weight.
    pub(super) fn add_lengths(
        &mut self,
        class: HistoryClass,
        lengths: impl Iterator<Item = (Span, f32, bool)>,
    ) {
        let mut counts = LifeTable::default();
        for (lasted, weight, has_ended) in lengths {
            let bucket = usize::from(LogLength::of(lasted).bucket());
            counts.extend_to(bucket + 1);
            counts.reached[..=bucket].iter_mut().for_each(|count| *count += weight);
            counts.ended[bucket] += if has_ended { weight } else { 0.0 };
        }
        self.add(class, &counts, MEMORY);
    }

    fn add(&mut self, class: HistoryClass, counts: &LifeTable, memory: f32) {
        let table = self.by_class.entry(class).or_default();
        self.buckets += counts.reached.len().saturating_sub(table.reached.len());
        table.add(counts, memory);
        self.everyone.add(counts, 10.0 * memory);
    }

    /// For tables that have been restored.
    pub(in crate::rental) fn recount(&mut self) {
        self.buckets = self.by_class.values().map(|table| table.reached.len()).sum();
    }

    /// Ends cannot be counted without the rides that outlived them, unless `all_have_closed`.
    pub(in crate::rental) fn prepare_warm_start(&mut self, all_have_closed: bool) {
        if all_have_closed {
            self.take_census(std::iter::empty(), 0, Timestamp::MIN);
        }
        (self.closed, self.opened, self.first_census, self.last_census) = Default::default();
    }

    /// Those that it remembers.
    pub(super) fn rides(&self) -> f32 {
        self.everyone.reached.first().copied().unwrap_or(0.0)
    }

    /// The shares of the rides that follow a history of this `class`.
    pub(super) fn lengths(&self, class: HistoryClass, window: Window) -> Lengths {
        let own = self.by_class.get(&class);
        let shrink = |first: i32, hazards: &mut [f32]| {
            self.everyone.correct(hazards, first, WEIGHT_OF_NEUTRAL);
            own.inspect(|own| own.correct(hazards, first, WEIGHT_OF_EVERYONE));
        };
        let shorter =
            &mut [0.0; MOST_SHORTER][..window.first.clamp(0, MOST_SHORTER as i32) as usize];
        shrink(0, shorter);
        let mut hazards = lengths::neutral_hazards(window.price);
        shrink(window.first, &mut hazards);

        let mut going: f32 = shorter.iter().map(|hazard| 1.0 - hazard).product();
        let mut lengths = Lengths::default();
        lengths.0[0] = 1.0 - going;
        for (mass, hazard) in lengths.0[..BUCKETS - 1].iter_mut().zip(hazards) {
            (*mass, going) = (*mass + going * hazard, going - going * hazard);
        }
        lengths.0[BUCKETS - 1] = going;
        lengths
    }
}

impl LifeTable {
    /// Sets its counts against `hazards`, which begin at the bucket `first` and have this `weight`.
    fn correct(&self, hazards: &mut [f32], first: i32, weight: f32) {
        let (before_grid, first) = (first.min(0).unsigned_abs() as usize, first.max(0) as usize);
        let [reached, ended] =
            [&self.reached, &self.ended].map(|it| it.get(first..).unwrap_or_default());
        let hazards = hazards.get_mut(before_grid..).unwrap_or_default();
        for ((hazard, reached), ended) in hazards.iter_mut().zip(reached).zip(ended) {
            *hazard = (ended + weight * *hazard) / (reached + weight);
        }
    }

    fn extend_to(&mut self, buckets: usize) {
        let buckets = buckets.max(self.reached.len());
        self.reached.resize(buckets, 0.0);
        self.ended.resize(buckets, 0.0);
    }

    /// Each bucket fades by itself, since few rides reach the later ones.
    fn add(&mut self, more: &Self, memory: f32) {
        self.extend_to(more.reached.len());
        let own = self.reached.iter_mut().zip(&mut self.ended);
        for ((reached, ended), more) in own.zip(more.reached.iter().zip(&more.ended)) {
            let (all, ends) = ((*reached + more.0).max(*ended + more.1), *ended + more.1);
            let fading = memory / all.max(memory);
            // Arithmetic on numbers that are about to underflow is very slow.
            (*reached, *ended) = (all * fading, if ends > 1e-6 { ends * fading } else { 0.0 });
        }
    }
}

impl Footprint for LifeTables {
    fn footprint(&self) -> usize {
        10 * (self.buckets + self.everyone.reached.len() + self.closed.len())
    }
}

stored_as!(LifeTables => LifeTables { by_class, everyone, closed, opened, first_census, last_census } unstored { buckets });
stored_as!(LifeTable => LifeTable { reached, ended });
stored_as!(Exposure => Exposure { class, buckets });
stored_as!(Stretch => Stretch { from, to, has_ended });
stored_scalar!(u16 => u32, |&number| number.into(), |number| number.try_into().ok());
