//! What the page needs of an engine, besides its totals.

use calibrant_core::{
    KeyStatus, Name, ScopeView, Span, Timestamp,
    internal::{QueuedJob, listing},
};
use itertools::Itertools;
use serde::Deserialize;

use crate::{cost_history::CostHistory, tables::SCOPES_SHOWN, telemetry::View};

pub(super) const KEYS_SHOWN: usize = 25;
const JOBS_SHOWN: usize = 10;

/// What the page's address asks for.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct PageQuery {
    /// Only this scope is shown, or with a `key`, only that.
    pub(super) scope: Option<String>,
    pub(super) key: Option<String>,
    /// Keys are listed if they contain this, and come after the next two.
    pub(super) search: String,
    pub(super) after_scope: String,
    pub(super) after: Option<String>,
}

#[derive(Default)]
pub struct Glance {
    pub(super) history: CostHistory,
    /// One more than is shown, if there are more.
    pub(super) keys: Vec<ListedKey>,
    pub(super) matching_keys: u64,
    pub(super) queues: Vec<Queue>,
}

pub(super) struct ListedKey {
    pub(super) scope: Name,
    pub(super) status: KeyStatus,
    pub(super) lengths: Vec<Option<Span>>,
}

pub(super) struct Queue {
    pub(super) scope: Name,
    pub(super) clock: Option<Timestamp>,
    pub(super) next: Vec<QueuedJob>,
}

impl PageQuery {
    pub(super) fn shows(&self, scope: &str) -> bool {
        self.scope.as_ref().is_none_or(|shown| shown == scope)
    }

    pub(super) fn link(pairs: &[(&str, &str)]) -> String {
        format!("?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
    }
}

impl Glance {
    pub fn of(View { engine, history, .. }: View, query: &PageQuery) -> Self {
        let scopes = || engine.scopes().filter(|scope| query.shows(scope.name()));
        if let Some(key) = &query.key {
            let keys = scopes().find_map(|scope| ListedKey::of(scope, key)).into_iter().collect();
            return Self { keys, ..Self::default() };
        }
        let mut matching_keys = 0;
        let after = query.after.as_deref().map(|key| (&*query.after_scope, key));
        let names = scopes().flat_map(|scope| {
            listing::key_names(scope).map(move |key| (scope.name().as_str(), key.as_str()))
        });
        let first = names
            .filter(|(_, key)| key.contains(&query.search))
            .inspect(|_| matching_keys += 1)
            .filter(|&name| Some(name) > after)
            .k_smallest(KEYS_SHOWN + 1);
        let keys =
            first.filter_map(|(scope, key)| ListedKey::of(engine.scope(scope)?, key)).collect();
        let queues = scopes()
            .filter(|scope| scope.has_jobs())
            .k_smallest_by_key(SCOPES_SHOWN, |scope| scope.name());
        let queues = queues.map(|scope| Queue {
            scope: scope.name().clone(),
            clock: scope.clock(),
            next: listing::queued_jobs(scope).take(JOBS_SHOWN).collect(),
        });
        Self { history: history.clone(), keys, matching_keys, queues: queues.collect() }
    }

    /// Of several partitions.
    pub fn merge(mut self, other: Self) -> Self {
        self.history.absorb(other.history);
        self.matching_keys += other.matching_keys;
        self.keys.extend(other.keys);
        self.keys.sort_by_cached_key(|key| (key.scope.clone(), key.status.key.clone()));
        self.queues.extend(other.queues);
        self.queues.sort_by(|left, right| left.scope.cmp(&right.scope));
        self.queues.truncate(SCOPES_SHOWN);
        self
    }
}

impl ListedKey {
    fn of(scope: ScopeView, key: &str) -> Option<Self> {
        Some(Self {
            scope: scope.name().clone(),
            status: scope.key(key)?,
            lengths: listing::recent_lengths(scope, key),
        })
    }
}
