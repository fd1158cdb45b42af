//! The service time that gives jobs with arrival times the `--load` that is asked for.

use std::{collections::BTreeMap, io};

use calibrant_core::{Config, Name, Span, Timestamp, internal::hosting};

use super::{
    row::{self, Schema},
    row_sorters::{Rows, SORT_MEMORY_BYTES},
    sorter::{Sorted, Sorter},
};

/// By scope, for the jobs that have no size of their own.
pub(super) type ServiceTimes = BTreeMap<Name, Span>;

struct Census {
    first: Timestamp,
    last: Timestamp,
    unsized_jobs: u64,
    given_seconds: f64,
}

/// It takes a pass of its own, since the first job's work depends on the last one's arrival.
pub(super) fn for_load(
    mut timed: Rows,
    schemas: &[Schema],
    load: f64,
    config: &Config,
) -> io::Result<(Rows, ServiceTimes)> {
    let [mut rows, mut repeats] = [2, 8].map(|share| Sorter::new(SORT_MEMORY_BYTES / share));
    let mut scopes = BTreeMap::new();
    while let Some(copied) = timed.rows.next(|key, bytes| {
        let head = row::head_of(bytes)?;
        if timed.repeats.peek() == Some(key) {
            timed.repeats.next(|key, _| repeats.push(key, &[])).transpose()?.transpose()?;
        } else if let Some((_, size)) = head.outcome.of_job() {
            let new =
                Census { first: key.time, last: key.time, unsized_jobs: 0, given_seconds: 0.0 };
            let census =
                scopes.entry(schemas[key.origin.source as usize].scope_of(&head)).or_insert(new);
            census.last = key.time;
            census.unsized_jobs += u64::from(size.is_none());
            census.given_seconds += size.unwrap_or_default().as_secs_f64();
        }
        rows.push(key, bytes)
    }) {
        copied??;
    }
    let service_time = |(scope, census): (Name, Census)| {
        let capacity = f64::from(config.settings_for(&scope).workers())
            * hosting::working_time(config, &scope, census.first, census.last).as_secs_f64();
        let micros = 1e6 * (load * capacity - census.given_seconds) / census.unsized_jobs as f64;
        (1.0..f64::INFINITY)
            .contains(&micros)
            .then(|| (scope, Span::from_micros(micros.round() as i64)))
    };
    let timed = Rows {
        rows: Sorted::merge(rows.into_runs())?,
        repeats: Sorted::merge(repeats.into_runs())?,
    };
    Ok((timed, scopes.into_iter().filter_map(service_time).collect()))
}
