//! One geometric grid of seconds, from a millisecond up.

use crate::{
    primitives::Span,
    rental::lengths::{BREAK_EVEN, BUCKETS, STEPS_PER_DOUBLING},
    stored::stored_scalar,
};

/// Where the first bucket ends, in seconds. That puts an edge just past a minute, and so past the
/// half and the double of one, since those are the periods that people give their timers.
const FIRST_EDGE: f64 = 60.5 / 65_536.0;
/// Lengths are kept far finer than they are counted, so that the grid can change.
const TICKS_PER_DOUBLING: f32 = 1_024.0;
const TICKS_PER_BUCKET: u16 = (TICKS_PER_DOUBLING / STEPS_PER_DOUBLING) as u16;
const TICKS_PER_FINE_BUCKET: u16 = 32;

/// The logarithm of a duration, rounded up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LogLength(u16);

impl LogLength {
    /// Of a ride that had not ended when it was last seen.
    pub(super) const UNKNOWN: Self = Self(u16::MAX);

    pub(super) fn of(duration: Span) -> Self {
        match duration {
            Span::FOREVER => Self::UNKNOWN,
            _ => {
                // `ceil` is a call, on processors that are not known to have an instruction for it.
                let ticks = doublings(duration) * TICKS_PER_DOUBLING;
                Self((ticks as u16).saturating_add(u16::from(f32::from(ticks as u16) < ticks)))
            }
        }
    }

    pub(super) fn span(self) -> Option<Span> {
        let seconds = FIRST_EDGE * libm::exp2(self.doublings().into());
        (self != Self::UNKNOWN).then(|| Span::from_secs_f64(seconds))
    }

    /// Of the first edge.
    pub(super) fn doublings(self) -> f32 {
        f32::from(self.0) / TICKS_PER_DOUBLING
    }

    /// On the grid of plans.
    pub(super) fn fine_bucket(self) -> Option<i32> {
        (self != Self::UNKNOWN).then(|| self.0.div_ceil(TICKS_PER_FINE_BUCKET).into())
    }

    /// Where that ends, in seconds.
    pub(super) fn fine_edge(bucket: i32) -> f64 {
        FIRST_EDGE
            * libm::exp2(
                f64::from(bucket * i32::from(TICKS_PER_FINE_BUCKET))
                    / f64::from(TICKS_PER_DOUBLING),
            )
    }

    pub(super) fn bucket(self) -> u16 {
        self.0.div_ceil(TICKS_PER_BUCKET)
    }
}

/// How many of the first edge it takes to reach `duration`.
pub(super) fn doublings(duration: Span) -> f32 {
    libm::log2f((duration.as_secs_f64() / FIRST_EDGE) as f32)
}

/// The buckets of the grid that bear on one price, as those of a [`Lengths`](super::Lengths).
#[derive(Clone, Copy)]
pub(super) struct Window {
    /// The grid's number for the first of them. It is negative for a price under 77 ms.
    pub(super) first: i32,
    /// The last edge that is not past the price.
    pub(super) unit: Span,
    /// In that unit.
    pub(super) price: f32,
}

impl Window {
    pub(super) fn at(price: Span) -> Self {
        let edge = (doublings(price) * STEPS_PER_DOUBLING).floor();
        let seconds = FIRST_EDGE * libm::exp2(f64::from(edge / STEPS_PER_DOUBLING));
        let unit = Span::from_secs_f64(seconds).clamp(Span::MICROSECOND, price);
        Self { first: edge as i32 - BREAK_EVEN as i32, unit, price: price.ratio_to(unit) as f32 }
    }

    pub(super) fn position(self, length: LogLength) -> usize {
        (i32::from(length.bucket()) - self.first).clamp(0, BUCKETS as i32 - 1) as usize
    }
}

stored_scalar!(LogLength => u32, |length| length.0.into(), |ticks| ticks.try_into().ok().map(LogLength));
