//! A JSON object as a record, with a cell for each path such as `trip.started_at`.

use std::{borrow::Cow, fmt};

use foldhash::HashMap;
use serde::{
    Deserialize, Deserializer,
    de::{Error, MapAccess, Visitor},
};
use serde_json::value::RawValue;

use super::{Headers, MAX_COLUMNS, Record, Rejection};

const MAX_DEPTH: usize = 32;

/// Makes records for one set of headers.
pub struct Flattener {
    columns: HashMap<String, usize>,
    width: usize,
    record: Record,
}

impl Flattener {
    pub fn new(headers: &Headers) -> Self {
        let columns = headers.names().iter().cloned().zip(0..).collect();
        Self { columns, width: headers.cells(), record: Record::default() }
    }

    pub fn flatten(&mut self, json: &[u8]) -> Result<&mut Record, Rejection> {
        self.record.blank(self.width);
        each_leaf(json, &mut |path, cell| {
            if let Some(&column) = self.columns.get(path) {
                self.record.set(column, cell);
            }
        })?;
        Ok(&mut self.record)
    }
}

/// Shows `visit` each path and its cell. A number is kept as it was written, so that a long id
/// loses no digit, and so is a list.
pub fn each_leaf(json: &[u8], visit: &mut dyn FnMut(&str, &str)) -> Result<(), Rejection> {
    let (mut reader, mut walk) = (
        serde_json::Deserializer::from_slice(json),
        Walk { path: String::new(), depth: 0, leaves: 0, visit },
    );
    reader.deserialize_map(&mut walk).and_then(|()| reader.end()).map_err(|error| {
        let is_over_limit = walk.depth > MAX_DEPTH || walk.leaves > MAX_COLUMNS;
        let why = error.to_string();
        Rejection::new(
            if is_over_limit { "too_large" } else { "malformed" },
            why.split(" at line ").next().unwrap_or_default(),
        )
    })
}

struct Walk<'a> {
    path: String,
    depth: usize,
    leaves: usize,
    visit: &'a mut dyn FnMut(&str, &str),
}

/// A string that is copied only if it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Visitor<'de> for &mut Walk<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        let parent = self.path.len();
        self.depth += 1;
        while let Some((Text(name), value)) = map.next_entry::<Text, &RawValue>()? {
            self.leaves += 1;
            if self.depth > MAX_DEPTH || self.leaves > MAX_COLUMNS {
                return Err(M::Error::custom(format_args!(
                    "it nests over {MAX_DEPTH} deep or has over {MAX_COLUMNS} fields, which is the limit"
                )));
            }
            self.path.truncate(parent);
            self.path.extend([if self.depth > 1 { "." } else { "" }, &name]);
            match value.get().as_bytes() {
                [b'{', ..] => value.deserialize_map(&mut *self).map_err(M::Error::custom)?,
                [b'"', ..] => {
                    (self.visit)(&self.path, &Text::deserialize(value).map_err(M::Error::custom)?.0)
                }
                _ => (self.visit)(&self.path, value.get()),
            }
        }
        self.depth -= 1;
        Ok(())
    }
}
