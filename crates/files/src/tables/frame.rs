//! The rows of a data frame.

use arrow_schema::ArrowError;
use calibrant_records::{Headers, Record};

use super::arrow;
use crate::{Frame, LogError, Progress, entries::Entry};

const ROWS_AT_ONCE: usize = 4_096;

pub(super) fn headers(frame: &Frame) -> Headers {
    Headers::new(arrow::paths(frame.schema.fields()))
}

pub(super) fn each_record(
    entry: &Entry,
    frame: &Frame,
    headers: &Headers,
    wanted: impl Fn(usize) -> bool,
    progress: &Progress,
    mut visit: impl FnMut(u64, &mut Record) -> Result<bool, LogError>,
) -> Result<(), LogError> {
    let slices = frame.batches.iter().flat_map(|batch| {
        let starts = (0..batch.num_rows()).step_by(ROWS_AT_ONCE);
        starts.map(|start| batch.slice(start, ROWS_AT_ONCE.min(batch.num_rows() - start)))
    });
    let (mut number, mut outcome) = (0, Ok(true));
    for slice in slices {
        progress.advance(slice.num_rows() as u64);
        let goes_on = arrow::each_record(&slice, headers, &wanted, |record| {
            number += 1;
            outcome = visit(number, record);
            Ok(matches!(outcome, Ok(true)))
        });
        if !goes_on.map_err(|error: ArrowError| entry.error(error))? {
            break;
        }
    }
    outcome.map(drop)
}
