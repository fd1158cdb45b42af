//! The types that Kafka Connect and Debezium write as bare numbers or as bytes.

use std::str::FromStr;

use apache_avro::{BigDecimal, Decimal};
use base64::{Engine, prelude::BASE64_STANDARD};
use foldhash::HashMap;
use jiff::{Timestamp, tz::Offset};
use serde::Deserialize;
use serde_json::value::RawValue;

const MAX_DECIMAL_DIGITS: u64 = 100;
const DAY: i128 = 86_400_000_000_000;

/// Each time counts in so many nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ConnectType {
    /// What a clock on the wall showed, counted as if that were UTC.
    WallClock(i128),
    Date,
    TimeOfDay(i128),
    MicroDuration,
    /// In base64, with this scale.
    Decimal(i64),
    /// The two fields of a decimal that has a scale of its own.
    Scale,
    Unscaled,
}

/// By path.
pub(super) type ConnectTypes = HashMap<String, ConnectType>;

impl FromStr for ConnectType {
    type Err = String;

    /// Debezium's name, with or without its package, or `Decimal(SCALE)`.
    fn from_str(name: &str) -> Result<Self, String> {
        Ok(match name.strip_prefix("io.debezium.time.").unwrap_or(name) {
            "Timestamp" => Self::WallClock(1_000_000),
            "MicroTimestamp" => Self::WallClock(1_000),
            "NanoTimestamp" => Self::WallClock(1),
            "Date" | "org.apache.kafka.connect.data.Date" => Self::Date,
            "Time" | "org.apache.kafka.connect.data.Time" => Self::TimeOfDay(1_000_000),
            "MicroTime" => Self::TimeOfDay(1_000),
            "NanoTime" => Self::TimeOfDay(1),
            "MicroDuration" => Self::MicroDuration,
            other => {
                let scale = other
                    .strip_prefix("Decimal(")
                    .and_then(|it| it.strip_suffix(')')?.parse().ok());
                Self::Decimal(scale.ok_or_else(|| format!("{name:?} is none of Timestamp, MicroTimestamp, NanoTimestamp, Date, Time, MicroTime, NanoTime, MicroDuration and Decimal(SCALE)"))?)
            }
        })
    }
}

impl ConnectType {
    /// As a file would have it. A wall-clock time is taken for UTC, unless the source `has_zone`.
    pub(super) fn spell(self, cell: &str, has_zone: bool) -> Option<String> {
        let civil = |unit: i128| {
            let nanos = i128::from(cell.parse::<i64>().ok()?) * unit;
            Some(Offset::UTC.to_datetime(
                Timestamp::from_microsecond(nanos.div_euclid(1_000).try_into().ok()?).ok()?,
            ))
        };
        Some(match self {
            Self::WallClock(unit) => format!("{}{}", civil(unit)?, if has_zone { "" } else { "Z" }),
            Self::Date => civil(DAY)?.date().to_string(),
            Self::TimeOfDay(unit) => civil(unit)?.time().to_string(),
            Self::MicroDuration => format!("{}s", cell.parse::<f64>().ok()? / 1e6),
            Self::Decimal(scale) => {
                decimal(BASE64_STANDARD.decode(cell).ok().filter(|it| !it.is_empty())?, scale)
            }
            Self::Scale | Self::Unscaled => return None,
        })
    }
}

/// `digits` are big-endian, in two's complement.
pub(super) fn decimal(digits: Vec<u8>, scale: i64) -> String {
    let number = Decimal::new(digits).map(|digits| BigDecimal::new(digits.into(), scale));
    number.map(plain).unwrap_or_default()
}

/// A few bytes can stand for a number that would take minutes to write out.
pub(super) fn plain(number: BigDecimal) -> String {
    let (digits, scale) = number.as_bigint_and_scale();
    match digits.bits().max(scale.unsigned_abs()) <= 4 * MAX_DECIMAL_DIGITS {
        true => number.to_plain_string(),
        false => "an enormous decimal".into(),
    }
}

/// The types that the JSON converter declares beside each payload. They seldom change.
#[derive(Default)]
pub(super) struct DeclaredTypes {
    schema: String,
    types: ConnectTypes,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(borrow)]
    schema: &'a RawValue,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Declaration {
    field: String,
    name: Option<String>,
    parameters: std::collections::HashMap<String, String>,
    fields: Vec<Declaration>,
}

impl DeclaredTypes {
    /// `None` unless `json` is in that converter's envelope.
    pub(super) fn of(&mut self, json: &[u8]) -> Option<&ConnectTypes> {
        let begins_with_schema =
            json.strip_prefix(b"{")?.trim_ascii_start().starts_with(br#""schema""#);
        let schema = begins_with_schema
            .then(|| serde_json::from_slice::<Envelope>(json).ok())??
            .schema
            .get();
        if self.schema != schema {
            *self = Self { schema: schema.into(), types: ConnectTypes::default() };
            self.declare("payload".into(), serde_json::from_str(schema).ok()?);
        }
        Some(&self.types)
    }

    fn declare(&mut self, path: String, Declaration { name, parameters, fields, .. }: Declaration) {
        let declared = match name.as_deref().unwrap_or_default() {
            "org.apache.kafka.connect.data.Decimal" => {
                parameters.get("scale").and_then(|it| it.parse().ok()).map(ConnectType::Decimal)
            }
            "io.debezium.data.VariableScaleDecimal" => {
                self.types.insert(format!("{path}.scale"), ConnectType::Scale);
                self.types.insert(format!("{path}.value"), ConnectType::Unscaled);
                return;
            }
            name => name.contains('.').then(|| name.parse().ok()).flatten(),
        };
        fields.into_iter().for_each(|field| self.declare(format!("{path}.{}", field.field), field));
        self.types.extend(declared.map(|declared| (path, declared)));
    }
}
