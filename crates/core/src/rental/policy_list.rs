use crate::primitives::policy_enum;

/// The one list of ride policies, each with its file in `policies/`. A new one goes last.
macro_rules! with_ride_policies {
    ($then:ident) => {
        $then! {
            /// A rule for when to buy. One is served, and by default all are scored.
            enum RidePolicy {
                /// Buys early as far as the calibrated probability of a long ride, and its error, allow.
                Calibrated in calibrated,
                /// Buys when recent rides with a like score would have made it cheapest.
                Empirical in empirical,
                /// Buys once the rent has come to the price.
                BreakEven in break_even,
                /// Buys at a random time before that.
                Randomized in randomized,
                /// Buys early if the score is over one half, as far as that rule's record allows.
                Binary in binary,
                /// Buys early if the score is over one half, and else late, by a fixed factor.
                Trust in trust,
                /// Goes by an interval that is likely to hold the ride's duration.
                Conformal in conformal,
                /// Buys when the bill is likely to be least, going by the key's own history if there
                /// is one. Its bill is never more than break-even's plus a reserve.
                Adaptive in adaptive,
                /// Buys after the `fixed_timeout` of the settings. With none, it is break-even.
                Fixed in fixed,
                /// As `Adaptive`, and it may start a key again ahead of its next request.
                Prewarm in prewarm,
                /// Azure's published rule for the same, which goes by percentiles of a key's gaps.
                HybridHistogram in hybrid_histogram,
            }
        }
    };
}

pub(super) use with_ride_policies;

with_ride_policies!(policy_enum);

impl RidePolicy {
    /// Those that have a budget.
    pub(super) const BUDGETED: [Self; 2] = [Self::Adaptive, Self::Prewarm];

    /// Whether it may emit a [`RideWarm`](super::RideWarm). It is scored only where there is a start time.
    pub fn warms(self) -> bool {
        matches!(self, Self::Prewarm | Self::HybridHistogram)
    }
}

/// One value for each policy, indexed by `policy as usize`.
pub(super) type PerPolicy<T> = [T; RidePolicy::ALL.len()];
