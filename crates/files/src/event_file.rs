use std::io::{self, BufRead, BufReader, Read};

use calibrant_core::{Event, host::MAX_EVENT_BYTES};
use calibrant_records::Rejection;

use super::{
    Item, LogError, Origin, Progress,
    entries::{Entry, Text},
    error::Yield,
};

/// The events of a JSON-lines file, in the file's order.
pub(super) struct EventFile<'a> {
    name: String,
    /// `None` once it has ended.
    reader: Option<BufReader<Text<'a>>>,
    origin: Origin,
    line: Vec<u8>,
    usable: Yield,
    announced_lull: bool,
}

impl<'a> EventFile<'a> {
    pub(super) fn open(
        entry: Entry,
        source: u32,
        progress: &'a Progress,
    ) -> Result<Self, LogError> {
        Ok(Self {
            reader: Some(BufReader::with_capacity(1 << 18, entry.open(progress)?)),
            name: entry.name,
            origin: Origin { source, line: 0 },
            line: Vec::new(),
            usable: Yield::default(),
            announced_lull: false,
        })
    }
}

impl Iterator for EventFile<'_> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        loop {
            let reader = self.reader.as_mut()?;
            self.announced_lull = !self.announced_lull && !reader.buffer().contains(&b'\n');
            if self.announced_lull {
                return Some(Item::Lull);
            }

            let outcome = match read_bounded_line(reader, &mut self.line, MAX_EVENT_BYTES) {
                Ok(0) => self.usable.check(&self.name),
                Err(error) => Err(LogError::new(&self.name, error)),
                Ok(_) => {
                    self.origin.line += 1;
                    if self.line.trim_ascii().is_empty() {
                        continue;
                    }
                    let event = Event::from_json(self.line.trim_ascii_end())
                        .map_err(|refusal| explained(refusal.into(), &self.line));
                    self.usable.note(self.origin.line, &event);
                    return Some(match event {
                        Ok(event) => Item::Event(event, Some(self.origin)),
                        Err(rejection) => Item::Rejected(self.origin, rejection),
                    });
                }
            };
            self.reader = None;
            return outcome.err().map(Item::Failed);
        }
    }
}

fn explained(mut rejection: Rejection, line: &[u8]) -> Rejection {
    if memchr::memmem::find(line, b"}\r{").is_some() {
        rejection.detail += r"; its lines end in CR alone, which `tr '\r' '\n'` mends";
    }
    rejection
}

/// Of an overlong line, keeps just enough for it to be refused as too large.
pub(super) fn read_bounded_line(
    reader: &mut impl BufRead,
    line: &mut Vec<u8>,
    limit: usize,
) -> io::Result<usize> {
    let limit = limit + 2;
    line.clear();
    let length = reader.take(limit as u64).read_until(b'\n', line)?;
    if length == limit && !line.ends_with(b"\n") {
        reader.skip_until(b'\n')?;
        line.push(b'~');
    }
    Ok(length)
}
