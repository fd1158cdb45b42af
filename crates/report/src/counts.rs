use std::collections::BTreeMap;

use calibrant_core::Name;
use serde::Serialize;

/// `rows` is always `accepted` plus all of `rejected`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct InputCounts {
    pub rows: u64,
    pub accepted: u64,
    pub rejected: BTreeMap<Name, u64>,
    /// The accepted rows that were updates of another row's job.
    #[serde(skip_serializing_if = "is_zero")]
    pub updates: u64,
    /// Other output in a log, and records that were not picked. These are not rows.
    #[serde(skip_serializing_if = "is_zero")]
    pub passed_over: u64,
}

impl InputCounts {
    pub fn accept(&mut self) {
        self.rows += 1;
        self.accepted += 1;
    }

    pub(crate) fn add(&mut self, more: &Self) {
        (self.rows, self.accepted) = (self.rows + more.rows, self.accepted + more.accepted);
        (self.updates, self.passed_over) =
            (self.updates + more.updates, self.passed_over + more.passed_over);
        for (reason, count) in &more.rejected {
            *self.rejected.entry(reason.clone()).or_default() += count;
        }
    }

    pub fn reject(&mut self, reason: &str) {
        self.rows += 1;
        *self.rejected.entry(reason.into()).or_default() += 1;
    }
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}
