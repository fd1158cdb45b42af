//! Users' files in, events in time order out.
//!
//! Tables are read whole and sorted, since logs come in any order. Event files are streams and
//! keep their own order. The two are merged by time.
//!
//! This crate is internal to Calibrant, and may change in any release.

mod arrivals;
mod assumptions;
mod entries;
mod error;
mod event_file;
mod event_sorter;
mod item;
mod limits;
mod loader;
mod options;
mod progress;
mod row;
mod row_sorters;
mod service_times;
mod sorter;
mod stray_times;
pub mod synthetic;
mod tables;
mod timeline;
mod updates;

use std::path::PathBuf;

use calibrant_core::Config;
use encoding_rs::Encoding;
use itertools::Itertools;

use self::{
    entries::{Entry, Hints},
    event_file::EventFile,
    loader::Tables,
    row_sorters::SortedRows,
    timeline::{Timeline, Timing},
};

pub use arrivals::Arrivals;
pub use entries::Frame;
pub use error::LogError;
pub use event_sorter::EventSorter;
pub use item::{Item, Items, Origin, with_closing_ticks};
pub use options::{Destination, ReadOptions};
pub use progress::Progress;

/// Files that have been found, and are yet to be read.
pub struct Logs {
    entries: Vec<Entry>,
}

impl Logs {
    pub fn open(
        paths: &[PathBuf],
        encoding: Option<&'static Encoding>,
        has_columns: bool,
    ) -> Result<Self, LogError> {
        entries::list(paths, Hints { encoding, has_columns }).map(|entries| Self { entries })
    }

    pub fn with_frames(mut self, frames: Vec<Frame>) -> Self {
        self.entries.extend(frames.into_iter().map(Entry::from));
        self
    }

    /// What each [`Origin::source`] stands for.
    pub fn names(&self) -> Vec<String> {
        self.entries.iter().map(|entry| entry.name.clone()).collect()
    }

    /// Loads the tables, and returns their unusable rows followed by all events.
    pub fn read<'a>(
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
        let Tables { rows, usable_rows, passed_over, plausible, schemas } =
            loader::load(&self.entries, options, progress)?;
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
        if options.filter.fields().next().is_some() && self.entries.iter().any(Entry::holds_events)
        {
            tracing::warn!("--when and --unless are ignored in files of events");
        }
        let mut streams: Vec<Items> = Vec::new();
        for (source, entry) in (0..).zip(self.entries).filter(|(_, entry)| entry.holds_events()) {
            streams.push(Box::new(EventFile::open(entry, source, progress)?));
        }
        let origin = timed.rows.peek().map_or(arrivals::DEFAULT_ORIGIN, |first| first.time);
        let assigned = Timing::Assigned { pattern: options.arrivals, origin, config };
        for (sorted, timing) in
            [(timed, Timing::Own(service_times, plausible)), (untimed, assigned)]
        {
            if sorted.rows.peek().is_some() {
                streams.push(Box::new(Timeline::new(sorted, schemas.clone(), timing, progress)));
            }
        }

        let merged = merged.into_iter().map(|(source, rows)| Item::Merged { source, rows });
        let passed_over = (passed_over > 0).then_some(Item::PassedOver(passed_over));
        let rejections = merged.chain(passed_over).chain(row_sorters::rejections(rejected));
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
