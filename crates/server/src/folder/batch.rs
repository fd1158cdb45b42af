//! A posted body, and the events in it.

use bytes::Bytes;
use calibrant_core::{Event, Timestamp, internal::read_protobuf};
use calibrant_runtime::Encoding;
use prost::encoding::{decode_varint, encode_varint};
use serde::de::IgnoredAny;

/// Batches are stored as they came, so what each of these means is part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumString, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Framing {
    JsonLines,
    /// One event, which may be spread over lines.
    Json,
    JsonArray,
    Protobuf,
    /// Each message comes after its length.
    DelimitedProtobuf,
}

pub(crate) struct Batch {
    pub(super) framing: Framing,
    pub(super) body: Bytes,
}

impl Batch {
    pub(crate) fn of_json(body: Bytes) -> Self {
        let body = body.slice_ref(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body));
        let first_line = body.trim_ascii_start().split(|&byte| byte == b'\n').next();
        let framing = match first_line.unwrap_or_default().trim_ascii() {
            b"{" => Framing::Json,
            [b'[', ..] if serde_json::from_slice::<IgnoredAny>(&body).is_ok() => Framing::JsonArray,
            _ => Framing::JsonLines,
        };
        Self { framing, body }
    }

    /// It is delimited only if its lengths lead to its very end, as those of a bare event may by chance.
    pub(crate) fn of_protobuf(body: Bytes) -> Self {
        let mut rest = &body[..];
        while next_message(&mut rest).is_some() {}
        let is_event = |bytes| read_protobuf(bytes, Some(Timestamp::from_seconds(0))).is_ok();
        let is_delimited = rest.is_empty()
            && (next_message(&mut &body[..]).is_some_and(is_event) || !is_event(&body));
        Self {
            framing: if is_delimited { Framing::DelimitedProtobuf } else { Framing::Protobuf },
            body,
        }
    }

    pub(super) fn encoding(&self) -> Encoding {
        match self.framing {
            Framing::JsonLines | Framing::Json | Framing::JsonArray => Encoding::Json,
            Framing::Protobuf | Framing::DelimitedProtobuf => Encoding::Protobuf,
        }
    }

    /// Each with the number of its line, or else its place.
    pub(crate) fn events(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut rest = &self.body[..];
        let parts = std::iter::from_fn(move || match self.framing {
            _ if rest.is_empty() => None,
            Framing::Json | Framing::Protobuf => Some(std::mem::take(&mut rest)),
            Framing::DelimitedProtobuf => next_message(&mut rest),
            Framing::JsonArray => next_element(&mut rest),
            Framing::JsonLines => {
                let length = memchr::memchr(b'\n', rest).map_or(rest.len(), |end| end + 1);
                rest.split_off(..length).map(<[u8]>::trim_ascii)
            }
        });
        (1..).zip(parts).filter(|(_, part)| self.framing != Framing::JsonLines || !part.is_empty())
    }
}

/// `json` begins at the bracket or the comma before it, in an array that is well formed.
fn next_element<'a>(json: &mut &'a [u8]) -> Option<&'a [u8]> {
    *json = json.trim_ascii_start().get(1..)?;
    let mut values = serde_json::Deserializer::from_slice(json).into_iter::<IgnoredAny>();
    values.next()?.ok()?;
    json.split_off(..values.byte_offset())
}

/// Leaves `bytes` as they are unless they begin with a whole one.
fn next_message<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let mut rest = *bytes;
    let length = decode_varint(&mut rest).ok()?.try_into().ok()?;
    rest.split_off(..length).inspect(|_| *bytes = rest)
}

pub(crate) fn append_delimited(event: &Event, body: &mut Vec<u8>) {
    let message = event.to_protobuf();
    encode_varint(message.len() as u64, body);
    body.extend(message);
}
