//! An Avro value as cells, with logical types spelled as a file would have them.

use std::collections::HashMap;

use apache_avro::{
    BigDecimal, Schema,
    reader::datum::GenericDatumReader,
    schema::{Name, ResolvedSchema},
    types::Value,
    util,
};
use calibrant_records::{MAX_RECORD_BYTES, Rejection};
use jiff::{Timestamp, tz::Offset};

const MICROS_PER_DAY: i64 = 86_400_000_000;
const MAX_DECIMAL_DIGITS: usize = 100;

/// A writer's schema. Fields are found by name, so it may change from record to record.
pub(super) struct AvroSchema {
    root: Schema,
    references: Vec<Schema>,
    named: HashMap<Name, Schema>,
}

impl AvroSchema {
    pub(super) fn parse(schema: &str, references: &[String]) -> Result<Self, apache_avro::Error> {
        // A few bytes can claim a list of any length.
        util::max_allocation_bytes(16 * MAX_RECORD_BYTES);
        let (root, references) = Schema::parse_str_with_list(schema, references)?;
        let resolved =
            ResolvedSchema::new_with_schemata(references.iter().chain([&root]).collect())?;
        let named = resolved
            .get_names()
            .iter()
            .map(|(name, &schema)| (name.clone(), schema.clone()))
            .collect();
        Ok(Self { root, references, named })
    }

    /// Shows `visit` each path and its cell. `@schema` is the record's full name.
    pub(super) fn each_leaf(
        &self,
        mut bytes: &[u8],
        visit: &mut dyn FnMut(&str, &str),
    ) -> Result<(), Rejection> {
        let malformed = |why| {
            Rejection::new("malformed", format!("it does not fit its Avro schema: {why:.200}"))
        };
        let reader = GenericDatumReader::builder(&self.root)
            .writer_schemata(self.references.iter().chain([&self.root]).collect());
        let value = reader.and_then(|reader| reader.build()?.read_value(&mut bytes));
        let value = value.map_err(|error| malformed(error.to_string()))?;
        if !bytes.is_empty() {
            return Err(malformed(format!("{} bytes are left over", bytes.len())));
        }
        self.walk(value, &self.root, &mut String::new(), visit);
        Ok(())
    }

    fn walk(
        &self,
        value: Value,
        schema: &Schema,
        path: &mut String,
        visit: &mut dyn FnMut(&str, &str),
    ) {
        let schema = match schema {
            Schema::Ref { name } => self.named.get(name).unwrap_or(schema),
            _ => schema,
        };
        if let (Schema::Record(record), "") = (schema, path.as_str()) {
            visit("@schema", &record.name.fullname(None));
        }
        let parent = path.len();
        let mut descend = |name: &str, value, schema| {
            path.extend([if parent > 0 && !name.is_empty() { "." } else { "" }, name]);
            self.walk(value, schema, path, visit);
            path.truncate(parent);
        };
        match (value, schema) {
            (Value::Union(index, value), Schema::Union(union)) => {
                descend("", *value, union.variants().get(index as usize).unwrap_or(&Schema::Null))
            }
            (Value::Record(fields), Schema::Record(record)) => fields
                .into_iter()
                .zip(&record.fields)
                .for_each(|((name, value), field)| descend(&name, value, &field.schema)),
            (Value::Map(entries), Schema::Map(map)) => {
                entries.into_iter().for_each(|(name, value)| descend(&name, value, &map.types))
            }
            (value, _) => visit(path, &cell(value, schema).unwrap_or_default()),
        }
    }
}

fn cell(value: Value, schema: &Schema) -> Option<String> {
    let instant = |micros: i64| Timestamp::from_microsecond(micros).ok();
    // A time that is out of range is left a number, to be refused as one.
    let zoned = |micros| instant(micros).map_or(micros.to_string(), |it| it.to_string());
    let civil = |micros| instant(micros).map(|it| Offset::UTC.to_datetime(it));
    let local = |micros| civil(micros).map_or(micros.to_string(), |it| it.to_string());
    Some(match (value, schema) {
        (Value::Null, _) => return None,
        (Value::String(text) | Value::Enum(_, text), _) => text,
        (Value::Float(number), _) => number.to_string(),
        (Value::Double(number), _) => number.to_string(),
        (Value::Uuid(id), _) => id.to_string(),
        (Value::Bytes(bytes) | Value::Fixed(_, bytes), _) => bytes.escape_ascii().to_string(),
        (Value::TimestampMillis(millis), _) => zoned(millis.saturating_mul(1_000)),
        (Value::TimestampMicros(micros), _) => zoned(micros),
        (Value::TimestampNanos(nanos), _) => zoned(nanos.div_euclid(1_000)),
        (Value::LocalTimestampMillis(millis), _) => local(millis.saturating_mul(1_000)),
        (Value::LocalTimestampMicros(micros), _) => local(micros),
        (Value::LocalTimestampNanos(nanos), _) => local(nanos.div_euclid(1_000)),
        (Value::Date(days), _) => {
            civil(MICROS_PER_DAY.saturating_mul(days.into()))?.date().to_string()
        }
        (Value::TimeMillis(millis), _) => civil(i64::from(millis) * 1_000)?.time().to_string(),
        (Value::TimeMicros(micros), _) => civil(micros)?.time().to_string(),
        (Value::Duration(span), _) => match u32::from(span.months()) {
            0 => format!("{}d {}ms", u32::from(span.days()), u32::from(span.millis())),
            months => format!("{months} months"),
        },
        (Value::Decimal(digits), Schema::Decimal(decimal)) => {
            plain(BigDecimal::new(digits.into(), decimal.scale as i64))
        }
        (Value::BigDecimal(number), _) => plain(number),
        (other, _) => serde_json::Value::try_from(other).ok()?.to_string(),
    })
}

/// A few bytes can stand for a number that would take minutes to write out.
fn plain(number: BigDecimal) -> String {
    let (digits, scale) = number.as_bigint_and_scale();
    match digits.bits().max(scale.unsigned_abs()) <= 4 * MAX_DECIMAL_DIGITS as u64 {
        true => number.to_plain_string(),
        false => "an enormous decimal".into(),
    }
}
