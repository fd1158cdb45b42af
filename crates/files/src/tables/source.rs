//! A file's headers and records, whatever its format.

use std::io;

use calibrant_records::{
    Chosen, Headers, Record, Rejection,
    logs::{Defaults, LogReader},
};

use super::{
    delimited::{self, Records, Split},
    frame,
    layout::Layout,
    lines::{Lines, Others},
    parquet,
};
use crate::{
    LogError, Progress, ReadOptions,
    entries::{Entry, Format, Text},
    limits,
};

pub(super) const EMPTY: &str = "no usable row; it is empty";
const RECORDS_SAMPLED: usize = 100;

pub(super) struct Source<'a> {
    pub(super) entry: &'a Entry,
    pub(super) headers: Headers,
    /// For text: what separates the cells, and the line that the rows come after.
    pub(super) delimiter: Option<u8>,
    headers_line: u64,
    /// For a log, or JSON.
    pub(super) lines: Option<Lines<'a>>,
    /// The user's columns and filter, with what a log's format adds to them.
    pub(super) flags: Defaults,
}

impl<'a> Source<'a> {
    /// The inner error says why the file has no headers at all.
    pub(super) fn open(
        entry: &'a Entry,
        options: &ReadOptions,
    ) -> Result<Result<Self, String>, LogError> {
        if let Some(frame) = entry.frame() {
            return Ok(Ok(Self::new(entry, frame::headers(frame), options)));
        }
        if entry.format == Format::Parquet {
            return parquet::headers(entry).map(|headers| Ok(Self::new(entry, headers, options)));
        }
        let of_lines = |reader| Self::of_lines(Lines { entry, reader }, options);
        if let Some(reader) = &options.access_log {
            return of_lines(reader.clone());
        }
        let has_chosen = |source: &Result<Self, _>| {
            source
                .as_ref()
                .is_ok_and(|it| Chosen::among(&mut it.headers.clone(), &options.columns).is_ok())
        };
        if entry.format == Format::Json {
            let known = Lines::detect(entry)?.filter(|lines| lines.reader.is_known());
            let known = known.map(|lines| of_lines(lines.reader)).transpose()?;
            return match known {
                Some(source) if has_chosen(&source) => Ok(source),
                known => of_lines(LogReader::json())
                    .map(|plain| known.filter(|_| !has_chosen(&plain)).unwrap_or(plain)),
            };
        }
        let table = entry.read(&Progress::default(), |text| {
            Self::find_headers(entry, text, options).map_err(|error| entry.error(error))
        });
        match &table {
            Ok(Ok(source)) if source.is_recognised() => table,
            _ => Lines::detect(entry)?.map_or(table, |lines| of_lines(lines.reader)),
        }
    }

    fn new(entry: &'a Entry, headers: Headers, options: &ReadOptions) -> Self {
        let (headers, flags) = (
            headers.with_partition(&entry.partition()),
            Defaults::none(&options.columns, &options.filter),
        );
        Self { entry, headers, delimiter: None, headers_line: 0, lines: None, flags }
    }

    fn of_lines(lines: Lines<'a>, options: &ReadOptions) -> Result<Result<Self, String>, LogError> {
        let has_all = |headers| {
            let mut headers = Self::new(lines.entry, headers, options).headers;
            Chosen::among(&mut headers, &options.columns).is_ok()
                && options.filter.fields().all(|field| headers.choose(field).is_some())
        };
        Ok(lines.headers(has_all)?.map(|headers| {
            let Self { entry, mut headers, .. } = Self::new(lines.entry, headers, options);
            let flags = lines.reader.defaults(
                |field| headers.contains(field),
                &options.columns,
                &options.filter,
            );
            headers.mark_utc((0..headers.cells()).filter(|_| flags.is_utc));
            Self { entry, headers, delimiter: None, headers_line: 0, lines: Some(lines), flags }
        }))
    }

    fn is_recognised(&self) -> bool {
        Layout::recognise(&mut self.headers.clone(), &self.flags.columns).is_ok()
    }

    /// The first line that is recognised, with any of the usual delimiters, or else the likeliest.
    /// Those above it are titles.
    fn find_headers(
        entry: &'a Entry,
        text: Text,
        options: &ReadOptions,
    ) -> io::Result<Result<Self, String>> {
        let (mut lines, mut record, mut likeliest) =
            (delimited::Lines::new(text), Record::default(), None::<(usize, Self)>);
        while let Some((number, line)) =
            lines.next()?.filter(|&(number, _)| number <= limits::LINES_BEFORE_HEADERS as u64)
        {
            let line = delimited::decode(line);
            for &delimiter in b",;\t|" {
                if delimited::split(&mut record, &line, delimiter) != Split::Whole
                    || record.is_blank()
                {
                    continue;
                }
                let headers = if options.no_header {
                    Headers::numbered(record.width())
                } else {
                    Headers::new(record.texts())
                };
                if headers.width() > limits::COLUMNS {
                    return Err(io::Error::other(format!(
                        "line {number} has over {} columns, which is the limit",
                        limits::COLUMNS
                    )));
                }
                let likeness = if options.no_header { headers.cells() } else { headers.named() };
                let source = Self {
                    delimiter: Some(delimiter),
                    headers_line: number - u64::from(options.no_header),
                    ..Self::new(entry, headers, options)
                };
                if !options.no_header && source.is_recognised() {
                    return Ok(Ok(source));
                }
                let rank = |likeness, source: &Self| {
                    2 * likeness + usize::from(source.headers.cells() > 1)
                };
                if likeliest
                    .as_ref()
                    .is_none_or(|(most, other)| rank(likeness, &source) > rank(*most, other))
                {
                    likeliest = Some((likeness, source));
                }
            }
            if options.no_header && likeliest.is_some() {
                break;
            }
        }
        Ok(likeliest.map(|(_, source)| source).ok_or_else(|| EMPTY.into()))
    }

    /// Shows `visit` each record and its line, for as long as that returns true. Cells that are not
    /// `wanted` may be left empty.
    pub(super) fn each_record(
        &self,
        wanted: impl Fn(usize) -> bool,
        progress: &Progress,
        mut visit: impl FnMut(u64, Result<&mut Record, Rejection>) -> Result<bool, LogError>,
    ) -> Result<Others, LogError> {
        let Self { entry, headers, .. } = self;
        if let Some(lines) = &self.lines {
            return lines.each_record(headers, wanted, progress, visit);
        }
        let read = match (entry.frame(), self.delimiter) {
            (Some(frame), _) => {
                frame::each_record(entry, frame, headers, wanted, progress, |row, record| {
                    visit(row, Ok(record))
                })
            }
            (_, None) => parquet::each_record(entry, headers, wanted, progress, |row, record| {
                visit(row, Ok(record))
            }),
            (_, Some(delimiter)) => entry.read(progress, |text| {
                let mut records = Records::new(text, delimiter, self.headers_line, headers.cells());
                let stray = || Rejection::new("stray_quote", "a quoted cell is not closed");
                while let Some((line, record)) =
                    records.next().map_err(|error| entry.error(error))?
                    && visit(line, record.ok_or_else(stray))?
                {}
                Ok(())
            }),
        };
        read.map(|()| Others::default())
    }

    /// The first records, as far as they can be read. Reading them all will say what is wrong.
    pub(super) fn sample(&self, picks: impl Fn(&Record) -> bool) -> Vec<Record> {
        let (mut sample, mut tries) = (Vec::new(), 1..100 * RECORDS_SAMPLED);
        _ = self.each_record(
            |_| true,
            &Progress::default(),
            |_, record| {
                if let Some(record) = record.ok().filter(|it| !it.is_blank()) {
                    record.derive(&self.headers);
                    sample.extend(picks(record).then(|| record.clone()));
                }
                Ok(tries.next().is_some() && sample.len() < RECORDS_SAMPLED - 1)
            },
        );
        sample
    }
}
