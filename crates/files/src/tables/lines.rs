//! The lines of a log, or the objects of a JSON file, as records.

use std::io;

use calibrant_records::{
    Headers, Record, Rejection,
    logs::{Detection, LogReader, MAX_BATCH_BYTES},
};
use foldhash::HashMap;
use indexmap::IndexSet;

use super::{delimited::decode, objects::Objects};
use crate::{
    LogError, Progress,
    entries::{Entry, Format},
    limits,
};

/// The records whose fields are taken for the table's columns.
const RECORDS_SAMPLED: usize = 1_000;

pub(super) struct Lines<'a> {
    pub(super) entry: &'a Entry,
    pub(super) reader: LogReader,
}

/// The lines that are other output.
#[derive(Clone, Copy, Default)]
pub(super) struct Others {
    pub(super) count: u64,
    pub(super) first: Option<u64>,
}

/// A reader, and which of the records that it has just read.
type Found<'r> = Result<(&'r LogReader, usize), Rejection>;

impl<'a> Lines<'a> {
    pub(super) fn detect(entry: &'a Entry) -> Result<Option<Self>, LogError> {
        let mut detection = Detection::default();
        entry.read(&Progress::default(), |text| {
            // Whatever is wrong with it is said when it is read.
            if let Ok(mut objects) =
                Objects::new(text, entry.format == Format::Json, MAX_BATCH_BYTES)
            {
                while let Ok(Some((_, object))) = objects.next()
                    && detection.see(&decode(object.unwrap_or_default()))
                {}
            }
            Ok(())
        })?;
        Ok(detection.finish().map(|reader| Self { entry, reader }))
    }

    fn each(
        &self,
        progress: &Progress,
        mut visit: impl FnMut(u64, Found) -> Result<bool, LogError>,
    ) -> Result<Others, LogError> {
        let (entry, mut reader, mut others) = (self.entry, self.reader.clone(), Others::default());
        let is_json = entry.format == Format::Json;
        // In a file of the user's own objects, anything else is damage.
        let allows_others = reader.is_known() || !is_json;
        entry.read(progress, |text| {
            let failed = |error: io::Error| entry.error(error);
            let mut objects = Objects::new(text, is_json, reader.max_bytes()).map_err(failed)?;
            let mut has_begun = false;
            while let Some((line, object)) = objects.next().map_err(failed)? {
                let records = match object.and_then(|object| reader.read(&decode(object))) {
                    Ok(Some(0)) if allows_others || !has_begun => {
                        others =
                            Others { count: others.count + 1, first: others.first.or(Some(line)) };
                        continue;
                    }
                    Ok(Some(0)) => Err(Rejection::new("malformed", "expected a JSON object")),
                    read => read.map(Option::unwrap_or_default),
                };
                has_begun = true;
                match records {
                    Ok(count) => {
                        for place in 0..count {
                            if !visit(line, Ok((&reader, place)))? {
                                return Ok(others);
                            }
                        }
                    }
                    Err(rejection) => {
                        if !visit(line, Err(rejection))? {
                            break;
                        }
                    }
                }
            }
            Ok(others)
        })
    }

    /// The fields of the first records, and of as many more as it takes for them to be `enough`.
    /// The inner error says why there are none.
    pub(super) fn headers(
        &self,
        enough: impl Fn(Headers) -> bool,
    ) -> Result<Result<Headers, String>, LogError> {
        let (mut paths, mut read, mut judged, mut first_fault) =
            (IndexSet::<String>::new(), 0, None, None);
        self.each(&Progress::default(), |line, found| {
            match found {
                Ok((reader, place)) => reader.leaves(place).for_each(|(path, _)| {
                    if paths.len() < limits::COLUMNS && !paths.contains(path) {
                        paths.insert(path.into());
                    }
                }),
                Err(fault) => {
                    _ = first_fault.get_or_insert(format!("line {line}: {}", fault.detail))
                }
            }
            read += 1;
            let is_enough = read >= RECORDS_SAMPLED
                && judged.replace(paths.len()) != Some(paths.len())
                && enough(Headers::new(&paths));
            Ok(!is_enough && paths.len() < limits::COLUMNS)
        })?;
        let none = || format!("no line has the form of {}", self.reader.format.name);
        Ok(match paths.is_empty() {
            true => Err(format!("no usable row; {}", first_fault.unwrap_or_else(none))),
            false => Ok(Headers::new(paths)),
        })
    }

    pub(super) fn each_record(
        &self,
        headers: &Headers,
        wanted: impl Fn(usize) -> bool,
        progress: &Progress,
        mut visit: impl FnMut(u64, Result<&mut Record, Rejection>) -> Result<bool, LogError>,
    ) -> Result<Others, LogError> {
        let names = headers.names().iter().map(String::as_str);
        let columns: HashMap<_, _> = names.zip(0..).filter(|&(_, column)| wanted(column)).collect();
        let mut record = Record::default();
        self.each(progress, |line, found| {
            let filled = found.map(|(reader, place)| {
                record.blank(headers.cells());
                let leaves = reader.leaves(place);
                leaves
                    .filter_map(|(path, cell)| Some((*columns.get(path)?, cell)))
                    .for_each(|(column, cell)| record.set(column, cell));
            });
            visit(line, filled.map(|()| &mut record))
        })
    }
}
