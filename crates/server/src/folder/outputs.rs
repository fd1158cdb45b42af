//! Outputs are numbered, and stored in runs of the very lines that readers are sent.

use std::{
    path::PathBuf,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use calibrant_core::Output;
use calibrant_runtime::{Clock, Fault, SystemClock};
use tokio::sync::watch;

use super::database::Database;

const RUN_BYTES: usize = 128 << 10;
const NEWEST: &str = "SELECT last_sequence, bytes_before + length(lines) FROM outputs ORDER BY last_sequence DESC LIMIT 1";

/// Outputs are deleted once they are past either.
#[derive(Clone, Copy)]
pub struct Retention {
    pub age: Duration,
    pub bytes: u64,
}

pub(super) struct OutputWriter {
    retention: Retention,
    /// The sequences of the last output, and of the last that is in the database.
    pub(super) last: u64,
    stored: u64,
    bytes_stored: u64,
    run: Vec<u8>,
}

impl OutputWriter {
    pub(super) fn open(database: &Database, retention: Retention) -> Result<Self, Fault> {
        let (last, bytes_stored) = newest(database)?;
        Ok(Self { retention, last, stored: last, bytes_stored, run: Vec::new() })
    }

    /// Returns its line.
    pub(super) fn append(&mut self, database: &Database, output: &Output) -> Result<&[u8], Fault> {
        if self.run.len() >= RUN_BYTES {
            self.flush(database)?;
        }
        self.last += 1;
        let (start, json) = (self.run.len(), output.to_json());
        for part in
            [r#"{"sequence":"#, itoa::Buffer::new().format(self.last), ",", &json[1..], "\n"]
        {
            self.run.extend_from_slice(part.as_bytes());
        }
        Ok(&self.run[start..])
    }

    pub(super) fn flush(&mut self, database: &Database) -> Result<(), Fault> {
        if self.run.is_empty() {
            return Ok(());
        }
        let now = SystemClock.wall();
        let row = (
            self.last as i64,
            self.stored as i64,
            now.as_micros(),
            self.bytes_stored as i64,
            crc32fast::hash(&self.run),
            &self.run,
        );
        database.write("INSERT INTO outputs VALUES (?, ?, ?, ?, ?, ?)", row)?;
        (self.stored, self.bytes_stored) = (self.last, self.bytes_stored + self.run.len() as u64);
        self.run.clear();
        database.write(
            "DELETE FROM outputs WHERE last_sequence < (SELECT last_sequence FROM outputs WHERE written_at >= ? AND bytes_before >= ? ORDER BY last_sequence LIMIT 1)",
            ((now - self.retention.age.into()).as_micros(), self.bytes_stored.saturating_sub(self.retention.bytes) as i64),
        )
    }
}

fn newest(database: &Database) -> Result<(u64, u64), Fault> {
    let (last, bytes): (i64, i64) =
        database.row(NEWEST, [], |row| row.try_into())?.unwrap_or_default();
    Ok((last as u64, bytes as u64))
}

/// It has a connection of its own, and so never holds up the writer.
pub(crate) struct OutputReader {
    path: PathBuf,
    database: Mutex<Option<Database>>,
    /// The sequence of the last output that has been committed.
    pub(crate) committed: watch::Sender<u64>,
}

/// Outputs that follow one another.
pub(crate) struct Page {
    /// The sequence before the first. If that is past what was asked for, those between are gone.
    pub(crate) after: u64,
    pub(crate) count: u64,
    pub(crate) lines: Vec<u8>,
    /// The last that there is.
    pub(crate) newest: u64,
}

impl OutputReader {
    pub(super) fn new(path: PathBuf) -> Self {
        Self { path, database: Mutex::default(), committed: watch::Sender::new(0) }
    }

    /// Some of those that are kept from `after` on, and up to `most`. This blocks.
    pub(crate) fn read(&self, after: u64, most: u64) -> Result<Page, Fault> {
        let mut slot = self.database.lock().unwrap_or_else(PoisonError::into_inner);
        let database = match &mut *slot {
            Some(database) => database,
            unopened => unopened.insert(Database::open(&self.path)?),
        };
        let mut page = Page { after, count: 0, lines: Vec::new(), newest: 0 };
        let query = "SELECT after_sequence, crc32, lines FROM outputs WHERE last_sequence > ? ORDER BY last_sequence";
        database.each(
            query,
            [after.min(i64::MAX as u64) as i64],
            |row| row.try_into(),
            |(before, crc32, run): (i64, u32, Vec<u8>)| {
                if crc32fast::hash(&run) != crc32 {
                    return Err(database.damaged(format_args!(
                        "the outputs after {before} have the wrong checksum"
                    )));
                }
                if page.count == 0 {
                    page.after = after.max(before as u64);
                }
                let lines = run
                    .split_inclusive(|&byte| byte == b'\n')
                    .skip(after.saturating_sub(before as u64) as usize);
                for line in lines.take((most - page.count) as usize) {
                    page.lines.extend_from_slice(line);
                    page.count += 1;
                }
                Ok(page.count < most && page.lines.len() < RUN_BYTES)
            },
        )?;
        Ok(Page { newest: newest(database)?.0, ..page })
    }
}
