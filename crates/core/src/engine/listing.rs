//! What a scope holds, item by item, for a host that shows it.

use super::ScopeView;
use crate::{
    primitives::{Name, Span},
    scheduling::QueuedJob,
};

/// Every key that is remembered, in no useful order. This is far cheaper than their statuses.
pub fn key_names(scope: ScopeView<'_>) -> impl Iterator<Item = &Name> {
    scope.scope.rides.key_names()
}

/// The lengths of a key's latest rides, to within a thousandth, from the oldest. One that expired has none.
pub fn recent_lengths(scope: ScopeView<'_>, key: &str) -> Vec<Option<Span>> {
    scope.scope.rides.recent_lengths(key)
}

/// The ids of a key's requests that have started and not ended.
pub fn requests_in_flight(scope: ScopeView<'_>, key: &Name) -> Vec<Name> {
    scope.scope.rides.requests_in_flight(key)
}

/// The jobs that wait or have been set aside, in the order in which free workers would get them now.
pub fn queued_jobs(scope: ScopeView<'_>) -> impl Iterator<Item = QueuedJob> {
    scope.scope.jobs.queued(scope.scope.clock.now())
}
