//! The three well-known types that the schema uses, with their standard JSON mapping.
//!
//! `pbjson-types` has these too, but writes times with `+00:00` where the mapping says `Z`.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

pub(crate) use super::features::Struct;
use crate::primitives;

#[derive(Clone, Copy, PartialEq, Eq, Hash, prost::Message)]
pub(crate) struct Timestamp {
    #[prost(int64, tag = "1")]
    pub(super) seconds: i64,
    #[prost(int32, tag = "2")]
    pub(super) nanos: i32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, prost::Message)]
pub(crate) struct Duration {
    #[prost(int64, tag = "1")]
    pub(super) seconds: i64,
    #[prost(int32, tag = "2")]
    pub(super) nanos: i32,
}

impl From<primitives::Timestamp> for Timestamp {
    fn from(time: primitives::Timestamp) -> Self {
        let micros = time.min(primitives::Timestamp::LATEST).as_micros();
        Self {
            seconds: micros.div_euclid(1_000_000),
            nanos: micros.rem_euclid(1_000_000) as i32 * 1_000,
        }
    }
}

impl From<Timestamp> for primitives::Timestamp {
    fn from(Timestamp { seconds, nanos }: Timestamp) -> Self {
        Self::from_seconds(seconds) + primitives::Span::from_micros(nanos.div_euclid(1_000).into())
    }
}

impl From<std::time::Duration> for Duration {
    fn from(duration: std::time::Duration) -> Self {
        Self { seconds: duration.as_secs() as i64, nanos: duration.subsec_nanos() as i32 }
    }
}

impl From<Duration> for primitives::Span {
    fn from(Duration { seconds, nanos }: Duration) -> Self {
        Self::from_seconds(seconds) + Self::from_micros((nanos / 1_000).into())
    }
}

/// The mapping writes 0, 3 or 6 decimals. Nothing of ours is finer than a microsecond.
fn decimals(nanos: i32) -> usize {
    match nanos {
        0 => 0,
        _ if nanos % 1_000_000 == 0 => 3,
        _ => 6,
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let time = primitives::Timestamp::from(*self);
        serializer.collect_str(&format_args!("{time:.*}", decimals(self.nanos)))
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = primitives::Name::deserialize(deserializer)?;
        let time: jiff::Timestamp = text.parse().map_err(|_| {
            de::Error::custom(format_args!(
                "time {text:?} is not RFC 3339, such as 2019-06-01T08:00:00Z"
            ))
        })?;
        Ok(primitives::Timestamp::from_micros(time.as_microsecond()).into())
    }
}

impl Serialize for Duration {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { seconds, nanos } = *self;
        match decimals(nanos) {
            0 => serializer.collect_str(&format_args!("{seconds}s")),
            3 => serializer.collect_str(&format_args!("{seconds}.{:03}s", nanos / 1_000_000)),
            _ => serializer.collect_str(&format_args!("{seconds}.{:06}s", nanos / 1_000)),
        }
    }
}

/// A bare number is taken for seconds too, as it could mean nothing else.
impl<'de> Deserialize<'de> for Duration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        let seconds = value.as_f64().or_else(|| value.as_str()?.strip_suffix('s')?.parse().ok());
        let seconds = seconds.filter(|seconds| (0.0..1e12).contains(seconds)).ok_or_else(|| {
            de::Error::custom(format_args!("{value} is not a number of seconds, such as \"90.5s\""))
        })?;
        Ok(std::time::Duration::from(primitives::Span::from_secs_f64(seconds)).into())
    }
}
