//! The lines of a log, or the objects of a JSON file, one at a time and in bounded memory.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use calibrant_records::{Rejection, logs};

use crate::{
    entries::{Text, head_of},
    event_file::read_bounded_line,
};

type Object<'a> = Result<&'a [u8], Rejection>;

pub(super) struct Objects<'a> {
    text: BufReader<Text<'a>>,
    /// If so, a broken object costs one line, and not the rest of the file.
    is_one_to_a_line: bool,
    /// The line, or in an array the position.
    number: u64,
    in_array: bool,
    object: Vec<u8>,
    max_bytes: usize,
}

impl<'a> Objects<'a> {
    pub(super) fn new(mut text: Text<'a>, is_json: bool, max_bytes: usize) -> io::Result<Self> {
        let head = head_of(&mut text)?;
        let filled = head.trim_ascii();
        let first_line = filled.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        let is_one_to_a_line =
            !is_json || !filled.starts_with(b"[") && first_line.trim_ascii() != b"{";
        // Elsewhere a lone CR is part of a line, such as a progress bar.
        let lines_end_in_cr = filled.contains(&b'\r') && !filled.contains(&b'\n');
        let mut text: Text = Box::new(Cursor::new(head).chain(text));
        if lines_end_in_cr {
            text = Box::new(CrAsLf(text));
        }
        Ok(Self {
            text: BufReader::with_capacity(1 << 16, text),
            is_one_to_a_line,
            number: 0,
            in_array: false,
            object: Vec::new(),
            max_bytes,
        })
    }

    pub(super) fn next(&mut self) -> io::Result<Option<(u64, Object<'_>)>> {
        loop {
            let is_found = match self.is_one_to_a_line {
                true => self.read_line()?,
                false => self.read_object()?,
            };
            self.number += 1;
            match self.object.trim_ascii().len() {
                _ if !is_found => return Ok(None),
                0 => {}
                length if length <= self.max_bytes => {
                    return Ok(Some((self.number, Ok(&self.object))));
                }
                _ => {
                    let why = format!(
                        "it is over {} bytes, which is the limit; if it wraps a list of records, unwrap them with `jq -c '.NAME[]'`",
                        self.max_bytes
                    );
                    return Ok(Some((self.number, Err(Rejection::new("too_large", why)))));
                }
            }
        }
    }

    /// A container runtime cuts a long line into parts, which are joined again.
    fn read_line(&mut self) -> io::Result<bool> {
        let is_found = read_bounded_line(&mut self.text, &mut self.object, self.max_bytes)? > 0;
        let prefix = String::from_utf8_lossy(self.object.get(..64).unwrap_or(&self.object));
        let (mut goes_on, mut next) =
            (logs::runtime_part(&prefix).is_some_and(|it| it.0), Vec::new());
        while goes_on && self.object.len() <= self.max_bytes {
            self.number += 1;
            read_bounded_line(&mut self.text, &mut next, self.max_bytes)?;
            let next = String::from_utf8_lossy(&next);
            let (is_partial, text) = logs::runtime_part(&next).unwrap_or((false, &next));
            self.object.pop();
            self.object.extend(text.bytes());
            goes_on = is_partial;
        }
        Ok(is_found)
    }

    /// Finds where the next value ends, and leaves checking it to the parser. Of an overlong one,
    /// keeps just enough for it to be refused. Returns whether there was one.
    fn read_object(&mut self) -> io::Result<bool> {
        let (mut depth, mut in_string, mut is_escaped, mut has_begun) = (0u64, false, false, false);
        self.object.clear();
        loop {
            let (bytes, mut start, mut end) = (self.text.fill_buf()?, 0, None);
            if bytes.is_empty() {
                return if has_begun || self.in_array {
                    Err(io::Error::other("its JSON is cut short"))
                } else {
                    Ok(false)
                };
            }
            for (position, &byte) in bytes.iter().enumerate() {
                match byte {
                    _ if in_string => {
                        (in_string, is_escaped) =
                            (is_escaped || byte != b'"', !is_escaped && byte == b'\\')
                    }
                    b',' | b']' if has_begun && depth == 0 => end = Some(position),
                    b'[' | b']' | b',' | b' ' | b'\t' | b'\r' | b'\n'
                        if !has_begun && (byte != b'[' || !self.in_array) =>
                    {
                        self.in_array = byte == b'[' || self.in_array && byte != b']';
                        start = position + 1;
                        continue;
                    }
                    b'"' => in_string = true,
                    b'{' | b'[' => depth += 1,
                    b'}' | b']' => {
                        depth = depth.saturating_sub(1);
                        end = (depth == 0).then_some(position + 1);
                    }
                    _ => {}
                }
                has_begun = true;
                if end.is_some() {
                    break;
                }
            }
            let taken = end.unwrap_or(bytes.len());
            if self.object.len() <= 2 * self.max_bytes {
                self.object.extend(&bytes[start..taken]);
            }
            self.text.consume(taken);
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

struct CrAsLf<'a>(Text<'a>);

impl Read for CrAsLf<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        buffer[..length].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(length)
    }
}
