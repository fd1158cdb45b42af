//! The account of the input: what was applied, what was refused, and what was out of order.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use super::Name;

/// `rows` is always `accepted` plus all of `rejected`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct InputCounts {
    pub(crate) rows: u64,
    pub(crate) accepted: u64,
    pub(crate) rejected: BTreeMap<Name, u64>,
}

impl InputCounts {
    pub(crate) fn accept(&mut self) {
        self.rows += 1;
        self.accepted += 1;
    }

    pub(crate) fn reject(&mut self, reason: &str) {
        self.rows += 1;
        *self.rejected.entry(reason.into()).or_default() += 1;
    }
}

/// Disorder that was dealt with, not refused.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Irregularity {
    /// An event timed before the scope's clock.
    Late,
    /// An event far ahead of the clock that the next event did not bear out.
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
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Irregularities(BTreeMap<Irregularity, u64>);

impl Irregularities {
    pub(crate) fn count(&mut self, kind: Irregularity) {
        *self.0.entry(kind).or_default() += 1;
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.0.iter().map(|(kind, &count)| (kind.into(), count))
    }
}
