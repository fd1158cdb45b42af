//! `google.protobuf.Struct`, as an event's features. Generated code would build a hash map and
//! two `String`s for each feature of every event.

use std::fmt;

use prost::{
    DecodeError, Message,
    bytes::{Buf, BufMut},
    encoding::{DecodeContext, WireType, message, skip_field},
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

    fn fields(&self) -> impl Iterator<Item = Field> {
        self.pairs.iter().map(|(name, value)| {
            let kind = match value {
                FeatureValue::Number(number) => Kind::Number(*number),
                FeatureValue::Text(text) => Kind::Text(text.as_str().into()),
            };
            Field { name: name.as_str().into(), value: Some(Value { kind: Some(kind) }) }
        })
    }
}

/// A [`Field`] behind its length, as every encoder writes one of under 128 bytes that holds a number
/// or a text. With it comes how many bytes it took.
#[inline]
fn usual_field(bytes: &[u8]) -> Option<(Name, FeatureValue, usize)> {
    const NAME: u8 = 1 << 3 | WireType::LengthDelimited as u8;
    const VALUE: u8 = 2 << 3 | WireType::LengthDelimited as u8;
    const NUMBER: u8 = 2 << 3 | WireType::SixtyFourBit as u8;
    const TEXT: u8 = 3 << 3 | WireType::LengthDelimited as u8;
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
        self.fields().for_each(|field| message::encode(FIELDS_TAG, &field, buf));
    }

    fn encoded_len(&self) -> usize {
        let delimited = |length: usize| 1 + prost::length_delimiter_len(length) + length;
        let of_pair = |(name, value): &(Name, FeatureValue)| {
            let value = match value {
                FeatureValue::Number(number) => 1 + size_of_val(number),
                FeatureValue::Text(text) => delimited(text.len()),
            };
            delimited(if name.is_empty() { 0 } else { delimited(name.len()) } + delimited(value))
        };
        self.pairs.iter().map(of_pair).sum()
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
    fn sound_and_damaged_bytes_are_read_as_generated_code_reads_them() {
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
