use std::collections::BTreeMap;

use strum::{EnumString, IntoStaticStr};

use crate::stored::{Field, Restored, damaged, schema};

/// Disorder that was dealt with, not refused.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    EnumString,
    IntoStaticStr,
    strum::VariantNames,
)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Irregularity {
    /// An event timed before the scope's clock.
    Late,
    /// An event far ahead of the clock that the next events did not bear out.
    FarFuture,
    /// A ride's end that came before its start did.
    EarlyEnd,
    /// An early end whose start never came.
    UnmatchedEnd,
    /// A ride with no end within the timeout.
    Expired,
    /// The end of a ride that had expired.
    EndAfterExpiry,
    /// A buy made after the ride had ended, because the end was reported late.
    BoughtAfterEnd,
    /// A job taken back from a worker who went silent.
    LeaseExpired,
    /// A worker who left without having joined.
    UnknownWorker,
    /// A ride that was still open when the input ended, too soon for its costs to be known.
    CutOff,
    /// A ride or job that the model is not to learn from, because memory is short.
    ModelPaused,
    /// A request whose end did not come within `max_busy`.
    LostEnd,
    /// A request that there was no room to follow, and that keeps its key at work for `max_busy`.
    UntrackedRequest,
    /// A request timed ahead of a trusted clock, and so taken to be of now.
    AheadOfClock,
    /// An idle scope that was forgotten, totals and all, to make room for another.
    ScopeForgotten,
    /// A scope that began without the keys of the warm start, which are under other scopes' names.
    ScopeNotSaved,
    /// A worker that was taken for dead, and must join again to be given work.
    WorkerForgotten,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Irregularities(BTreeMap<Irregularity, u64>);

impl Irregularities {
    pub(crate) fn count(&mut self, kind: Irregularity) {
        *self.0.entry(kind).or_default() += 1;
    }

    /// For one who takes the place of the `other`.
    pub(crate) fn carry_over(&mut self, kind: Irregularity, other: &Self) {
        *self.0.entry(kind).or_default() += other.0.get(&kind).unwrap_or(&0);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.0.iter().map(|(kind, &count)| (kind.into(), count))
    }
}

impl Field<Vec<schema::IrregularityCount>> for Irregularities {
    fn to_field(&self) -> Vec<schema::IrregularityCount> {
        self.iter()
            .map(|(kind, count)| schema::IrregularityCount { kind: kind.into(), count })
            .collect()
    }

    fn from_field(counts: Vec<schema::IrregularityCount>) -> Restored<Self> {
        let counts = counts.into_iter().map(|it| Ok((it.kind.parse().map_err(damaged)?, it.count)));
        counts.collect::<Restored<_>>().map(Self)
    }
}
