//! Text in, lines and then cells out.
//!
//! The `csv` crate would do, but for three things: it miscounts lines that end in CR, it has no
//! limit on a line's length, and one stray quote makes it swallow the rows that follow.

use std::{
    borrow::Cow,
    collections::VecDeque,
    io::{self, Read},
    ops::Range,
};

use calibrant_records::Record;
use memchr::memchr2;
use wide::u8x16;

use crate::{entries::Text, limits};

const READ_BYTES: usize = 1 << 16;

/// Lines that end in LF, CR or both.
pub(super) struct Lines<'a> {
    text: Text<'a>,
    buffer: Vec<u8>,
    unread: Range<usize>,
    number: u64,
    follows_cr: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: Text<'a>) -> Self {
        Self { text, buffer: Vec::new(), unread: 0..0, number: 0, follows_cr: false }
    }

    pub(super) fn next(&mut self) -> io::Result<Option<(u64, &[u8])>> {
        let length = loop {
            let unread = &self.buffer[self.unread.clone()];
            match memchr2(b'\n', b'\r', unread) {
                Some(0) if self.follows_cr && unread[0] == b'\n' => {
                    (self.unread.start, self.follows_cr) = (self.unread.start + 1, false)
                }
                Some(length) => break length,
                None if unread.len() > limits::LINE_BYTES || !self.refill()? => {
                    break self.unread.len();
                }
                None => {}
            }
        };
        self.number += 1;
        if length > limits::LINE_BYTES {
            return Err(io::Error::other(format!(
                "line {} is over {} bytes long, which is the limit",
                self.number,
                limits::LINE_BYTES
            )));
        }
        let (start, is_last) = (self.unread.start, length == self.unread.len());
        self.follows_cr = !is_last && self.buffer[start + length] == b'\r';
        self.unread.start += length + usize::from(!is_last);
        Ok((length > 0 || !is_last).then(|| (self.number, &self.buffer[start..start + length])))
    }

    /// Returns whether there was more.
    fn refill(&mut self) -> io::Result<bool> {
        let kept = self.unread.len();
        self.buffer.copy_within(self.unread.clone(), 0);
        self.buffer.resize(self.buffer.len().max(kept + READ_BYTES), 0);
        self.unread = 0..kept + self.text.read(&mut self.buffer[kept..])?;
        Ok(self.unread.len() > kept)
    }
}

/// What is not UTF-8 is taken for Windows-1252, which gives every byte a letter of its own.
pub(super) fn decode(line: &[u8]) -> Cow<'_, str> {
    match simdutf8::basic::from_utf8(line) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(line).0,
    }
}

/// Where a line's delimiters and quotes are. A cell is too short to repay a search of its own.
struct Marks<'a> {
    bytes: &'a [u8],
    delimiter: u8,
    /// A bit for each mark that is still to come in the block that ends at `scanned`.
    bits: u64,
    scanned: usize,
}

impl<'a> Marks<'a> {
    const BLOCK: usize = u64::BITS as usize;

    fn new(bytes: &'a [u8], delimiter: u8) -> Self {
        Self { bytes, delimiter, bits: 0, scanned: 0 }
    }

    #[inline(never)]
    fn of_block(bytes: &[u8], delimiter: u8) -> u64 {
        let mut padded = [0; Self::BLOCK];
        let block = bytes.first_chunk().unwrap_or_else(|| {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        });
        block.as_chunks().0.iter().rev().fold(0, |bits, &chunk| {
            let is = |byte| u8x16::from_array(chunk).simd_eq(u8x16::splat(byte));
            bits << chunk.len() | u64::from((is(delimiter) | is(b'"')).to_bitmask())
        })
    }

    /// Passes over the marks before the next `byte`, and over that.
    #[inline(always)]
    fn next(&mut self, byte: u8) -> Option<usize> {
        loop {
            while self.bits == 0 {
                self.bits = Self::of_block(self.bytes.get(self.scanned..)?, self.delimiter);
                self.scanned += Self::BLOCK;
            }
            let mark = self.scanned - Self::BLOCK + self.bits.trailing_zeros() as usize;
            self.bits &= self.bits - 1;
            if self.bytes[mark] == byte {
                return Some(mark);
            }
        }
    }

    /// Where the quoted cell that is open ends, and whether it has doubled quotes in it.
    #[inline(always)]
    fn closing_quote(&mut self) -> Option<(usize, bool)> {
        let first_quote = self.next(b'"')?;
        let mut closing = first_quote;
        while self.bytes.get(closing + 1) == Some(&b'"') {
            closing = self.next(b'"').and(self.next(b'"'))?;
        }
        Some((closing, closing != first_quote))
    }
}

#[derive(PartialEq)]
pub(super) enum Split {
    Whole,
    /// A quoted cell runs on to the next line.
    Unclosed,
    Broken,
}

pub(super) fn split(record: &mut Record, line: &str, delimiter: u8) -> Split {
    record.begin(line);
    let (bytes, mut start) = (line.as_bytes(), 0);
    let mut marks = Marks::new(bytes, delimiter);
    loop {
        match bytes.get(start) {
            Some(b' ') => start += 1,
            Some(b'"') => {
                marks.next(b'"');
                let closing = match marks.closing_quote() {
                    Some((closing, false)) => {
                        record.push_part(start + 1..closing);
                        closing
                    }
                    Some((closing, true)) => {
                        record.push(&line[start + 1..closing].replace("\"\"", "\""));
                        closing
                    }
                    None => return Split::Unclosed,
                };
                let end = marks.next(delimiter);
                if bytes[closing + 1..end.unwrap_or(bytes.len())].iter().any(|&it| it != b' ') {
                    return Split::Broken;
                }
                let Some(end) = end else { return Split::Whole };
                start = end + 1;
            }
            _ => {
                let end = marks.next(delimiter);
                record.push_part(start..end.unwrap_or(bytes.len()));
                let Some(end) = end else { return Split::Whole };
                start = end + 1;
            }
        }
    }
}

/// The rows below a table's headers.
pub(super) struct Records<'a> {
    lines: Lines<'a>,
    /// Read in search of a closing quote, and not yet used.
    ahead: VecDeque<(u64, String)>,
    delimiter: u8,
    headers_line: u64,
    width: usize,
    record: Record,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: Text<'a>, delimiter: u8, headers_line: u64, width: usize) -> Self {
        Self {
            lines: Lines::new(text),
            ahead: VecDeque::new(),
            delimiter,
            headers_line,
            width,
            record: Record::default(),
        }
    }

    /// The line that a row begins on, and the row unless its quotes are broken.
    pub(super) fn next(&mut self) -> io::Result<Option<(u64, Option<&mut Record>)>> {
        loop {
            let (number, line) = match self.ahead.pop_front() {
                Some((number, line)) => (number, line.into()),
                None => match self.lines.next()? {
                    Some((number, line)) if number > self.headers_line && !line.is_empty() => {
                        (number, decode(line))
                    }
                    Some(_) => continue,
                    None => return Ok(None),
                },
            };
            let is_whole = match split(&mut self.record, &line, self.delimiter) {
                Split::Whole => true,
                Split::Broken => false,
                Split::Unclosed => {
                    let line = line.into_owned();
                    self.join_lines(line)?
                }
            };
            return Ok(Some((number, is_whole.then_some(&mut self.record))));
        }
    }

    /// The lines that follow are taken into the row only if that makes a whole one of the right
    /// width. Otherwise they stay, to be read as rows of their own.
    fn join_lines(&mut self, mut row: String) -> io::Result<bool> {
        // So many lines that are each a whole row show a stray quote, whatever closes it later.
        const MOST_LIKE_ROWS: usize = 100;
        let (mut taken, mut like_rows) = (0, 0);
        while row.len() <= limits::LINE_BYTES && like_rows < MOST_LIKE_ROWS {
            if self.ahead.len() == taken {
                let Some((number, line)) = self.lines.next()? else { break };
                self.ahead.push_back((number, decode(line).into_owned()));
            }
            let line = &self.ahead[taken].1;
            row.extend(["\n", line]);
            taken += 1;
            if Marks::new(line.as_bytes(), self.delimiter).closing_quote().is_none() {
                let is_like_a_row = like_rows + 1 == taken
                    && line.split(char::from(self.delimiter)).count() == self.width;
                like_rows += usize::from(is_like_a_row);
                continue;
            }
            match split(&mut self.record, &row, self.delimiter) {
                Split::Unclosed if self.record.width() < self.width => {}
                Split::Whole if self.record.width() == self.width => {
                    self.ahead.drain(..taken);
                    return Ok(true);
                }
                _ => break,
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str) -> Vec<(u64, Option<Vec<String>>)> {
        let mut records = Records::new(Box::new(text.as_bytes()), b',', 0, 3);
        let next = || {
            records.next().unwrap().map(|(line, record)| {
                (line, record.map(|record| record.texts().map(String::from).collect()))
            })
        };
        std::iter::from_fn(next).collect()
    }

    #[test]
    fn whatever_the_csv_crate_writes_is_read_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for terminator in [csv::Terminator::CRLF, csv::Terminator::Any(b'\n')] {
            let mut cell = |_| {
                format!(
                    "<{}>",
                    (0..random.usize(..9))
                        .map(|_| random.choice(['a', 'é', ',', '"', '\n', ' ']).unwrap())
                        .collect::<String>()
                )
            };
            let table: Vec<Vec<_>> = (0..5_000).map(|_| (0..3).map(&mut cell).collect()).collect();
            let mut writer =
                csv::WriterBuilder::new().terminator(terminator).from_writer(Vec::new());
            table.iter().for_each(|row| writer.write_record(row).unwrap());
            let read = rows(str::from_utf8(&writer.into_inner().unwrap()).unwrap());
            assert!(read.into_iter().map(|(_, cells)| cells.unwrap()).eq(table));
        }
    }

    #[test]
    fn lines_are_counted_whatever_ends_them_and_a_stray_quote_costs_one_row() {
        let read = rows("a,b,c\r\n\r\na,\"b,c\rd,e,f\n\"g\",h,i");
        let first_cells: Vec<_> = read
            .iter()
            .map(|(line, cells)| (*line, cells.as_ref().map(|cells| &*cells[0])))
            .collect();
        assert_eq!(first_cells, [(1, Some("a")), (3, None), (4, Some("d")), (5, Some("g"))]);
    }
}
