//! `google.protobuf.Struct`, as an event's features. Generated code would build a hash map and
//! two `String`s for each feature of every event.

use std::fmt;

use prost::{
    DecodeError, Message,
    bytes::{Buf, BufMut},
    encoding::{DecodeContext, WireType, encode_varint, message, skip_field},
};
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{MapAccess, Visitor},
};
use serde_json::Value as Json;

use crate::{
    model::{FeatureValue, Features},
    primitives::{Name, Refusal},
};

const FIELDS_TAG: u32 = 1;
// The byte that each of these begins with.
const FIELD: u8 = (FIELDS_TAG as u8) << 3 | WireType::LengthDelimited as u8;
const NAME: u8 = 1 << 3 | WireType::LengthDelimited as u8;
const VALUE: u8 = 2 << 3 | WireType::LengthDelimited as u8;
const NUMBER: u8 = 2 << 3 | WireType::SixtyFourBit as u8;
const TEXT: u8 = 3 << 3 | WireType::LengthDelimited as u8;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Struct {
    pairs: Vec<(Name, FeatureValue)>,
    /// The first by name of those whose value is a struct or a list.
    nested: Option<Name>,
}

/// On the wire, a map is a list of entries.
#[derive(Message)]
struct Field {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, optional, tag = "2")]
    value: Option<Value>,
}

#[derive(Message)]
struct Value {
    /// `None` is null.
    #[prost(oneof = "Kind", tags = "2, 3, 4, 5, 6")]
    kind: Option<Kind>,
}

/// Nested values are refused, so they are left undecoded.
#[derive(prost::Oneof)]
enum Kind {
    #[prost(double, tag = "2")]
    Number(f64),
    #[prost(string, tag = "3")]
    Text(String),
    #[prost(bool, tag = "4")]
    Bool(bool),
    #[prost(bytes, tag = "5")]
    Struct(Vec<u8>),
    #[prost(bytes, tag = "6")]
    List(Vec<u8>),
}

impl Struct {
    pub(super) fn of(features: &Features) -> Option<Self> {
        let pairs: Vec<_> = features.iter().cloned().collect();
        (!pairs.is_empty()).then_some(Self { pairs, nested: None })
    }

    pub(super) fn into_features(self) -> Result<Features, Refusal> {
        match self.nested {
            Some(name) => Err(Refusal::Invalid(format!(
                "feature {name:.64?} is nested; send a number or a string"
            ))),
            None => Ok(self.pairs.into()),
        }
    }

    fn add(&mut self, name: Name, kind: Option<Kind>) {
        match kind {
            None => {}
            Some(Kind::Number(number)) => self.push(name, FeatureValue::Number(number)),
            Some(Kind::Bool(flag)) => self.push(name, FeatureValue::Number(flag.into())),
            Some(Kind::Text(text)) => self.push(name, FeatureValue::Text(text.into())),
            Some(_) => self.nested = self.nested.take().into_iter().chain([name]).min(),
        }
    }

    #[inline]
    fn push(&mut self, name: Name, value: FeatureValue) {
        if self.pairs.is_empty() {
            self.pairs = Vec::with_capacity(8);
        }
        self.pairs.push((name, value));
    }
}

/// A [`Field`] behind its length, as every encoder writes one of under 128 bytes that holds a number
/// or a text. With it comes how many bytes it took.
#[inline]
fn usual_field(bytes: &[u8]) -> Option<(Name, FeatureValue, usize)> {
    fn delimited(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
        let [length @ ..0x80, rest @ ..] = bytes else { return None };
        rest.split_at_checked((*length).into())
    }
    let text = |bytes| str::from_utf8(bytes).ok().map(Name::from);

    let (field @ [NAME, rest @ ..], _) = delimited(bytes)? else { return None };
    let (name, [VALUE, rest @ ..]) = delimited(rest)? else { return None };
    let value = match delimited(rest)? {
        ([NUMBER, bits @ ..], []) => {
            FeatureValue::Number(f64::from_le_bytes(bits.try_into().ok()?))
        }
        ([TEXT, rest @ ..], []) => {
            FeatureValue::Text(text(delimited(rest).filter(|(_, after)| after.is_empty())?.0)?)
        }
        _ => return None,
    };
    Some((text(name)?, value, 1 + field.len()))
}

/// With its first byte and its length.
fn delimited_length(length: usize) -> usize {
    1 + prost::length_delimiter_len(length) + length
}

fn value_length(value: &FeatureValue) -> usize {
    match value {
        FeatureValue::Number(number) => 1 + size_of_val(number),
        FeatureValue::Text(text) => delimited_length(text.len()),
    }
}

fn field_length((name, value): &(Name, FeatureValue)) -> usize {
    let name = if name.is_empty() { 0 } else { delimited_length(name.len()) };
    name + delimited_length(value_length(value))
}

fn begin_delimited(first_byte: u8, length: usize, buf: &mut impl BufMut) {
    buf.put_u8(first_byte);
    encode_varint(length as u64, buf);
}

impl Message for Struct {
    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buf: &mut impl Buf,
        ctx: DecodeContext,
    ) -> Result<(), DecodeError> {
        if tag != FIELDS_TAG {
            return skip_field(wire_type, tag, buf, ctx);
        }
        if wire_type == WireType::LengthDelimited
            && let Some((name, value, length)) = usual_field(buf.chunk())
        {
            self.push(name, value);
            buf.advance(length);
        } else {
            let mut field = Field::default();
            message::merge(wire_type, &mut field, buf, ctx)?;
            self.add(field.name.into(), field.value.and_then(|value| value.kind));
        }
        Ok(())
    }

    fn encode_raw(&self, buf: &mut impl BufMut) {
        for pair @ (name, value) in &self.pairs {
            begin_delimited(FIELD, field_length(pair), buf);
            if !name.is_empty() {
                begin_delimited(NAME, name.len(), buf);
                buf.put_slice(name.as_bytes());
            }
            begin_delimited(VALUE, value_length(value), buf);
            match value {
                FeatureValue::Number(number) => {
                    buf.put_u8(NUMBER);
                    buf.put_f64_le(*number);
                }
                FeatureValue::Text(text) => {
                    begin_delimited(TEXT, text.len(), buf);
                    buf.put_slice(text.as_bytes());
                }
            }
        }
    }

    fn encoded_len(&self) -> usize {
        self.pairs.iter().map(field_length).map(delimited_length).sum()
    }

    fn clear(&mut self) {
        *self = Self::default();
    }
}

impl Serialize for Struct {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.pairs.iter().map(|(name, value)| match value {
            FeatureValue::Number(number) => (name, Json::from(*number)),
            FeatureValue::Text(text) => (name, text.as_str().into()),
        }))
    }
}

impl<'de> Deserialize<'de> for Struct {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Struct {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of features")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some((name, value)) = map.next_entry()? {
            let kind = match value {
                Json::Null => None,
                Json::Number(number) => number.as_f64().map(Kind::Number),
                Json::String(text) => Some(Kind::Text(text)),
                Json::Bool(flag) => Some(Kind::Bool(flag)),
                Json::Object(_) => Some(Kind::Struct(Vec::new())),
                Json::Array(_) => Some(Kind::List(Vec::new())),
            };
            self.add(name, kind);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Message)]
    struct Generated {
        #[prost(message, repeated, tag = "1")]
        fields: Vec<Field>,
    }

    #[test]
    fn sound_and_damaged_bytes_are_written_and_read_as_by_generated_code() {
        let (mut random, mut outcomes) = (fastrand::Rng::with_seed(1), [0; 2]);
        for _ in 0..20_000 {
            let mut written = Struct::default();
            for _ in 0..random.usize(..4) {
                let mut text = || Name::from("é".repeat(random.usize(..9).pow(2)));
                let (name, text) = (text(), FeatureValue::Text(text()));
                written.push(name, if random.bool() { text } else { FeatureValue::Number(0.5) });
            }
            let mut bytes = written.encode_to_vec();
            assert_eq!(bytes.len(), written.encoded_len());
            assert_eq!(Generated::decode(&bytes[..]).unwrap().encode_to_vec(), bytes);
            assert_eq!(Struct::decode(&bytes[..]).unwrap(), written);
            if !bytes.is_empty() && random.bool() {
                let place = random.usize(..bytes.len());
                bytes[place] = random.u8(..60);
            }

            let expected = Generated::decode(&bytes[..]).ok().map(|generated| {
                let mut all = Struct::default();
                for Field { name, value } in generated.fields {
                    all.add(name.into(), value.and_then(|value| value.kind));
                }
                all
            });
            assert_eq!(Struct::decode(&bytes[..]).ok(), expected, "{bytes:?}");
            outcomes[usize::from(expected.is_some())] += 1;
        }
        assert!(outcomes.iter().all(|&count| count > 1_000), "{outcomes:?}");
    }
}
