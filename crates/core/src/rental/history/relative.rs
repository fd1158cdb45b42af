//! Histories as the second edition kept them, in units of the price.
//!
//! Only a recovery of that edition's state ever decides by these. They are frozen.

use std::{array::from_fn, collections::BTreeMap, sync::LazyLock};

use super::{
    HistoryClass, LifeTables, PRIOR_RIDES, grid,
    summary::{FADING, NEWEST, Summary},
};
use crate::{
    primitives::{Footprint, Span},
    rental::lengths::{BREAK_EVEN, BUCKETS, EDGES, LEAST_SAVING, Lengths, MIDDLE},
    stored::{Field, Restored, Stored, schema, stored_as},
};

#[derive(Clone, Debug, Default)]
pub(super) struct RelativeHistory {
    pub(super) lengths: Lengths,
    /// What those are in units of: within a step of the grid, the key's latest price.
    pub(super) unit: Span,
    pub(super) summary: Summary,
}

/// How long the next ride was, after each kind of history.
#[derive(Clone, Debug, Default)]
pub(in crate::rental) struct LengthsByClass {
    lengths: BTreeMap<HistoryClass, Lengths>,
}

impl RelativeHistory {
    pub(super) fn observe(&mut self, duration: Span) {
        let (length, summary) = (duration.ratio_to(self.unit) as f32, &mut self.summary);
        self.lengths.scale(FADING);
        self.lengths.add(length, 1.0);
        summary.rides = summary.rides.saturating_add(1);
        let weight = NEWEST.max(1.0 / summary.rides as f32);
        summary.last = libm::log2f(length).clamp(Summary::RANGE.0, Summary::RANGE.1);
        summary.usual += weight * (summary.last - summary.usual);
        summary.share_long += weight * (f32::from(length > 1.0) - summary.share_long);
    }

    pub(super) fn class(&self) -> HistoryClass {
        let [last, usual] = self.summary.classes();
        HistoryClass(last.wrapping_mul(32).wrapping_add(usual))
    }

    pub(super) fn wish(&self, by_score: Option<&Lengths>, others: &LengthsByClass) -> Option<Span> {
        static EXPONENTIAL: LazyLock<Lengths> = LazyLock::new(|| {
            let outlasting = |bucket: Option<usize>| match bucket {
                None => 1.0,
                Some(bucket) if bucket == BUCKETS - 1 => 0.0,
                Some(bucket) => libm::expf(-EDGES[bucket]),
            };
            Lengths(from_fn(|bucket| outlasting(bucket.checked_sub(1)) - outlasting(Some(bucket))))
        });
        let mut lengths = self.lengths.clone();
        let alike = others.lengths.get(&self.class()).map(|alike| (alike, alike.total()));
        let share = alike.map_or(0.0, |(alike, total)| {
            let per_ride = 0.5 / (total + PRIOR_RIDES);
            lengths.add_all(alike, PRIOR_RIDES * per_ride);
            total * per_ride
        });
        lengths.add_all(by_score.unwrap_or(&EXPONENTIAL), PRIOR_RIDES * (1.0 - share));
        cheapest_as_rounded(&lengths).map(|length| self.unit.scaled(length.into()))
    }
}

/// Of buy times that cost the same, this took whichever rounding favoured.
pub(in crate::rental) fn cheapest_as_rounded(lengths: &Lengths) -> Option<f32> {
    let (costs, total) = (lengths.costs(1.0), lengths.total());
    let costs = &costs[..BUCKETS - 1];
    let least = costs.iter().fold(total, |least, &cost| if cost < least { cost } else { least });
    (costs[BREAK_EVEN] - least > LEAST_SAVING * total).then(|| {
        let bucket = costs.iter().position(|&cost| cost == least).filter(|_| least < total);
        bucket.map_or(0.0, |bucket| EDGES[bucket])
    })
}

impl LengthsByClass {
    pub(in crate::rental) fn observe(&mut self, class: HistoryClass, length: f32) {
        const MOST_RIDES: f32 = 2_000.0;
        let lengths = self.lengths.entry(class).or_default();
        lengths.add(length, 1.0);
        if lengths.total() > MOST_RIDES {
            lengths.scale(0.9);
        }
    }

    /// They are taken to have been at the scope's `price`.
    pub(in crate::rental) fn move_into(&mut self, tables: &mut LifeTables, price: Span) {
        for (HistoryClass(number), lengths) in std::mem::take(&mut self.lengths) {
            let longest = grid::doublings(price) + Summary::RANGE.1;
            let middle =
                |class: i16, per_doubling| longest - (f32::from(class) + 0.5) / per_doubling;
            let class = match number {
                ..0 => HistoryClass::NEW,
                _ => HistoryClass::of(middle(number / 32, 2.0), middle(number % 32, 1.0)),
            };
            let rides = lengths.0.into_iter().enumerate().map(|(bucket, weight)| {
                (price.scaled((EDGES[bucket] * MIDDLE).into()), weight, bucket < BUCKETS - 1)
            });
            tables.add_lengths(class, rides.filter(|&(_, weight, _)| weight > 0.0));
        }
    }
}

impl Footprint for LengthsByClass {
    fn footprint(&self) -> usize {
        500 * self.lengths.len()
    }
}

impl Stored for RelativeHistory {
    type As = schema::RelativeHistory;

    fn store(&self) -> Self::As {
        let Summary { rides, last, usual, share_long } = self.summary;
        let (lengths, unit) = (self.lengths.to_field(), self.unit.to_field());
        schema::RelativeHistory { lengths, unit, rides, last, usual, share_long }
    }

    fn restore(stored: Self::As) -> Restored<Self> {
        let schema::RelativeHistory { lengths, unit, rides, last, usual, share_long } = stored;
        let summary = Summary { rides, last, usual, share_long };
        Ok(Self { lengths: Field::from_field(lengths)?, unit: Span::from_micros(unit), summary })
    }
}

stored_as!(LengthsByClass => LengthsByClass { lengths });
