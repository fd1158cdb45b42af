//! An external merge sort of packed rows, so that memory does not grow with the input.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write},
    ops::Range,
};

use calibrant_core::Timestamp;

use super::Origin;

const FILE_BUFFER_BYTES: usize = 1 << 17;
/// Past this many rows, the whole budget is set aside at once.
const FEW_ROWS: usize = 4_096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub(super) time: Timestamp,
    pub(super) tie: u64,
    pub(super) origin: Origin,
}

/// Takes rows in any order.
pub(super) struct Sorter {
    /// Past this many bytes, the rows in hand are sorted and moved to a file.
    budget: usize,
    bytes: Vec<u8>,
    index: Vec<(Key, Range<u32>)>,
    spilled: Vec<Run>,
}

/// Rows in key order.
pub(super) enum Run {
    Memory {
        bytes: Vec<u8>,
        index: std::vec::IntoIter<(Key, Range<u32>)>,
        row: Range<u32>,
    },
    /// The file has no name, so it is gone however the process ends.
    File {
        reader: BufReader<File>,
        row: Vec<u8>,
    },
}

/// Gives the rows of several runs in key order.
pub(super) struct Sorted {
    runs: Vec<Run>,
    heads: BinaryHeap<Reverse<(Key, usize)>>,
}

impl Sorter {
    pub(super) fn new(budget: usize) -> Self {
        Self { budget, bytes: Vec::new(), index: Vec::new(), spilled: Vec::new() }
    }

    pub(super) fn push(&mut self, key: Key, row: &[u8]) -> io::Result<()> {
        if self.bytes.len() + size_of_val(self.index.as_slice()) > self.budget {
            self.spill()?;
        }
        if self.index.len() == FEW_ROWS && self.spilled.is_empty() {
            // Pages cost nothing until they are written, and growing would write them twice.
            let rows = self.budget / (self.bytes.len() / FEW_ROWS + size_of::<(Key, Range<u32>)>());
            self.bytes.reserve(self.budget);
            self.index.reserve(rows + rows / 4);
        }
        let start = self.bytes.len() as u32;
        self.bytes.extend(row);
        self.index.push((key, start..self.bytes.len() as u32));
        Ok(())
    }

    /// The stable sort is the one that is quick on long runs, which logs mostly are.
    fn sort(&mut self) {
        self.index.sort_by_key(|&(key, _)| key);
    }

    fn spill(&mut self) -> io::Result<()> {
        self.sort();
        let mut writer = BufWriter::with_capacity(FILE_BUFFER_BYTES, tempfile::tempfile()?);
        for (Key { time, tie, origin }, range) in self.index.drain(..) {
            let source_and_length = u64::from(origin.source) << 32 | range.len() as u64;
            let header = [time.as_micros().cast_unsigned(), tie, origin.line, source_and_length];
            writer.write_all(header.map(u64::to_le_bytes).as_flattened())?;
            writer.write_all(&self.bytes[range.start as usize..range.end as usize])?;
        }
        self.bytes.clear();
        let mut file = writer.into_inner().map_err(io::IntoInnerError::into_error)?;
        file.rewind()?;
        self.spilled.push(Run::File {
            reader: BufReader::with_capacity(FILE_BUFFER_BYTES, file),
            row: Vec::new(),
        });
        Ok(())
    }

    pub(super) fn into_runs(mut self) -> Vec<Run> {
        self.sort();
        self.spilled.push(Run::Memory {
            bytes: self.bytes,
            index: self.index.into_iter(),
            row: 0..0,
        });
        self.spilled
    }
}

impl Run {
    fn advance(&mut self) -> io::Result<Option<Key>> {
        match self {
            Self::Memory { index, row, .. } => Ok(index.next().map(|(key, range)| {
                *row = range;
                key
            })),
            Self::File { reader, row } => {
                if reader.fill_buf()?.is_empty() {
                    return Ok(None);
                }
                let mut header = [[0; 8]; 4];
                reader.read_exact(header.as_flattened_mut())?;
                let [time, tie, line, source_and_length] = header.map(u64::from_le_bytes);
                row.resize(source_and_length as u32 as usize, 0);
                reader.read_exact(row)?;
                let origin = Origin { source: (source_and_length >> 32) as u32, line };
                Ok(Some(Key { time: Timestamp::from_micros(time.cast_signed()), tie, origin }))
            }
        }
    }

    fn row(&self) -> &[u8] {
        match self {
            Self::Memory { bytes, row, .. } => &bytes[row.start as usize..row.end as usize],
            Self::File { row, .. } => row,
        }
    }
}

impl Sorted {
    pub(super) fn merge(mut runs: Vec<Run>) -> io::Result<Self> {
        let mut heads = BinaryHeap::new();
        for (number, run) in runs.iter_mut().enumerate() {
            heads.extend(run.advance()?.map(|key| Reverse((key, number))));
        }
        Ok(Self { runs, heads })
    }

    pub(super) fn peek(&self) -> Option<Key> {
        self.heads.peek().map(|&Reverse((key, _))| key)
    }

    /// Shows the next row to `read`, and returns what that makes of it.
    pub(super) fn next<T>(&mut self, read: impl FnOnce(Key, &[u8]) -> T) -> Option<io::Result<T>> {
        let mut head = self.heads.peek_mut()?;
        let Reverse((key, number)) = *head;
        let run = &mut self.runs[number];
        let value = read(key, run.row());
        match run.advance() {
            Ok(Some(key)) => *head = Reverse((key, number)),
            Ok(None) => _ = std::collections::binary_heap::PeekMut::pop(head),
            Err(error) => return Some(Err(error)),
        }
        Some(Ok(value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_come_back_in_order_however_often_they_spilled() {
        let mut random = fastrand::Rng::with_seed(1);
        for budget in [0, 1_000, usize::MAX] {
            let (mut sorters, mut expected) =
                ([Sorter::new(budget), Sorter::new(budget)], Vec::new());
            for line in 0..200 {
                let time = Timestamp::from_seconds(random.i64(-20..20));
                let key = Key {
                    time,
                    tie: random.u64(..3),
                    origin: Origin { source: random.u32(..), line },
                };
                let row = vec![line as u8; random.usize(..40)];
                sorters[random.usize(..2)].push(key, &row).unwrap();
                expected.push((key, row));
            }
            expected.sort();

            let runs: Vec<_> = sorters.into_iter().flat_map(Sorter::into_runs).collect();
            assert_eq!(runs.len() > 2, budget != usize::MAX);
            let mut sorted = Sorted::merge(runs).unwrap();
            let rows = std::iter::from_fn(|| sorted.next(|key, row| (key, row.to_vec())));
            assert_eq!(rows.map(Result::unwrap).collect::<Vec<_>>(), expected);
        }
    }
}
