//! What can be read of a scope.

use super::scope::Scope;
use crate::{
    primitives::{Irregularities, Name, Span, Timestamp},
    rental::{KeyStatus, RideStatus},
    scheduling::JobStatus,
};

/// One scope of an [`Engine`](super::Engine). All but [`status`](Self::status) and
/// [`keys`](Self::keys) cost next to nothing.
#[derive(Clone, Copy, Debug)]
pub struct ScopeView<'a> {
    pub(super) name: &'a Name,
    pub(super) scope: &'a Scope,
}

/// A copy of a scope's totals and bins.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScopeStatus {
    /// The scope.
    pub name: Name,
    /// Its event time, once that has been set.
    pub clock: Option<Timestamp>,
    /// `None` until it has had a ride.
    pub rides: Option<RideStatus>,
    /// `None` until it has had a job or a worker.
    pub jobs: Option<JobStatus>,
    /// The disorder that was dealt with, counted under the words of `docs/events.md`.
    pub irregularities: Vec<(&'static str, u64)>,
}

impl<'a> ScopeView<'a> {
    /// The scope's name.
    pub fn name(self) -> &'a Name {
        self.name
    }

    /// Its event time, once that has been set.
    pub fn clock(self) -> Option<Timestamp> {
        Some(self.scope.clock.now()).filter(|&now| now > Timestamp::MIN)
    }

    /// The earliest time to which moving its clock would fire a timer.
    pub fn next_due(self) -> Option<Timestamp> {
        // A timer fires once the clock has passed it.
        self.scope.next_due().map(|due| due + Span::MICROSECOND)
    }

    /// Whether it has had a ride.
    pub fn has_rides(self) -> bool {
        self.scope.rides.is_used()
    }

    /// Whether it has had a job or a worker.
    pub fn has_jobs(self) -> bool {
        self.scope.jobs.is_used()
    }

    /// The keys that have had a ride and are remembered, from the least recently seen to the most.
    pub fn keys(self) -> impl Iterator<Item = KeyStatus> {
        self.scope.rides.keys()
    }

    /// Any key that is remembered, from its first request on.
    pub fn key(self, key: &str) -> Option<KeyStatus> {
        self.scope.rides.key(key)
    }

    /// Its totals and bins as they stand.
    pub fn status(self) -> ScopeStatus {
        let Scope { rides, jobs, irregularities, .. } = self.scope;
        let counted = [irregularities, rides.irregularities(), jobs.irregularities()];
        let blind_scores = Some(("no_known_feature", rides.blind_scores() + jobs.blind_scores()));
        let counted = counted.into_iter().flat_map(Irregularities::iter).chain(blind_scores);
        ScopeStatus {
            name: self.name.clone(),
            clock: self.clock(),
            rides: self.has_rides().then(|| rides.status()),
            jobs: jobs.status(),
            irregularities: counted.filter(|&(_, count)| count > 0).collect(),
        }
    }
}
