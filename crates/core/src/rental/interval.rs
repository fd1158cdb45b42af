use crate::stored::stored_as;

/// How long a ride is likely to last, in units of b. Nothing is known beyond the horizon, so an
/// interval that gets there is open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) low: f32,
    pub(crate) high: f32,
}

impl Interval {
    pub(super) const UNKNOWN: Self = Self { low: 0.0, high: f32::INFINITY };

    pub(crate) fn holds(self, length: f64) -> bool {
        (self.low..=self.high).contains(&(length as f32))
    }
}

stored_as!(Interval => Interval { low, high });
