use std::fs::File;

use anyhow::{Context, bail};
use calibrant_files::Origin;
use calibrant_records::Rejection;
use calibrant_report::{InputCounts, inert_cell};

const EXAMPLES_SHOWN: u64 = 5;
/// A file with more of its rows rejected than this is probably not being read as was meant.
const WORRYING_SHARE: f64 = 0.05;

/// Accounts for every row of the input.
pub(crate) struct Tally {
    pub(crate) counts: InputCounts,
    /// Indexed by [`Origin::source`], as is `by_source`.
    pub(crate) source_names: Vec<String>,
    by_source: Vec<InputCounts>,
    is_strict: bool,
    rejects: Option<csv::Writer<File>>,
}

impl Tally {
    pub(crate) fn new(
        source_names: Vec<String>,
        is_strict: bool,
        rejects: Option<File>,
    ) -> anyhow::Result<Self> {
        let by_source = vec![InputCounts::default(); source_names.len()];
        let mut rejects = rejects.map(csv::Writer::from_writer);
        rejects
            .iter_mut()
            .try_for_each(|list| list.write_record(["file", "line", "reason", "detail"]))?;
        Ok(Self { counts: InputCounts::default(), source_names, by_source, is_strict, rejects })
    }

    pub(crate) fn accept(&mut self, origin: Origin) {
        self.counts.accept();
        self.by_source[origin.source as usize].accept();
    }

    pub(crate) fn accept_updates(&mut self, source: u32, rows: u64) {
        for counts in [&mut self.counts, &mut self.by_source[source as usize]] {
            (counts.rows, counts.accepted, counts.updates) =
                (counts.rows + rows, counts.accepted + rows, counts.updates + rows);
        }
    }

    pub(crate) fn reject(
        &mut self,
        Origin { source, line }: Origin,
        Rejection { reason, detail }: &Rejection,
    ) -> anyhow::Result<()> {
        self.counts.reject(reason);
        self.by_source[source as usize].reject(reason);
        let file = &self.source_names[source as usize];
        if let Some(list) = &mut self.rejects {
            let line = line.to_string();
            let cells = [file, &line, reason.as_str(), detail].map(inert_cell);
            list.write_record(cells.iter().map(|cell| cell.as_bytes()))
                .context("cannot write --rejects")?;
        }
        if self.is_strict {
            bail!(
                "{file}:{line}: rejected ({reason}): {detail}; without --strict the run would go on"
            );
        }
        if self.counts.rows - self.counts.accepted <= EXAMPLES_SHOWN {
            tracing::warn!("{file}:{line}: rejected ({reason}): {detail}");
        }
        Ok(())
    }

    /// To be called however the run ends, so that the list of rejects is whole.
    pub(crate) fn flush(&mut self) -> anyhow::Result<()> {
        self.rejects.iter_mut().try_for_each(csv::Writer::flush).context("cannot write --rejects")
    }

    /// A line for each file of which much was rejected.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let warning = |(file, counts): (&String, &InputCounts)| {
            let share = (counts.rows - counts.accepted) as f64 / counts.rows as f64;
            let (reason, _) = counts
                .rejected
                .iter()
                .max_by_key(|&(_, count)| count)
                .filter(|_| share > WORRYING_SHARE)?;
            Some(format!(
                "{:.1}% of {file} was rejected, mostly as {reason}; --rejects FILE lists every row.",
                100.0 * share
            ))
        };
        self.source_names.iter().zip(&self.by_source).filter_map(warning).collect()
    }
}
