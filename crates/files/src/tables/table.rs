//! A table whose columns have been recognised.

use calibrant_records::{Headers, Picker, Record, Rejection};

use super::{
    advice::advice,
    ahead::Visit,
    callers,
    layout::{Kind, Layout},
    lines::Others,
    run::Run,
    sample::Sample,
    source::Source,
};
use crate::{LogError, Progress, entries::Entry};

/// Spreadsheets leave out the empty cells at the end of a row. More than this is a broken row.
const MAX_CELLS_LEFT_OUT: usize = 2;

pub(super) struct Table<'a> {
    pub(super) run: &'a Run<'a>,
    pub(super) source: Source<'a>,
    pub(super) layout: Layout,
    pub(super) sample: Sample,
    /// Of a request log: what tells one caller from another.
    pub(super) caller: Option<usize>,
    picker: Picker,
    /// As the headers alone gave it.
    by_headers: Layout,
    last_needed_column: usize,
    has_numeric_header: bool,
}

impl<'a> Table<'a> {
    /// The inner error says which flags would help it to be recognised.
    pub(super) fn open(
        entry: &'a Entry,
        run: &'a Run<'a>,
    ) -> Result<Result<Self, String>, LogError> {
        Ok(Source::open(entry, run.options)?.and_then(|mut source| {
            let layout = Layout::recognise(&mut source.headers, &source.flags.columns)
                .map_err(|complaint| advice(&source, complaint))?;
            let picker = source.flags.filter.picker(|field| {
                let column = source.headers.choose(field);
                if column.is_none() && run.options.filter.fields().any(|it| it == field) {
                    run.assumptions.note(
                        &entry.name,
                        format!("no record has the field {field:?} of --when or --unless"),
                    );
                }
                column
            });
            let sample = Sample(source.sample(|record| picker.picks(record)));
            let mut table = Self {
                run,
                has_numeric_header: source.headers.names().iter().any(|it| begins_with_digit(it)),
                caller: callers::column(&source.headers, &layout),
                picker,
                source,
                by_headers: layout.clone(),
                layout,
                sample,
                last_needed_column: 0,
            };
            table.join_dates_and_times();
            table.last_needed_column = table.layout.last_needed_column(&table.source.headers);
            table.sample.0.iter_mut().for_each(|record| record.derive(&table.source.headers));
            Ok(table)
        }))
    }

    pub(super) fn headers(&self) -> &Headers {
        &self.source.headers
    }

    /// Says what was assumed, and which flag changes it.
    pub(super) fn assume(&self, line: impl Into<String>) {
        self.run.assumptions.note(&self.source.entry.name, line);
    }

    fn join_dates_and_times(&mut self) {
        let (headers, mut lines) = (&mut self.source.headers, Vec::new());
        let is_free = |column| !self.by_headers.columns().any(|used| used == column);
        for column in
            self.layout.times_mut().filter(|column| **column < headers.cells()).collect::<Vec<_>>()
        {
            let name = format!("{:.60}", headers.name(*column));
            if let Some([date, time]) = self.sample.halves(*column, headers, is_free) {
                *column = headers.join(date, time);
                lines.push(format!("{name:?} is only half of a date and time, and is read as {:?}; --column ROLE=DATE+TIME names another pair", headers.name(*column)));
            } else if self.sample.has_bare_dates(*column)
                && let Some(time) = self.sample.times_of_day(headers).find(|&it| is_free(it))
            {
                lines.push(format!("{name:?} has no time of day, and is taken for midnight; if that is in {0:?}, give --column ROLE=\"{name}+{0}\"", headers.name(time)));
            }
        }
        lines.into_iter().for_each(|line| self.assume(line));
    }

    /// In text, blank rows and repeated headers are not rows. Returns the lines of other output, and
    /// how many records were not picked.
    pub(super) fn for_each_record(
        &self,
        progress: &Progress,
        visit: Visit,
    ) -> Result<(Others, u64), LogError> {
        let (headers, is_text) = (self.headers(), self.source.delimiter.is_some());
        let hidden = self.layout.hidden_columns(self.run.options.destination);
        let wanted = |column| {
            let shown = self.layout.columns().filter(|&used| !hidden.contains(&Some(used)));
            let mut used = shown.chain(self.picker.columns()).chain(self.caller);
            // Any cell of JSON may show that a job's row has changed.
            used.any(|used| headers.parts(used).contains(&column))
                || self.source.lines.is_some() && matches!(self.layout.kind, Kind::Jobs(_))
        };
        let mut unpicked = 0;
        let others = self.source.each_record(wanted, progress, |line, record| {
            let mut record = match record {
                Ok(record)
                    if is_text && (record.is_blank() || self.is_headers(record, line)?) =>
                {
                    return Ok(true);
                }
                Ok(record) if is_text => self.check_width(record).map(|()| record),
                other => other,
            };
            record.iter_mut().for_each(|record| record.derive(headers));
            if record.as_ref().is_ok_and(|record| !self.picker.picks(record)) {
                unpicked += 1;
                return Ok(!progress.is_abandoned());
            }
            visit(line, record)
        })?;
        Ok((others, unpicked))
    }

    /// Files that were joined end to end have headers in the middle.
    fn is_headers(&self, record: &Record, line: u64) -> Result<bool, LogError> {
        // A row has a number or a date somewhere, and nearly always early on.
        let is_data = |text: &str| {
            begins_with_digit(text) && !(self.has_numeric_header && self.headers().contains(text))
        };
        if self.run.options.no_header || record.texts().any(is_data) {
            return Ok(false);
        }
        // Columns that are chosen by number would be found in any row.
        let is_the_same = record.texts().eq(self.headers().names());
        if self.run.options.columns.iter().any(|choice| choice.header.parse::<usize>().is_ok()) {
            return Ok(is_the_same);
        }
        let mut headers =
            Headers::new(record.texts()).with_partition(&self.source.entry.partition());
        match Layout::recognise(&mut headers, &self.run.options.columns) {
            Ok(layout) if layout.has_columns_of(&self.by_headers) => Ok(true),
            Ok(_) => Err(self.source.entry.error(format_args!(
                "a second table, with other columns, begins at line {line}; split the file there"
            ))),
            Err(_) => Ok(false),
        }
    }

    fn check_width(&self, record: &Record) -> Result<(), Rejection> {
        let (cells, headers) = (record.width(), self.headers().width());
        let has_extra = record.texts_from(self.headers().cells()).any(|text| !text.is_empty());
        if has_extra || cells + MAX_CELLS_LEFT_OUT < headers || cells <= self.last_needed_column {
            return Err(Rejection::new(
                "wrong_width",
                format!("{cells} cells under {headers} headers"),
            ));
        }
        Ok(())
    }
}

fn begins_with_digit(text: &str) -> bool {
    text.as_bytes().first().is_some_and(u8::is_ascii_digit)
}
