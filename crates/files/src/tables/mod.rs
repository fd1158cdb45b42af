//! One table in, rows that are ready to sort out.
//!
//! Nothing is guessed from one cell. Where a spelling could mean two things, the whole table is
//! [surveyed](survey) first. If that does not settle it, the table is refused, or what was assumed
//! is said.

mod advice;
mod ahead;
mod arrow;
mod callers;
mod delimited;
mod frame;
mod layout;
mod lines;
mod misreadings;
mod objects;
mod parquet;
mod repeated_ids;
mod rows;
mod run;
mod sample;
mod source;
mod survey;
mod table;
mod trip_features;
mod units;

pub(super) use run::Run;

use std::sync::atomic::Ordering::Relaxed;

use calibrant_records::Fault;

use self::{ahead::Visit, rows::RowPacker, table::Table};
use super::{
    LogError, Origin, Progress, entries::Entry, error::Yield, row::Schema, row_sorters::RowSorters,
};

pub(super) enum Loaded {
    Table(Schema),
    /// It may be a README or a list of stations, beside the real tables.
    Unrecognised(LogError),
    /// As a log is once it has been rotated.
    Empty(LogError),
}

pub(super) fn load(
    entry: &Entry,
    source: u32,
    run: &Run,
    sorters: &mut RowSorters,
    progress: &Progress,
) -> Result<Loaded, LogError> {
    let table = match Table::open(entry, run)? {
        Ok(table) => table,
        Err(why) if why == source::EMPTY => return Ok(Loaded::Empty(entry.error(why))),
        Err(why) => return Ok(Loaded::Unrecognised(entry.error(why))),
    };
    table.check_updates().map_err(|why| entry.error(why))?;
    let (mut packer, mut usable) =
        (RowPacker::new(&table).map_err(|why| entry.error(why))?, Yield::default());
    let visit: Visit = &mut |line, record| {
        if progress.is_abandoned() {
            return Err(entry.error("nobody is waiting for it"));
        }
        let origin = Origin { source, line };
        let outcome = match record.map_err(Fault::Record).and_then(|record| {
            let same_id = table.same_id(record);
            packer.pack(record, |head, time, row| sorters.add(head, time, origin, row, same_id))
        }) {
            Ok(sorted) => sorted.map(Ok)?,
            Err(Fault::Record(rejection)) => Err(rejection),
            Err(Fault::Source(why)) => return Err(entry.error(why)),
        };
        usable.note(line, &outcome);
        outcome.or_else(|rejection| sorters.reject(origin, &rejection)).map(|()| true)
    };
    let mut left_out = Default::default();
    let mut read = |visit: Visit| table.for_each_record(progress, visit).map(|it| left_out = it);
    if run.has_spare_cores {
        ahead::read_ahead(read, visit)?
    } else {
        read(visit)?
    }
    let (others, unpicked) = left_out;
    run.passed_over.fetch_add(others.count + unpicked, Relaxed);
    packer.note_assumptions();
    table.note_misreadings(others);
    match usable.check(&entry.name) {
        Err(_) if usable.is_empty() && unpicked > 0 => {
            let why =
                format_args!("none of its {unpicked} records is picked; see --when and --unless");
            return Ok(Loaded::Empty(entry.error(why)));
        }
        Err(error) if usable.is_empty() => return Ok(Loaded::Empty(error)),
        checked => checked?,
    }
    packer.finish().map(Loaded::Table)
}
