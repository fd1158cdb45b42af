//! A file's headers and records, whatever its format.

use std::io;

use calibrant_records::{Chosen, Headers, Record, Rejection, json::Flattener};

use super::{
    delimited::{self, Lines, Records, Split},
    frame,
    layout::Layout,
    objects::Objects,
    parquet,
};
use crate::{
    LogError, Progress, ReadOptions,
    entries::{Entry, Format, Text},
    limits,
};

const RECORDS_SAMPLED: usize = 100;

pub(super) struct Source<'a> {
    pub(super) entry: &'a Entry,
    pub(super) headers: Headers,
    /// For text: what separates the cells, and the line that the rows come after.
    pub(super) delimiter: Option<u8>,
    headers_line: u64,
}

impl<'a> Source<'a> {
    /// The inner error says why the file has no headers at all.
    pub(super) fn open(
        entry: &'a Entry,
        options: &ReadOptions,
    ) -> Result<Result<Self, String>, LogError> {
        let untitled = |headers| Self { entry, headers, delimiter: None, headers_line: 0 };
        if let Some(frame) = entry.frame() {
            return Ok(Ok(untitled(frame::headers(frame))));
        }
        if entry.format == Format::Parquet {
            return parquet::headers(entry).map(untitled).map(Ok);
        }
        let has_all = |headers: &mut Headers| Chosen::among(headers, &options.columns).is_ok();
        entry.read(&Progress::default(), |text| {
            let found = match entry.format {
                Format::Json => {
                    Objects::new(text).and_then(|it| it.headers(has_all)).map(|it| it.map(untitled))
                }
                _ => Self::find_headers(entry, text, options),
            };
            found.map_err(|error| entry.error(error))
        })
    }

    /// The first line that is recognised, with any of the usual delimiters, or else the likeliest.
    /// Those above it are titles.
    fn find_headers(
        entry: &'a Entry,
        text: Text,
        options: &ReadOptions,
    ) -> io::Result<Result<Self, String>> {
        let (mut lines, mut record, mut likeliest) =
            (Lines::new(text), Record::default(), None::<(usize, Self)>);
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
                    entry,
                    headers,
                    delimiter: Some(delimiter),
                    headers_line: number - u64::from(options.no_header),
                };
                if !options.no_header
                    && Layout::recognise(&mut source.headers.clone(), options).is_ok()
                {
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
        Ok(likeliest.map(|(_, source)| source).ok_or_else(|| "no usable row; it is empty".into()))
    }

    /// Shows `visit` each record and its line, for as long as that returns true. Cells that are not
    /// `wanted` may be left empty.
    pub(super) fn each_record(
        &self,
        wanted: impl Fn(usize) -> bool,
        progress: &Progress,
        mut visit: impl FnMut(u64, Result<&mut Record, Rejection>) -> Result<bool, LogError>,
    ) -> Result<(), LogError> {
        let Self { entry, headers, .. } = self;
        if let Some(frame) = entry.frame() {
            return frame::each_record(entry, frame, headers, wanted, progress, |row, record| {
                visit(row, Ok(record))
            });
        }
        if entry.format == Format::Parquet {
            return parquet::each_record(entry, headers, wanted, progress, |row, record| {
                visit(row, Ok(record))
            });
        }
        entry.read(progress, |text| {
            let failed = |error| entry.error(error);
            if let Some(delimiter) = self.delimiter {
                let mut records = Records::new(text, delimiter, self.headers_line, headers.cells());
                let stray = || Rejection::new("stray_quote", "a quoted cell is not closed");
                while let Some((line, record)) = records.next().map_err(failed)?
                    && visit(line, record.ok_or_else(stray))?
                {}
            } else {
                let (mut objects, mut flattener) =
                    (Objects::new(text).map_err(failed)?, Flattener::new(headers));
                while let Some((line, object)) = objects.next().map_err(failed)?
                    && visit(line, object.and_then(|object| flattener.flatten(object)))?
                {
                }
            }
            Ok(())
        })
    }

    /// The first records, as far as they can be read. Reading them all will say what is wrong.
    pub(super) fn sample(&self) -> Vec<Record> {
        let (mut sample, mut tries) = (Vec::new(), 1..RECORDS_SAMPLED);
        _ = self.each_record(
            |_| true,
            &Progress::default(),
            |_, record| {
                sample.extend(record.ok().filter(|it| !it.is_blank()).cloned());
                Ok(tries.next().is_some())
            },
        );
        sample
    }
}
