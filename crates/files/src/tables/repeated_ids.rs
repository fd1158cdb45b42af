//! Whether a table has several rows to a job.

use calibrant_records::Record;
use itertools::Itertools;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{layout::Kind, table::Table};
use crate::row_sorters::SameId;

const ID_WORDS: [&str; 7] = ["id", "number", "no", "key", "ticket", "case", "ref"];

impl Table<'_> {
    #[inline]
    pub(super) fn same_id(&self, record: &Record) -> SameId {
        match self.layout.kind {
            _ if self.run.options.updates => SameId::Update,
            Kind::Jobs(_) if self.layout.fields.id.is_some() => SameId::Repeat(
                record.texts().fold(0, |hash, cell| xxh3_64_with_seed(cell.as_bytes(), hash)),
            ),
            _ => SameId::Repeat(0),
        }
    }

    /// Refuses `--updates` where it can mean nothing, and suggests it where it seems to be wanted.
    pub(super) fn check_updates(&self) -> Result<(), String> {
        let likely = self.likely_id().map(|column| format!("{:?}", self.headers().name(column)));
        match (&self.layout.kind, self.layout.fields.id, self.run.options.updates) {
            (Kind::Jobs(_), None, true) => {
                Err(format!("--updates needs --column id={}", likely.as_deref().unwrap_or("NAME")))
            }
            (Kind::Jobs(_), None, false) => {
                likely.inspect(|name| self.assume(format!("each row is taken for a job, though {name} repeats with changing cells; if rows are updates of one job, give --updates --column id={name}")));
                Ok(())
            }
            (Kind::Jobs(_), ..) | (.., false) => Ok(()),
            _ => Err("--updates is for a table of jobs, which has a --column priority".into()),
        }
    }

    /// A column that looks like an id, and whose values repeat in rows that differ.
    fn likely_id(&self) -> Option<usize> {
        let (Kind::Jobs(jobs), rows) = (&self.layout.kind, &self.sample.0) else { return None };
        let distinct = |columns: &[usize]| {
            rows.iter()
                .map(|row| columns.iter().map(|&it| row.text(it)).collect_vec())
                .unique()
                .count()
        };
        let different_rows = rows.iter().map(|row| row.texts().collect_vec()).unique().count();
        (0..self.headers().cells()).find(|&column| {
            let (name, ids) = (self.headers().simplified(column), distinct(&[column]));
            let is_free = !self.layout.columns().any(|used| used == column);
            let keeps_its_arrival =
                jobs.arrival.is_some_and(|arrival| distinct(&[column, arrival]) == ids);
            let is_named_so = ID_WORDS.iter().any(|word| name.ends_with(word));
            // A log may give each update its own time, or have no times at all.
            let leads = column == 0 && is_named_so && 10 * ids >= rows.len();
            is_free
                && ids > 1
                && 10 * ids <= 9 * different_rows
                && !self.sample.has_moments(column)
                && (leads || keeps_its_arrival && (is_named_so || column == 0))
        })
    }
}
