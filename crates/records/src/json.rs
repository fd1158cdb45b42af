//! A JSON object as a record, with a cell for each path such as `trip.started_at`.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{Error, MapAccess, Visitor},
};
use serde_json::value::RawValue;

use super::{MAX_COLUMNS, Rejection};

const MAX_DEPTH: usize = 32;

/// Shows `visit` each path and its cell. A number is kept as it was written, so that a long id
/// loses no digit, and so is a list. A path goes on into a string that is itself an object.
pub fn each_leaf(json: &[u8], visit: &mut dyn FnMut(&str, &str)) -> Result<(), Rejection> {
    walk(json, visit).or_else(|fault| walk(&without_hex_escapes(json).ok_or(fault)?, visit))
}

/// Without `escape=json`, nginx writes `\x22` for a quote, and so for each byte past ASCII.
fn without_hex_escapes(json: &[u8]) -> Option<Vec<u8>> {
    memchr::memmem::find(json, br"\x")?;
    let (mut mended, mut rest) = (Vec::new(), json);
    while let Some(at) = memchr::memchr(b'\\', rest) {
        mended.extend(rest.split_off(..at)?);
        let digits = rest.strip_prefix(br"\x").and_then(|it| str::from_utf8(it.get(..2)?).ok());
        match digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) if byte.is_ascii() => mended.extend(format!("\\u{byte:04x}").bytes()),
            Some(byte) => mended.push(byte),
            None => {
                mended.extend(rest.split_off(..2)?);
                continue;
            }
        }
        rest = &rest[4..];
    }
    mended.extend(rest);
    Some(String::from_utf8_lossy(&mended).into_owned().into_bytes())
}

fn walk(json: &[u8], visit: &mut dyn FnMut(&str, &str)) -> Result<(), Rejection> {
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
                    let Text(text) = Text::deserialize(value).map_err(M::Error::custom)?;
                    (self.visit)(&self.path, &text);
                    if text.starts_with('{')
                        && let Ok(inner) = serde_json::from_str::<&RawValue>(&text)
                    {
                        // The record is sound even if that is past a limit.
                        let counts = (self.depth, self.leaves);
                        _ = inner.deserialize_map(&mut *self);
                        (self.depth, self.leaves) = counts;
                    }
                }
                _ => (self.visit)(&self.path, value.get()),
            }
        }
        self.depth -= 1;
        Ok(())
    }
}
