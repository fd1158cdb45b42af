//! The rows of tables, by what is to become of them. Each kind spills to disk.

use std::{collections::BTreeMap, io};

use calibrant_core::Timestamp;
use calibrant_records::{MissingPriority, Rejection};
use xxhash_rust::xxh3::{xxh3_64, xxh3_128_with_seed};

use super::{
    Item, LogError, Origin,
    row::{Head, Identity, Outcome},
    sorter::{Key, Run, Sorted, Sorter},
    stray_times::Extremes,
    updates,
};

/// For all threads together. A year of Jersey City fits; a month of New York spills.
pub(super) const SORT_MEMORY_BYTES: usize = 128 << 20;

/// One thread's rows.
pub(super) struct RowSorters {
    timed: Sorter,
    /// Jobs with no arrival time, in the order of their files.
    untimed: Sorter,
    /// Sorted too, so that they are told in file order whichever thread found them.
    rejected: Sorter,
    /// The rows that have ids, by id and then by time, which is how their repeats are found.
    ids: Sorter,
    /// Likewise, but whole, for the rows that are updates of jobs.
    updates: Sorter,
    pub(super) usable_rows: u64,
    pub(super) request_times: Extremes,
}

/// What a row is to others with its id.
#[derive(Clone, Copy)]
pub(super) enum SameId {
    /// The later ones are rejected. For a job, this has a hash of all its cells.
    Repeat(u64),
    Update,
}

pub(super) type Runs = [Vec<Run>; 5];

/// Everybody's rows, in order.
pub(super) struct SortedRows {
    pub(super) timed: Rows,
    pub(super) untimed: Rows,
    pub(super) rejected: Sorted,
    /// By source, the rows that were updates of another's job.
    pub(super) merged: BTreeMap<u32, u64>,
    /// The repeats of a job's id that differ from the row before.
    pub(super) changed_repeats: u64,
}

pub(super) struct Rows {
    pub(super) rows: Sorted,
    /// The keys of those whose id an earlier row has.
    pub(super) repeats: Sorted,
}

impl RowSorters {
    pub(super) fn new(budget: usize) -> Self {
        let [timed, untimed, rejected, ids, updates] =
            [1, 4, 8, 4, 2].map(|share| Sorter::new(budget / share));
        Self {
            timed,
            untimed,
            rejected,
            ids,
            updates,
            usable_rows: 0,
            request_times: Extremes::default(),
        }
    }

    /// `time` is [`Timestamp::MIN`] for a job that has none.
    pub(super) fn add(
        &mut self,
        head: &Head,
        time: Timestamp,
        origin: Origin,
        row: &[u8],
        same_id: SameId,
    ) -> Result<(), LogError> {
        self.usable_rows += 1;
        if let Outcome::KeptBusy(_) = head.outcome {
            self.request_times.note(time);
        }
        let hash = match head.identity {
            Identity::Id(name) | Identity::Bike(name) => {
                xxh3_128_with_seed(name.as_bytes(), xxh3_64(head.scope.as_bytes()))
            }
            Identity::Anonymous => 0,
        };
        if let Identity::Id(_) = head.identity {
            let key =
                Key { time: Timestamp::from_micros(hash as i64), tie: sortable(time), origin };
            let second_half = (hash >> 64) as u64;
            match same_id {
                SameId::Repeat(cells) => {
                    self.ids.push(key, [second_half, cells].map(u64::to_le_bytes).as_flattened())?
                }
                SameId::Update => {
                    return Ok(self
                        .updates
                        .push(key, &[&second_half.to_le_bytes(), row].concat())?);
                }
            }
        }
        let key = row_key(time, hash as u64, origin);
        Ok(if time == Timestamp::MIN { &mut self.untimed } else { &mut self.timed }
            .push(key, row)?)
    }

    pub(super) fn reject(&mut self, origin: Origin, rejection: &Rejection) -> Result<(), LogError> {
        Ok(self.rejected.push(row_key(Timestamp::MIN, 0, origin), packed(rejection).as_bytes())?)
    }

    pub(super) fn into_runs(self) -> Runs {
        [self.timed, self.untimed, self.rejected, self.ids, self.updates].map(Sorter::into_runs)
    }
}

/// Rows of one instant are ordered by identity, which brings a bike's repeats together whatever
/// the order of the files. The outcome plays no part, as that would let the future in.
fn row_key(time: Timestamp, identity: u64, origin: Origin) -> Key {
    Key { time, tie: if time == Timestamp::MIN { 0 } else { identity }, origin }
}

/// With the sign bit flipped, times sort as unsigned numbers do.
fn sortable(time: Timestamp) -> u64 {
    time.as_micros().cast_unsigned() ^ 1 << 63
}

fn time_of(of_id: Key) -> Timestamp {
    Timestamp::from_micros((of_id.tie ^ 1 << 63).cast_signed())
}

impl SortedRows {
    pub(super) fn merge(
        all: impl Iterator<Item = Runs>,
        missing: MissingPriority,
        budget: usize,
    ) -> io::Result<Self> {
        let mut runs = Runs::default();
        all.for_each(|each| runs.iter_mut().zip(each).for_each(|(runs, more)| runs.extend(more)));
        let [mut timed, mut untimed, mut rejected, ids, updates] = runs;

        // Jobs that arrive together keep the order of their first rows.
        let mut jobs = RowSorters::new(2 * budget);
        let merged = updates::merge(
            Sorted::merge(updates)?,
            missing,
            time_of,
            |time, origin, row| match row {
                Ok(row) if time == Timestamp::MIN => {
                    jobs.untimed.push(row_key(time, 0, origin), row)
                }
                Ok(row) => jobs.timed.push(row_key(time, 0, origin), row),
                Err(rejection) => jobs
                    .rejected
                    .push(row_key(Timestamp::MIN, 0, origin), packed(&rejection).as_bytes()),
            },
        )?;
        [&mut timed, &mut untimed, &mut rejected]
            .into_iter()
            .zip(jobs.into_runs())
            .for_each(|(runs, more)| runs.extend(more));
        let [timed, untimed, rejected, ids] = [timed, untimed, rejected, ids].map(Sorted::merge);

        let (mut ids, mut repeats) = (ids?, [Sorter::new(budget), Sorter::new(budget)]);
        let (mut last, mut changed_repeats) = (None, 0);
        while let Some(entry) = ids.next(|key, rest| {
            (key, <[[u8; 8]; 2]>::try_from(rest.as_chunks().0).unwrap_or_default())
        }) {
            let (key, [second_half, cells]) = entry?;
            let id = (key.time, second_half);
            if let Some((_, last_cells)) = last.replace((id, cells)).filter(|last| last.0 == id) {
                changed_repeats += u64::from(cells != last_cells);
                let (time, hash) = (time_of(key), key.time.as_micros().cast_unsigned());
                repeats[usize::from(time == Timestamp::MIN)]
                    .push(row_key(time, hash, key.origin), &[])?;
            }
        }
        let [timed_repeats, untimed_repeats] =
            repeats.map(|sorter| Sorted::merge(sorter.into_runs()));
        Ok(Self {
            timed: Rows { rows: timed?, repeats: timed_repeats? },
            untimed: Rows { rows: untimed?, repeats: untimed_repeats? },
            rejected: rejected?,
            merged,
            changed_repeats,
        })
    }
}

pub(super) fn packed(rejection: &Rejection) -> String {
    format!("{} {}", rejection.reason, rejection.detail)
}

pub(super) fn rejections(mut rejected: Sorted) -> impl Iterator<Item = Item> {
    std::iter::from_fn(move || {
        let item = rejected.next(|key, row| {
            let row = String::from_utf8_lossy(row);
            let (reason, detail) = row.split_once(' ').unwrap_or_default();
            Item::Rejected(key.origin, Rejection { reason: reason.into(), detail: detail.into() })
        });
        Some(item?.unwrap_or_else(|error| Item::Failed(error.into())))
    })
}
