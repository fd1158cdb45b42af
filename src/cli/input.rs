//! The flags that say which files to read, and how.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use calibrant_files::{Arrivals, Destination, Frame, Logs, ReadOptions};
use calibrant_records::{ColumnChoice, Condition, Filter, Headers, Role, logs::LogReader};
use clap::Args;
use encoding_rs::Encoding;

use super::{spelling::SpellingArgs, values};
use crate::pipeline::{Source, Tally};

#[derive(Args, Clone)]
#[command(next_help_heading = "Input")]
pub(super) struct InputArgs {
    /// Request logs, tables (CSV, .xlsx, JSON or Parquet) and JSON-lines events, also in zip, gzip, zstd or folders; - is standard input
    #[arg(value_name = "FILE", required = true)]
    pub(super) files: Vec<PathBuf>,

    /// What a column of your own table is. Roles: id, scope, start, end, duration, request, key, busy, break_even, start_time, arrival, priority, filed, size, score, feature, category. NAME may be a number, a.path, or DATE+TIME
    #[arg(long, value_name = "ROLE=NAME")]
    column: Vec<ColumnChoice>,

    /// The form of a request log, if it is not found: a name such as combined, or your nginx log_format
    #[arg(long, value_name = "FORMAT")]
    access_log: Option<LogReader>,

    /// Only such records count, where * is any text. Repeat it for another value or another field
    #[arg(long, value_name = "FIELD=VALUE")]
    when: Vec<Condition>,

    /// Such records do not count, as health checks should not
    #[arg(long, value_name = "FIELD=VALUE")]
    unless: Vec<Condition>,

    /// The first row of a table is no header, so its columns go by number
    #[arg(long)]
    no_header: bool,
    /// Rows that share an id are updates of one job: its features are the first's, and its priority the last's
    #[arg(long)]
    updates: bool,

    /// How much of a trip's end the model may see. In a log, that is hindsight
    #[arg(long, value_enum, default_value = "none")]
    destination: Destination,

    /// For jobs with no arrival times: this many arrive at once, as the last batch ends
    #[arg(long, value_name = "COUNT", default_value = "100", value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    batch: u64,

    /// Keep the workers busy for this share of the time. It sets the service time, or with no arrival times, makes random ones
    #[arg(long, value_name = "NUMBER", allow_hyphen_values = true, value_parser = values::positive_number)]
    load: Option<f64>,

    /// The encoding of files with no byte-order mark, such as windows-1251 [default: UTF-8, else Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,

    #[command(flatten)]
    pub(super) cells: SpellingArgs,

    /// List every rejected row in a CSV file, with its file, line and reason
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,

    /// Stop at the first rejected row
    #[arg(long)]
    strict: bool,
}

impl InputArgs {
    /// `written` are the files that the command is about to create.
    pub(super) fn open(self, written: &[&Path]) -> anyhow::Result<(Source, Tally)> {
        self.open_with(Vec::new(), written)
    }

    pub(super) fn open_with(
        self,
        frames: Vec<Frame>,
        written: &[&Path],
    ) -> anyhow::Result<(Source, Tally)> {
        for path in written
            .iter()
            .copied()
            .chain(self.rejects.as_deref())
            .filter_map(|path| path.canonicalize().ok())
        {
            let is_read = self
                .files
                .iter()
                .any(|file| file.canonicalize().is_ok_and(|file| path.starts_with(file)));
            ensure!(!is_read, "{} is also an input, and would be overwritten", path.display());
        }
        ColumnChoice::overruled(&self.column).for_each(|line| tracing::warn!("{line}"));
        let has_columns = !self.column.is_empty() || self.access_log.is_some();
        let logs = Logs::open(&self.files, self.encoding, has_columns)?.with_frames(frames);
        let tally = self.tally(logs.names())?;
        let options = ReadOptions {
            columns: self.column,
            filter: Filter { when: self.when, unless: self.unless },
            access_log: self.access_log,
            no_header: self.no_header,
            updates: self.updates,
            destination: self.destination,
            scope: self.cells.scope.as_deref().map(Into::into),
            arrivals: self
                .load
                .map_or(Arrivals::Batch(self.batch), |load| Arrivals::Poisson { load }),
            spelling: self.cells.spelling()?,
            hashes_suffice: false,
        };
        Ok((Source::Files(logs, options.into()), tally))
    }

    /// Whether every frame has whole numbers in the column of this role.
    pub(super) fn has_integers(&self, role: Role, frames: &[Frame]) -> bool {
        let is_integer = |frame: &Frame| {
            let fields = frame.schema.fields();
            let mut headers = Headers::new(fields.iter().map(|field| field.name()));
            let name = &self.column.iter().rfind(|it| it.role == role)?.header;
            Some(fields.get(headers.choose(name)?)?.data_type().is_integer())
        };
        self.files.is_empty() && frames.iter().all(|frame| is_integer(frame) == Some(true))
    }

    pub(super) fn tally(&self, source_names: Vec<String>) -> anyhow::Result<Tally> {
        Tally::new(
            source_names,
            self.strict,
            self.rejects.as_deref().map(super::open::create).transpose()?,
        )
    }
}

pub(super) fn demo() -> anyhow::Result<(Source, Tally)> {
    Ok((Source::Synthetic, Tally::new(vec!["the synthetic stream".into()], false, None)?))
}

/// By the names of the web, or by Python's.
fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    let bare = name.to_lowercase().replace(['_', '-'], "");
    let label = match bare.as_str() {
        "cp949" | "ms949" | "uhc" | "euckr" => "euc-kr",
        "cp932" | "ms932" | "shiftjis" => "shift_jis",
        "cp936" | "ms936" => "gbk",
        "cp950" | "ms950" => "big5",
        "cp874" => "windows-874",
        "macroman" => "macintosh",
        "maccyrillic" => "x-mac-cyrillic",
        "utf8sig" => "utf-8",
        "utf16" | "utf16le" => "utf-16le",
        "utf16be" => "utf-16be",
        "iso2022jp" => "iso-2022-jp",
        other => other,
    };
    let labels = [name, &name.replace('_', "-"), label];
    labels
        .iter()
        .find_map(|label| Encoding::for_label(label.as_bytes()))
        .ok_or("expected a name such as windows-1251, latin1, cp949 or shift_jis")
}
