//! One table in, rows that are ready to sort out.
//!
//! Nothing is guessed from one cell. Where a spelling could mean two things, the whole table is
//! [surveyed](survey) first. If that does not settle it, the table is refused, or what was assumed
//! is said.

mod advice;
mod ahead;
mod arrow;
mod delimited;
mod frame;
mod layout;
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

use calibrant_records::Fault;

use self::{ahead::Visit, rows::RowPacker, table::Table};
use super::{
    LogError, Origin, Progress, entries::Entry, error::Yield, row::Schema, row_sorters::RowSorters,
};

pub(super) enum Loaded {
    Table(Schema),
    /// It may be a README or a list of stations, beside the real tables.
    Unrecognised(LogError),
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
        Err(why) => return Ok(Loaded::Unrecognised(entry.error(why))),
    };
    table.check_updates().map_err(|why| entry.error(why))?;
    let (mut packer, mut usable) = (RowPacker::new(&table), Yield::default());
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
    match run.has_spare_cores {
        true => ahead::read_ahead(|visit| table.for_each_record(progress, visit), visit)?,
        false => table.for_each_record(progress, visit)?,
    }
    packer.note_assumptions();
    usable.check(&entry.name)?;
    packer.finish().map(Loaded::Table)
}
