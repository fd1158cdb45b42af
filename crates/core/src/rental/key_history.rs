//! What a key's past rides say of its next.

use std::collections::BTreeMap;

use super::lengths::{Lengths, STEPS_PER_DOUBLING};
use crate::{
    model::Derived,
    primitives::{Footprint, Span},
    stored::{stored_as, stored_scalar},
};

/// Each of a key's own rides fades by this with the next.
const FADING: f32 = 0.99;
/// How many of a key's own rides weigh as much as all that is known of others. They follow one
/// another closely, and so say less than as many separate trials would.
const PRIOR_RIDES: f32 = 5.0 / 0.3;
/// The weight of the newest ride in a key's moving averages.
const NEWEST: f32 = 0.2;
/// Lengths are told apart from 2 to the first power times b, up to the second.
const LOG_RANGE: (f32, f32) = (-7.0, 6.0);

#[derive(Clone, Debug, Default)]
pub(super) struct KeyHistory {
    lengths: Lengths,
    /// What those are in units of: within a step of the grid, the key's latest price.
    unit: Span,
    rides: u32,
    /// Logarithms to base 2 of lengths in that unit: the latest, and a moving average.
    last: f32,
    usual: f32,
    /// A moving average of whether they outlasted the price.
    share_long: f32,
}

/// Keys with a like history have the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HistoryClass(i32);

/// How long the next ride was, after each kind of history.
#[derive(Clone, Debug, Default)]
pub(super) struct LengthsByClass {
    lengths: BTreeMap<HistoryClass, Lengths>,
}

impl KeyHistory {
    /// To be called before each ride is decided.
    pub(super) fn reprice(&mut self, break_even: Span) {
        if self.rides == 0 {
            self.unit = break_even;
        } else if self.unit != break_even {
            let steps =
                (libm::log2(break_even.ratio_to(self.unit)) as f32 * STEPS_PER_DOUBLING).round();
            let doublings = steps / STEPS_PER_DOUBLING;
            self.lengths.shift(steps as i32);
            self.unit = self.unit.scaled(libm::exp2(doublings.into())).max(Span::MICROSECOND);
            (self.last, self.usual) = (self.last - doublings, self.usual - doublings);
        }
    }

    pub(super) fn observe(&mut self, duration: Span) {
        let length = duration.ratio_to(self.unit) as f32;
        self.lengths.scale(FADING);
        self.lengths.add(length, 1.0);
        self.rides = self.rides.saturating_add(1);
        let weight = NEWEST.max(1.0 / self.rides as f32);
        self.last = libm::log2f(length).clamp(LOG_RANGE.0, LOG_RANGE.1);
        self.usual += weight * (self.last - self.usual);
        self.share_long += weight * (f32::from(length > 1.0) - self.share_long);
    }

    /// The latest length in half doublings, and the usual one in whole ones.
    fn classes(&self) -> [i16; 2] {
        let class = |logarithm: f32, per_doubling| {
            ((LOG_RANGE.1 - logarithm.max(LOG_RANGE.0)) * per_doubling) as i16
        };
        if self.rides == 0 { [-1; 2] } else { [class(self.last, 2.0), class(self.usual, 1.0)] }
    }

    pub(super) fn history_class(&self) -> HistoryClass {
        let [last, usual] = self.classes().map(i32::from);
        HistoryClass(32 * last + usual)
    }

    /// What the model is shown of it.
    pub(super) fn for_model(&self) -> [Derived; 3] {
        let ([last, usual], experience) =
            (self.classes(), self.rides.min(8).checked_ilog2().map_or(0, |it| it + 1));
        [(1, last), (2, usual), (3, 16 * experience as i16 + (8.0 * self.share_long) as i16)]
    }

    /// `by_score` has the shares of rides whose score was like this one's. `None` for break-even.
    pub(super) fn wish(&self, by_score: &Lengths, others: &LengthsByClass) -> Option<Span> {
        let mut lengths = self.lengths.clone();
        let alike = others.lengths.get(&self.history_class()).map(|alike| (alike, alike.total()));
        // Each says something that the other does not, so they come to share the prior equally.
        let share = alike.map_or(0.0, |(alike, total)| {
            let per_ride = 0.5 / (total + PRIOR_RIDES);
            lengths.add_all(alike, PRIOR_RIDES * per_ride);
            total * per_ride
        });
        lengths.add_all(by_score, PRIOR_RIDES * (1.0 - share));
        lengths.cheapest().map(|length| self.unit.scaled(length.into()))
    }
}

impl LengthsByClass {
    pub(super) fn observe(&mut self, history_class: HistoryClass, length: f32) {
        const MOST_RIDES: f32 = 2_000.0;
        let lengths = self.lengths.entry(history_class).or_default();
        lengths.add(length, 1.0);
        if lengths.total() > MOST_RIDES {
            lengths.scale(0.9);
        }
    }
}

impl Footprint for LengthsByClass {
    fn footprint(&self) -> usize {
        500 * self.lengths.len()
    }
}

stored_as!(KeyHistory => KeyHistory { lengths, unit, rides, last, usual, share_long });
stored_as!(LengthsByClass => LengthsByClass { lengths });
stored_scalar!(HistoryClass => i32, |history_class| history_class.0, |number| Some(HistoryClass(number)));
