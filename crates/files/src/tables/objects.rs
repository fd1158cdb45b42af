//! The objects of a JSON file, one at a time, in bounded memory.

use std::io::{self, BufRead, BufReader};

use calibrant_records::{Headers, Rejection, json};
use indexmap::IndexSet;

use crate::{entries::Text, event_file::read_bounded_line, limits};

/// The objects whose fields are taken for the table's columns.
const OBJECTS_SAMPLED: usize = 1_000;

type Object<'a> = Result<&'a [u8], Rejection>;

pub(super) struct Objects<'a> {
    text: BufReader<Text<'a>>,
    /// If so, a broken object costs one line, and not the rest of the file.
    is_one_to_a_line: bool,
    /// The line, or in an array the position.
    number: u64,
    in_array: bool,
    object: Vec<u8>,
}

impl<'a> Objects<'a> {
    pub(super) fn new(text: Text<'a>) -> io::Result<Self> {
        let mut text = BufReader::with_capacity(1 << 16, text);
        let head = text.fill_buf()?.trim_ascii_start();
        let first_line = head.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii();
        let is_one_to_a_line = !head.starts_with(b"[") && first_line != b"{";
        Ok(Self { text, is_one_to_a_line, number: 0, in_array: false, object: Vec::new() })
    }

    pub(super) fn next(&mut self) -> io::Result<Option<(u64, Object<'_>)>> {
        loop {
            let is_found = match self.is_one_to_a_line {
                true => read_bounded_line(&mut self.text, &mut self.object)? > 0,
                false => self.read_object()?,
            };
            self.number += 1;
            match self.object.trim_ascii().len() {
                _ if !is_found => return Ok(None),
                0 => {}
                1..=limits::LINE_BYTES => return Ok(Some((self.number, Ok(&self.object)))),
                _ => {
                    let why = format!(
                        "it is over {} bytes, which is the limit; if it wraps a list of records, unwrap them with `jq -c '.NAME[]'`",
                        limits::LINE_BYTES
                    );
                    return Ok(Some((self.number, Err(Rejection::new("too_large", why)))));
                }
            }
        }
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
            if self.object.len() <= 2 * limits::LINE_BYTES {
                self.object.extend(&bytes[start..taken]);
            }
            self.text.consume(taken);
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    /// The paths in the first objects, and in as many more as it takes for them to be `enough`.
    pub(super) fn headers(
        mut self,
        enough: impl Fn(&mut Headers) -> bool,
    ) -> io::Result<Result<Headers, String>> {
        let (mut paths, mut read, mut judged, mut first_fault) =
            (IndexSet::<String>::new(), 0, None, None);
        while let Some((number, object)) = self.next()? {
            let add = &mut |path: &str, _: &str| {
                if paths.len() < limits::COLUMNS && !paths.contains(path) {
                    paths.insert(path.into());
                }
            };
            if let Err(fault) = object.and_then(|object| json::each_leaf(object, add)) {
                first_fault.get_or_insert_with(|| {
                    format!("no usable row; line {number}: {}", fault.detail)
                });
            }
            read += 1;
            if read >= OBJECTS_SAMPLED
                && judged.replace(paths.len()) != Some(paths.len())
                && enough(&mut Headers::new(&paths))
            {
                break;
            }
            if paths.len() == limits::COLUMNS {
                break;
            }
        }
        let is_unusable = paths.is_empty() || read == 1 && first_fault.is_some();
        Ok(if is_unusable {
            Err(first_fault.unwrap_or("no usable row; it is empty".into()))
        } else {
            Ok(Headers::new(paths))
        })
    }
}
