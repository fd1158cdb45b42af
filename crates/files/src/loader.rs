//! Reads all the tables, several at a time.

use std::{
    mem,
    ops::RangeInclusive,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
};

use calibrant_core::Timestamp;
use itertools::Itertools;

use super::{
    LogError, Progress, ReadOptions,
    entries::Entry,
    row::Schema,
    row_sorters::{RowSorters, SORT_MEMORY_BYTES, SortedRows},
    stray_times::Extremes,
    tables::{self, Loaded, Run},
};

const MAX_THREADS: usize = 4;

pub(super) struct Tables {
    pub(super) rows: SortedRows,
    pub(super) usable_rows: u64,
    pub(super) passed_over: u64,
    /// For requests.
    pub(super) plausible: RangeInclusive<Timestamp>,
    /// By source.
    pub(super) schemas: Vec<Schema>,
}

/// Event files among `entries` are passed over.
pub(super) fn load(
    entries: &[Entry],
    options: &ReadOptions,
    progress: &Progress,
) -> Result<Tables, LogError> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let threads = cores.min(MAX_THREADS);
    let (next_source, run) = (AtomicUsize::new(0), Run::new(entries, options, cores));
    let work = || {
        let (mut sorters, mut outcomes) =
            (RowSorters::new(SORT_MEMORY_BYTES / threads), Vec::new());
        while let source = next_source.fetch_add(1, Relaxed)
            && let Some(entry) = entries.get(source)
        {
            let outcome = match entry.holds_events() {
                true => Ok(Loaded::Table(Schema::default())),
                false => tables::load(entry, source as u32, &run, &mut sorters, progress),
            };
            if outcome.is_err() {
                next_source.store(entries.len(), Relaxed);
            }
            outcomes.push((source, outcome));
        }
        (outcomes, sorters.usable_rows, mem::take(&mut sorters.request_times), sorters.into_runs())
    };

    let (outcomes, usable_rows, times, runs): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
        thread::scope(|scope| {
            let workers = (0..threads).map(|_| scope.spawn(work)).collect_vec();
            workers
                .into_iter()
                .map(|worker| {
                    worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .multiunzip()
        });
    let passed_over = run.passed_over.load(Relaxed);
    run.announce(outcomes.iter().flatten().all(|(_, outcome): &(_, Result<_, _>)| outcome.is_ok()));
    let loaded = outcomes
        .into_iter()
        .flatten()
        .sorted_by_key(|&(source, _)| source)
        .map(|(_, outcome)| outcome)
        .try_collect()?;
    let schemas = schemas(entries, loaded)?;
    let rows = SortedRows::merge(
        runs.into_iter(),
        options.spelling.missing_priority,
        SORT_MEMORY_BYTES / 8,
    )?;
    let plausible = times.into_iter().fold(Extremes::default(), Extremes::merge).plausible();
    Ok(Tables { rows, usable_rows: usable_rows.iter().sum(), passed_over, plausible, schemas })
}

/// A file that is not recognised is an error, unless it was only found beside one that is. An
/// empty one is an error only if there is nothing else.
fn schemas(entries: &[Entry], loaded: Vec<Loaded>) -> Result<Vec<Schema>, LogError> {
    let has_others = loaded.iter().any(|it| !matches!(it, Loaded::Empty(_)));
    let recognised =
        entries.iter().zip(&loaded).filter(|(_, loaded)| matches!(loaded, Loaded::Table(_)));
    let fruitful: Vec<_> =
        recognised.filter_map(|(entry, _)| entry.found_in.as_ref()).dedup().collect();
    let schemas = entries.iter().zip(loaded).map(|(entry, loaded)| match loaded {
        Loaded::Table(schema) => Ok(schema),
        Loaded::Unrecognised(_) if entry.found_in.as_ref().is_some_and(|place| fruitful.contains(&place)) => {
            tracing::warn!("{}: passed over, as it is no table that is recognised; name it by itself to see why", entry.name);
            Ok(Schema::default())
        }
        Loaded::Empty(_) if has_others => Ok(Schema::default()),
        Loaded::Unrecognised(error) | Loaded::Empty(error) => Err(error),
    });
    schemas.collect()
}
