//! Users' files in, events in time order out.
//!
//! Tables are read whole and sorted, since logs come in any order. Event files are streams and
//! keep their own order. The two are merged by time.

mod arrivals;
mod assumptions;
mod error;
mod event_file;
mod event_sorter;
mod files;
mod item;
mod limits;
mod loader;
mod progress;
mod row;
mod row_sorters;
mod service_times;
mod sorter;
mod tables;
mod timeline;
mod updates;

use std::path::PathBuf;

use calibrant_core::{Config, Name};
use calibrant_records::{ColumnChoice, Spelling};
use encoding_rs::Encoding;
use itertools::Itertools;

use self::{
    event_file::EventFile,
    files::{Entry, Hints},
    loader::Tables,
    row_sorters::SortedRows,
    timeline::{Timeline, Timing},
};

pub(crate) use arrivals::Arrivals;
pub(crate) use error::LogError;
pub(crate) use event_sorter::EventSorter;
pub(crate) use files::Frame;
pub(crate) use item::{Item, Origin, with_closing_ticks};
pub(crate) use progress::Progress;
pub(crate) use tables::Destination;

pub(crate) use calibrant_records::Rejection;
/// How to read tables. Most are explained by the flag of their name.
pub(crate) struct ReadOptions {
    pub(crate) columns: Vec<ColumnChoice>,
    pub(crate) no_header: bool,
    pub(crate) updates: bool,
    pub(crate) destination: Destination,
    pub(crate) scope: Option<Name>,
    pub(crate) arrivals: Arrivals,
    pub(crate) spelling: Spelling,
    /// Nothing will read the names and values of features.
    pub(crate) hashes_suffice: bool,
}

/// Files that have been found, and are yet to be read.
pub(crate) struct Logs {
    entries: Vec<Entry>,
}

pub(crate) type Items<'a> = Box<dyn Iterator<Item = Item> + 'a>;

impl Logs {
    pub(crate) fn open(
        paths: &[PathBuf],
        encoding: Option<&'static Encoding>,
        has_columns: bool,
    ) -> Result<Self, LogError> {
        let entries = paths
            .iter()
            .map(|path| files::list(path, Hints { encoding, has_columns }))
            .flatten_ok()
            .try_collect()?;
        Ok(Self { entries })
    }

    pub(crate) fn with_frames(mut self, frames: Vec<Frame>) -> Self {
        self.entries.extend(frames.into_iter().map(Entry::from));
        self
    }

    /// What each [`Origin::source`] stands for.
    pub(crate) fn names(&self) -> Vec<String> {
        self.entries.iter().map(|entry| entry.name.clone()).collect()
    }

    /// Loads the tables, and returns their unusable rows followed by all events.
    pub(crate) fn read<'a>(
        self,
        options: &'a ReadOptions,
        config: &'a Config,
        progress: &'a Progress,
    ) -> Result<Items<'a>, LogError> {
        let bytes = |of_events| -> Option<u64> {
            self.entries
                .iter()
                .filter(|entry| entry.holds_events() == of_events)
                .map(|entry| entry.size)
                .sum()
        };
        progress.begin("reading", bytes(false));
        let Tables { rows, usable_rows, schemas } = loader::load(&self.entries, options, progress)?;
        let SortedRows { timed, untimed, rejected, merged, changed_repeats } = rows;
        if changed_repeats > 0 {
            tracing::warn!(
                "{changed_repeats} rows repeat a job's id with changing cells, and are rejected; if they are updates of it, give --updates"
            );
        }
        let (timed, service_times) = match options.arrivals {
            Arrivals::Poisson { load } => service_times::for_load(timed, &schemas, load, config)?,
            _ => (timed, Default::default()),
        };

        if matches!(options.arrivals, Arrivals::Poisson { .. })
            && service_times.is_empty()
            && untimed.rows.peek().is_none()
        {
            tracing::warn!(
                "--load is ignored: it needs a table of jobs with no arrival times, or with different ones and no sizes"
            );
        }

        progress.begin(
            "replaying",
            bytes(true).map(|bytes| bytes + usable_rows * timeline::WORK_PER_ROW),
        );
        let mut streams: Vec<Items> = Vec::new();
        for (source, entry) in (0..).zip(self.entries).filter(|(_, entry)| entry.holds_events()) {
            streams.push(Box::new(EventFile::open(entry, source, progress)?));
        }
        let origin = timed.rows.peek().map_or(arrivals::DEFAULT_ORIGIN, |first| first.time);
        let assigned = Timing::Assigned { pattern: options.arrivals, origin, config };
        for (sorted, timing) in [(timed, Timing::Own(service_times)), (untimed, assigned)] {
            if sorted.rows.peek().is_some() {
                streams.push(Box::new(Timeline::new(sorted, schemas.clone(), timing, progress)));
            }
        }

        let merged = merged.into_iter().map(|(source, rows)| Item::Merged { source, rows });
        let rejections = merged.chain(row_sorters::rejections(rejected));
        Ok(match streams.into_iter().exactly_one() {
            // Merging reads ahead, which would hold back a slow pipe.
            Ok(only) => Box::new(rejections.chain(only)),
            Err(streams) => {
                Box::new(rejections.chain(
                    streams.kmerge_by(|left: &Item, right: &Item| left.time() < right.time()),
                ))
            }
        })
    }
}
