use std::sync::Arc;

use super::ScopeSettings;
use crate::{
    primitives::{Name, OrderedMap},
    rental::{Keys, RideLearner, RideSettings},
    scheduling::{JobLearner, JobSettings},
    stored::{self, SnapshotError, Stored, stored_as},
};

/// What an engine has learned, for the new scopes of another to begin from.
///
/// It holds each scope's models and bins, and no open rides or jobs, ids, clocks or totals. A new
/// scope begins from the one of its own name, or if there is just one with rides (or with jobs),
/// from that. The histories of keys go only to a scope of the same name.
///
/// ```
/// use calibrant_core::{Config, Engine, WarmStart};
///
/// # let yesterday = Engine::new(Config::default());
/// let bytes = yesterday.warm_start().to_bytes();
/// let today = Engine::new(Config::default().with_warm_start(WarmStart::from_bytes(&bytes)?));
/// # Ok::<(), calibrant_core::SnapshotError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct WarmStart {
    rides: OrderedMap<Name, LearnedRides>,
    jobs: OrderedMap<Name, LearnedJobs>,
}

#[derive(Clone, Debug)]
struct LearnedRides {
    settings: RideSettings,
    learner: Arc<RideLearner>,
    keys: Keys,
    /// Its keys may have been left out, for an engine that has no use for them.
    had_keys: bool,
}

#[derive(Clone, Debug)]
struct LearnedJobs {
    settings: JobSettings,
    learner: Arc<JobLearner>,
}

impl PartialEq for WarmStart {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.to_bytes() == other.to_bytes()
    }
}

impl WarmStart {
    /// As versioned and checksummed bytes, which are what `--save-state` writes.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::seal_warm_start(&self.store())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, in this version or an earlier one.
    ///
    /// # Errors
    ///
    /// Refuses bytes that are damaged, are something else, or were written by a later version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SnapshotError> {
        Self::restore(stored::open_warm_start(bytes)?)
    }

    pub(crate) fn add_rides(
        &mut self,
        scope: &Name,
        settings: RideSettings,
        (learner, keys): (RideLearner, Keys),
    ) {
        let (learner, had_keys) = (learner.into(), keys.len() > 0);
        self.rides.insert(scope.clone(), LearnedRides { settings, learner, keys, had_keys });
    }

    pub(crate) fn add_jobs(&mut self, scope: &Name, settings: JobSettings, learner: JobLearner) {
        self.jobs.insert(scope.clone(), LearnedJobs { settings, learner: learner.into() });
    }

    pub(crate) fn rides_for(
        &self,
        scope: &Name,
        new: &ScopeSettings,
    ) -> Option<(RideLearner, Keys)> {
        let LearnedRides { settings, learner, .. } = entry_for(&self.rides, scope)?;
        let mut learner = RideLearner::clone(learner);
        learner.reconfigure(settings, &new.rides);
        Some((learner, self.rides.get(scope).map(|own| own.keys.clone()).unwrap_or_default()))
    }

    pub(crate) fn with_keys_of(&self, is_kept: impl Fn(&Name) -> bool) -> Self {
        let rides =
            self.rides.iter().map(|(scope, LearnedRides { settings, learner, keys, had_keys })| {
                let had_keys = *had_keys || keys.len() > 0;
                let keys = if is_kept(scope) { keys.clone() } else { Keys::default() };
                (
                    scope.clone(),
                    LearnedRides {
                        settings: settings.clone(),
                        learner: learner.clone(),
                        keys,
                        had_keys,
                    },
                )
            });
        Self { rides: rides.collect(), jobs: self.jobs.clone() }
    }

    pub(crate) fn has_keys_of(&self, scope: &Name) -> bool {
        self.rides.get(scope).is_some_and(|learned| learned.keys.len() > 0)
    }

    pub(crate) fn has_keys_only_elsewhere(&self, scope: &Name) -> bool {
        !self.rides.contains_key(scope)
            && self.rides.values().any(|it| it.had_keys || it.keys.len() > 0)
    }

    pub(crate) fn jobs_for(&self, scope: &Name, new: &ScopeSettings) -> Option<JobLearner> {
        let LearnedJobs { settings, learner } = entry_for(&self.jobs, scope)?;
        let mut learner = JobLearner::clone(learner);
        learner.reconfigure(settings, &new.jobs);
        Some(learner)
    }

    pub(super) fn outdated<'a>(
        &self,
        settings_for: impl Fn(&str) -> &'a ScopeSettings,
    ) -> Vec<&Name> {
        let rides = self.rides.iter();
        let rides =
            rides.filter(|(scope, old)| !settings_for(scope).rides.agrees_with(&old.settings));
        let jobs = self.jobs.iter().filter(|(scope, old)| {
            !settings_for(scope).jobs.forecast.agrees_with(&old.settings.forecast)
        });
        rides.map(|(scope, _)| scope).chain(jobs.map(|(scope, _)| scope)).collect()
    }
}

fn entry_for<'a, T>(entries: &'a OrderedMap<Name, T>, scope: &Name) -> Option<&'a T> {
    entries.get(scope).or_else(|| entries.values().next().filter(|_| entries.len() == 1))
}

stored_as!(WarmStart => WarmStart { rides, jobs });
stored_as!(LearnedRides => LearnedRides { settings, learner, keys, had_keys });
stored_as!(LearnedJobs => LearnedJobs { settings, learner });
