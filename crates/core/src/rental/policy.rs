use strum::IntoStaticStr;

use crate::stored::stored_enum;

/// A rule for when to buy. One is served, and all are scored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum RidePolicy {
    /// Buys early as far as the calibrated probability of a long ride, and its error, allow.
    Calibrated,
    /// Buys when recent rides with a like score would have made it cheapest.
    Empirical,
    /// Buys once the rent has come to the price.
    BreakEven,
    /// Buys at a random time before that.
    Randomized,
    /// Buys early if the score is over one half, as far as that rule's record allows.
    Binary,
    /// Buys early if the score is over one half, and else late, by a fixed factor.
    Trust,
    /// Goes by an interval that is likely to hold the ride's duration.
    Conformal,
    /// Buys when the bill is likely to be least, going by the key's own history if there is one.
    /// Its bill is never more than break-even's plus a reserve.
    Adaptive,
    /// Buys after the `fixed_timeout` of the settings. With none, it is break-even.
    Fixed,
}

/// One value for each policy, indexed by `policy as usize`.
pub(super) type PerPolicy<T> = [T; RidePolicy::ALL.len()];

impl RidePolicy {
    /// Every policy. A later version may add more.
    pub const ALL: &[Self] = &[
        Self::Calibrated,
        Self::Empirical,
        Self::BreakEven,
        Self::Randomized,
        Self::Binary,
        Self::Trust,
        Self::Conformal,
        Self::Adaptive,
        Self::Fixed,
    ];

    /// As settings, outputs and metrics spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

stored_enum!(RidePolicy {
    Calibrated,
    Empirical,
    BreakEven,
    Randomized,
    Binary,
    Trust,
    Conformal,
    Adaptive,
    Fixed
});
