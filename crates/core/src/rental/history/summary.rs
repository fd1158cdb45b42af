//! A history in a few figures, under every edition.

use crate::{model::Derived, stored::stored_scalar};

/// Each of a key's rides fades by this with the next,
pub(super) const FADING: f32 = 0.99;
/// and is forgotten after this many.
pub(super) const REMEMBERED: usize = 128;
/// The weight of the newest ride in a key's moving averages.
pub(super) const NEWEST: f32 = 0.2;
/// Lengths are told apart up to this many doublings of the grid's first edge, which is three days.
pub(super) const LONGEST: f32 = 28.0;

/// Keys with a like history have the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::rental) struct HistoryClass(pub(super) i16);

impl HistoryClass {
    pub(super) const NEW: Self = Self(-1);

    /// By the latest length in half doublings, and the usual one in whole ones.
    pub(super) fn of(last: f32, usual: f32) -> Self {
        let [last, usual] = [last, usual].map(|doublings| doublings.clamp(0.0, LONGEST));
        Self(32 * (2.0 * last).ceil() as i16 + usual.ceil() as i16)
    }
}

/// Lengths are in doublings of the price.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Summary {
    pub(super) rides: u32,
    pub(super) last: f32,
    pub(super) usual: f32,
    /// Of the latest few, those that outlasted the price.
    pub(super) share_long: f32,
}

impl Summary {
    /// Lengths are told apart within this.
    pub(super) const RANGE: (f32, f32) = (-7.0, 6.0);

    /// The latest length in half doublings, and the usual one in whole ones, from the longest down.
    pub(super) fn classes(self) -> [i16; 2] {
        let (least, most) = Self::RANGE;
        let class = |doublings: f32, per_doubling| {
            ((most - doublings.max(least)).max(0.0) * per_doubling) as i16
        };
        if self.rides == 0 { [-1; 2] } else { [class(self.last, 2.0), class(self.usual, 1.0)] }
    }

    pub(super) fn for_model(self) -> [Derived; 3] {
        let ([last, usual], experience) =
            (self.classes(), self.rides.min(8).checked_ilog2().map_or(0, |it| it + 1));
        [(1, last), (2, usual), (3, 16 * experience as i16 + (8.0 * self.share_long) as i16)]
    }
}

stored_scalar!(HistoryClass => i32, |class| class.0.into(), |number| number.try_into().ok().map(HistoryClass));
