//! What the tables of one run share.

use std::{
    collections::BTreeSet,
    sync::{Mutex, MutexGuard, PoisonError, atomic::AtomicU64},
};

use calibrant_records::{Headers, cells::dates::DateOrder, quoted};
use itertools::Itertools;

use crate::{ReadOptions, assumptions::Assumptions, entries::Entry};

pub(crate) struct Run<'a> {
    pub(super) entries: &'a [Entry],
    pub(super) options: &'a ReadOptions,
    pub(super) assumptions: Assumptions,
    /// Whether each table can have two.
    pub(super) has_spare_cores: bool,
    pub(crate) passed_over: AtomicU64,
    /// What the tables with these headers show of their dates, all together.
    date_orders: Mutex<Vec<(Headers, Option<DateOrder>)>>,
    priorities: Mutex<BTreeSet<String>>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(entries: &'a [Entry], options: &'a ReadOptions, cores: usize) -> Self {
        let has_spare_cores = 2 * entries.iter().filter(|it| !it.holds_events()).count() <= cores;
        let (assumptions, passed_over, date_orders, priorities) = Default::default();
        Self {
            entries,
            options,
            assumptions,
            has_spare_cores,
            passed_over,
            date_orders,
            priorities,
        }
    }

    /// `find` is called only for the first table that has these headers.
    pub(super) fn shared_date_order(
        &self,
        headers: &Headers,
        find: impl FnOnce() -> Option<DateOrder>,
    ) -> Option<DateOrder> {
        let mut known = locked(&self.date_orders);
        if !known.iter().any(|it| it.0 == *headers) {
            known.push((headers.clone(), find()));
        }
        known.iter().find(|it| it.0 == *headers)?.1
    }

    pub(super) fn note_priorities(&self, values: BTreeSet<String>) {
        locked(&self.priorities).extend(values);
    }

    /// `is_complete` says whether every table has been read to its end.
    pub(crate) fn announce(self, is_complete: bool) {
        self.assumptions.announce();
        let seen = locked(&self.priorities);
        let list = |values: &mut dyn Iterator<Item = &String>| {
            values.map(|value| quoted(value)).join(", ")
        };
        let unmatched =
            list(&mut self.options.spelling.high.iter().filter(|value| !seen.contains(*value)));
        match (is_complete && !unmatched.is_empty(), seen.is_empty()) {
            (false, _) => {}
            (true, true) => tracing::warn!("--high is ignored, as no table has --column priority"),
            (true, false) => tracing::warn!(
                "--high names {unmatched}, which no row has; rows have {}",
                list(&mut seen.iter())
            ),
        }
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
