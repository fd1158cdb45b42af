//! Which format a file is in, by its first lines.

use super::{
    LogReader,
    formats::{FORMATS, JSON, LOGFMT},
};
use crate::cells::dates;

/// A server may print pages as it starts.
const MOST_LINES: usize = 10_000;
const ENOUGH_REQUESTS: usize = 50;
const ENOUGH_OBJECTS: usize = 200;

pub struct Detection {
    /// Each, and the lines that it could read.
    known: Vec<(LogReader, usize)>,
    /// JSON and logfmt, likewise.
    generic: [(LogReader, usize); 2],
    lines: usize,
}

impl Default for Detection {
    fn default() -> Self {
        let candidate = |format| (LogReader::new(format), 0);
        let known = FORMATS.iter().map(candidate).collect();
        Self { known, generic: [&JSON, &LOGFMT].map(candidate), lines: 0 }
    }
}

impl Detection {
    /// Returns whether it wants another.
    pub fn see(&mut self, line: &str) -> bool {
        for (reader, lines) in self.known.iter_mut().chain(&mut self.generic) {
            let is_read = matches!(reader.read(line), Ok(Some(1..)))
                && (reader.template.is_empty()
                    || reader.leaves(0).any(|(_, cell)| dates::parse(cell).is_some()));
            *lines += usize::from(is_read);
        }
        self.lines += 1;
        self.lines < MOST_LINES
            && self.generic[0].1 < ENOUGH_OBJECTS
            && self.known.iter().all(|it| it.1 < ENOUGH_REQUESTS)
    }

    pub fn finish(self) -> Option<LogReader> {
        // A line that was cut short fits only a shorter format, and is no reason to take that.
        let most = self.known.iter().map(|it| it.1).max().unwrap_or(0);
        let known = self.known.into_iter().find(|it| it.1 > 0 && 4 * it.1 >= 3 * most);
        let generic = self.generic.into_iter().rev().max_by_key(|it| it.1);
        let (reader, _) = known.or(generic.filter(|it| it.1 > 0 && 20 * it.1 >= self.lines))?;
        Some(LogReader::new(reader.format))
    }
}
