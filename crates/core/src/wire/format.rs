//! Messages whose format is not known in advance, as on a Kafka topic.

use prost::{Message, encoding::decode_varint};

use super::v1;
use crate::{engine::Event, primitives::Refusal};

impl Event {
    /// Reads JSON or Protobuf, bare or behind a Confluent schema-registry prefix. No message of
    /// ours can begin with `{` or a zero byte, so the bytes tell their own format.
    ///
    /// # Errors
    ///
    /// Says what is wrong with it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Refusal> {
        match unframe(bytes)? {
            Unframed::Json(json) => Self::from_json(json),
            Unframed::Protobuf(message) => Self::from_protobuf(message),
        }
    }
}

pub(crate) enum Unframed<'a> {
    Json(&'a [u8]),
    Protobuf(&'a [u8]),
}

pub(crate) fn unframe(bytes: &[u8]) -> Result<Unframed<'_>, Refusal> {
    match (as_json(bytes), bytes) {
        (Some(json), _) => Ok(Unframed::Json(json)),
        (None, []) => Err(Refusal::Malformed("the record has no value".into())),
        // Before Protobuf, this byte would be a negative count.
        (None, [0, _, _, _, _, b'{', ..]) => Ok(Unframed::Json(&bytes[5..])),
        (None, [0, framed @ ..]) => without_registry_prefix(framed)
            .map(Unframed::Protobuf)
            .ok_or_else(|| Refusal::Malformed("its schema-registry prefix is cut short".into())),
        (None, _) => Ok(Unframed::Protobuf(bytes)),
    }
}

/// An output in either format, as one line of JSON.
///
/// # Errors
///
/// Says why the bytes are not an output.
pub fn output_as_json(bytes: &[u8]) -> Result<String, String> {
    let output = match as_json(bytes) {
        Some(json) => serde_json::from_slice(json).map_err(|error| error.to_string())?,
        None => v1::Output::decode(bytes).map_err(|error| error.to_string())?,
    };
    if output.kind.is_none() {
        return Err("it is of no kind that this version knows".into());
    }
    super::outputs::to_json(&output)
}

fn as_json(bytes: &[u8]) -> Option<&[u8]> {
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_start();
    text.starts_with(b"{").then_some(text)
}

/// Confluent's framing: after the zero byte, a four-byte schema id, and then the message's path
/// in its schema, as a count and that many indexes in zigzag varints.
fn without_registry_prefix(framed: &[u8]) -> Option<&[u8]> {
    let mut rest = framed.get(4..)?;
    for _ in 0..decode_varint(&mut rest).ok()? / 2 {
        decode_varint(&mut rest).ok()?;
    }
    Some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::primitives::Timestamp;

    #[test]
    fn an_event_is_read_in_either_format_and_behind_a_registry_prefix() {
        let event = Event::ride_end(Timestamp::from_seconds(1_559_376_000), "r1");
        let (protobuf, json) = (event.to_protobuf(), event.to_json().into_bytes());
        let framings: [(&[u8], &[u8]); 6] = [
            (b"", &protobuf),
            (b"\0\0\0\0\x07\0", &protobuf),
            (b"\0\0\0\0\x07\x04\x02\0", &protobuf),
            (b"", &json),
            (b"\0\0\0\0\x07", &json),
            (b"\xef\xbb\xbf\n ", &json),
        ];
        for (prefix, message) in framings {
            assert_eq!(
                Event::from_bytes(&[prefix, message].concat()).as_ref(),
                Ok(&event),
                "{prefix:?}"
            );
        }
    }

    #[test]
    fn arbitrary_bytes_are_refused_without_a_panic() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut bytes: Vec<_> = (0..random.usize(..40)).map(|_| random.u8(..)).collect();
            bytes.splice(..0, random.choice([&b""[..], b"\0", b"{"]).unwrap().iter().copied());
            assert!(Event::from_bytes(&bytes).is_err());
            _ = output_as_json(&bytes);
        }
    }
}
