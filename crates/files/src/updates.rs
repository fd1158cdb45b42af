//! Several rows to a job, as a ticket's history has them.

use std::{collections::BTreeMap, io};

use calibrant_core::{Priority, Span, Timestamp};
use calibrant_records::{MissingPriority, Rejection};

use super::{
    Origin,
    row::{self, Outcome},
    sorter::{Key, Sorted},
};

/// A job's first row, and the last that any row has said of its priority and its size.
struct Job {
    id: (Timestamp, [u8; 8]),
    time: Timestamp,
    origin: Origin,
    row: Vec<u8>,
    priority: Option<Priority>,
    size: Option<Span>,
}

/// `rows` are by the first half of their id's hash and then by time, and each begins with the second
/// half. Shows `keep` each job, and returns how many rows of each source were merged into others.
pub(super) fn merge(
    mut rows: Sorted,
    missing: MissingPriority,
    time_of: fn(Key) -> Timestamp,
    mut keep: impl FnMut(Timestamp, Origin, Result<&[u8], Rejection>) -> io::Result<()>,
) -> io::Result<BTreeMap<u32, u64>> {
    let (mut job, mut merged) = (None::<Job>, BTreeMap::new());
    let mut finish = |mut job: Job| match job.priority.or(missing.priority()) {
        Some(priority) => {
            Outcome::Proved(priority, job.size).overwrite(&mut job.row);
            keep(job.time, job.origin, Ok(&job.row))
        }
        None => keep(job.time, job.origin, Err(MissingPriority::rejection())),
    };
    let mut take = |key: Key, bytes: &[u8]| {
        let (&half, row) = bytes.split_first_chunk().ok_or(io::ErrorKind::InvalidData)?;
        let (id, (priority, size)) =
            ((key.time, half), row::head_of(row)?.outcome.of_job().unwrap_or_default());
        if let Some(job) = job.as_mut().filter(|job| job.id == id) {
            (job.priority, job.size) = (priority.or(job.priority), size.or(job.size));
            *merged.entry(key.origin.source).or_default() += 1;
            return Ok(());
        }
        let next =
            Job { id, time: time_of(key), origin: key.origin, row: row.into(), priority, size };
        job.replace(next).map_or(Ok(()), &mut finish)
    };
    while let Some(taken) = rows.next(&mut take) {
        taken??;
    }
    job.map_or(Ok(()), finish).map(|()| merged)
}
