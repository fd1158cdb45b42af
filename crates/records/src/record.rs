use std::ops::Range;

use super::{Headers, cells::dates, headers::Derived};

/// The cells of one row.
#[derive(Clone, Default)]
pub struct Record {
    text: String,
    cells: Vec<Range<usize>>,
}

impl Record {
    /// Begins again with no cells. Those that are parts of `line` need not be copied from it.
    #[inline]
    pub fn begin(&mut self, line: &str) {
        self.text.clear();
        self.text.push_str(line);
        self.cells.clear();
    }

    #[inline]
    pub fn push_part(&mut self, of_line: Range<usize>) {
        self.cells.push(of_line);
    }

    pub fn push(&mut self, cell: &str) {
        self.set(self.cells.len(), cell);
    }

    /// Begins again with `width` empty cells.
    pub fn blank(&mut self, width: usize) {
        self.begin("");
        self.cells.resize(width, 0..0);
    }

    #[inline]
    pub fn set(&mut self, column: usize, cell: &str) {
        self.write(column, |text| text.push_str(cell));
    }

    /// The cell is whatever `write` adds to the text that it is given.
    #[inline]
    pub fn write(&mut self, column: usize, write: impl FnOnce(&mut String)) {
        let start = self.text.len();
        write(&mut self.text);
        if self.cells.len() <= column {
            self.cells.resize(column + 1, 0..0);
        }
        self.cells[column] = start..self.text.len();
    }

    /// Fills the columns that `headers` derives.
    #[inline]
    pub fn derive(&mut self, headers: &Headers) {
        for (column, derived) in (headers.cells()..).zip(headers.derived()) {
            match derived {
                &Derived::Joined([date, time]) => {
                    let halves = self.text(date).zip(self.text(time));
                    let joined = halves.map(|(date, time)| dates::joined(date, time));
                    self.set(column, &joined.unwrap_or_default());
                }
                Derived::Constant(value) => self.set(column, value),
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.texts_from(0)
    }

    pub fn texts_from(&self, column: usize) -> impl Iterator<Item = &str> {
        self.cells.iter().skip(column).map(|cell| self.text[cell.clone()].trim_ascii())
    }

    pub fn is_blank(&self) -> bool {
        // DOS ends a file with Ctrl-Z.
        self.texts().all(|text| matches!(text, "" | "\u{1a}"))
    }

    pub fn as_written(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &self.text[cell.clone()])
    }

    /// `None` if the cell is empty, however that is spelled.
    #[inline(always)]
    pub fn text(&self, column: usize) -> Option<&str> {
        let text = self.text.get(self.cells.get(column)?.clone())?;
        match text.as_bytes() {
            // Most cells, which have nothing to trim and are no word for "empty".
            [b'-' | b'0'..=b'9', .., b'!'..=b'~']
            | [b'0'..=b'9']
            | [b'!'..=b'~', _, _, _, .., b'!'..=b'~'] => Some(text),
            _ => unless_empty(text),
        }
    }
}

/// No word for "empty" may have over four bytes.
#[inline(never)]
fn unless_empty(text: &str) -> Option<&str> {
    let text = text.trim_ascii();
    let text = if text.is_ascii() {
        text
    } else {
        text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
    };
    let is_empty = matches!(
        text,
        "" | "\\N"
            | "NULL"
            | "null"
            | "Null"
            | "NA"
            | "N/A"
            | "n/a"
            | "#N/A"
            | "NaN"
            | "nan"
            | "NaT"
    );
    (!is_empty).then_some(text)
}
