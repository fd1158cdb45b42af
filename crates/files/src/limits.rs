//! Each is far above any real log, and is stated in `docs/files.md`.

pub(super) const LINE_BYTES: usize = calibrant_records::MAX_RECORD_BYTES;
pub(super) const COLUMNS: usize = calibrant_records::MAX_COLUMNS;

/// The lines in which the headers are looked for.
pub(super) const LINES_BEFORE_HEADERS: usize = 100;
pub(super) const ARCHIVE_DEPTH: usize = 4;
pub(super) const FOLDER_DEPTH: usize = 32;
pub(super) const FILES: usize = 100_000;
/// Real logs expand about 8 times. A file may expand this many, and by [`EXPANSION_BYTES`] more.
pub(super) const EXPANSION: u64 = 200;
pub(super) const EXPANSION_BYTES: u64 = 32 << 20;
