//! Splitting or decoding a table's rows on a spare core, ahead of the one that maps them.

use std::{mem, sync::mpsc, thread};

use calibrant_records::{Record, Rejection};

use crate::LogError;

/// A bundle is sent at either limit.
const BUNDLE_ROWS: usize = 512;
const BUNDLE_BYTES: usize = 1 << 20;
const BUNDLES_AHEAD: usize = 4;

/// Is shown each row and its line, for as long as it returns true.
pub(super) type Visit<'a> =
    &'a mut dyn FnMut(u64, Result<&mut Record, Rejection>) -> Result<bool, LogError>;

#[derive(Default)]
struct Bundle {
    lines: Vec<(u64, Option<Rejection>)>,
    /// At least one for each line. Those left over are kept for their buffers.
    records: Vec<Record>,
    bytes: usize,
}

/// As `read(visit)`, with `read` on another thread.
pub(super) fn read_ahead(
    read: impl FnOnce(Visit) -> Result<(), LogError> + Send,
    visit: Visit,
) -> Result<(), LogError> {
    thread::scope(|scope| {
        let ((filled, to_visit), (visited, to_fill)) =
            (mpsc::sync_channel(BUNDLES_AHEAD), mpsc::channel());
        let reader = scope.spawn(move || {
            let mut bundle = Bundle::default();
            let outcome = read(&mut |line, record| {
                let empty = || to_fill.try_recv().unwrap_or_default();
                let is_full = bundle.add(line, record);
                Ok(!is_full || filled.send(mem::replace(&mut bundle, empty())).is_ok())
            });
            _ = filled.send(bundle);
            outcome
        });
        for mut bundle in to_visit {
            for ((line, rejection), record) in bundle.lines.drain(..).zip(&mut bundle.records) {
                if !visit(line, rejection.map_or(Ok(record), Err))? {
                    return Ok(());
                }
            }
            // One long row after another must not leave every buffer long.
            if mem::take(&mut bundle.bytes) < BUNDLE_BYTES / 2 {
                _ = visited.send(bundle);
            }
        }
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl Bundle {
    /// Returns whether it is now full.
    fn add(&mut self, line: u64, record: Result<&mut Record, Rejection>) -> bool {
        let place = self.lines.len();
        if self.records.len() == place {
            self.records.push(Record::default());
        }
        let taken = record.map(|record| {
            self.bytes += record.bytes() + 16 * record.width();
            mem::swap(record, &mut self.records[place]);
        });
        self.lines.push((line, taken.err()));
        self.lines.len() == BUNDLE_ROWS || self.bytes >= BUNDLE_BYTES
    }
}
