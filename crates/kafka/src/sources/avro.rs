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

use super::{
    connect::{self, ConnectType, plain},
    lenient::{Lenient, original},
};

const MICROS_PER_DAY: i64 = 86_400_000_000;

/// Is shown a path and its cell, with its type if the cell is not yet as a file would have it.
type Visit<'a> = &'a mut dyn FnMut(&str, &str, Option<ConnectType>);

/// A writer's schema. Fields are found by name, so it may change from record to record.
pub(super) struct AvroSchema {
    root: Schema,
    references: Vec<Schema>,
    named: HashMap<Name, Schema>,
}

impl AvroSchema {
    pub(super) fn parse(schema: &str, references: &[String]) -> anyhow::Result<Self> {
        // A few bytes can claim a list of any length.
        util::max_allocation_bytes(16 * MAX_RECORD_BYTES);
        let (mut lenient, mut texts) = (Lenient::default(), Vec::new());
        for text in references.iter().map(String::as_str).chain([schema]) {
            let mut json = serde_json::from_str(text)?;
            lenient.mend(&mut json, "");
            texts.push(json);
        }
        let root = texts.pop().unwrap_or_default().to_string();
        let definitions = texts.iter().filter(|json| json.is_object()).map(ToString::to_string);
        let (root, references) = Schema::parse_str_with_list(&root, definitions)?;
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
    pub(super) fn each_leaf(&self, mut bytes: &[u8], visit: Visit) -> Result<(), Rejection> {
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
        self.walk(value, (&self.root, None), &mut String::new(), visit);
        Ok(())
    }

    fn walk(
        &self,
        value: Value,
        (schema, connect_type): (&Schema, Option<ConnectType>),
        path: &mut String,
        visit: Visit,
    ) {
        let schema = match schema {
            Schema::Ref { name } => self.named.get(name).unwrap_or(schema),
            _ => schema,
        };
        if let (Schema::Record(record), "") = (schema, path.as_str()) {
            visit("@schema", &original(&record.name.fullname(None)), None);
        }
        if let (Value::Record(fields), Schema::Record(record)) = (&value, schema)
            && let [(_, Value::Int(scale)), (_, Value::Bytes(digits))] = &fields[..]
            && record.name.fullname(None) == "io.debezium.data.VariableScaleDecimal"
        {
            return visit(path, &connect::decimal(digits.clone(), (*scale).into()), None);
        }
        let parent = path.len();
        let mut descend = |name: &str, value, schema| {
            path.extend([if parent > 0 && !name.is_empty() { "." } else { "" }, name]);
            self.walk(value, schema, path, visit);
            path.truncate(parent);
        };
        match (value, schema) {
            (Value::Union(index, value), Schema::Union(union)) => descend(
                "",
                *value,
                (union.variants().get(index as usize).unwrap_or(&Schema::Null), connect_type),
            ),
            (Value::Record(fields), Schema::Record(record)) => {
                fields.into_iter().zip(&record.fields).for_each(|((name, value), field)| {
                    let connect_name =
                        field.custom_attributes.get("connect.name").and_then(|it| it.as_str());
                    let connect_type =
                        connect_name.filter(|it| it.contains('.')).and_then(|it| it.parse().ok());
                    descend(&original(&name), value, (&field.schema, connect_type))
                })
            }
            (Value::Map(entries), Schema::Map(map)) => entries
                .into_iter()
                .for_each(|(name, value)| descend(&name, value, (&map.types, None))),
            (value, _) => visit(path, &cell(value, schema).unwrap_or_default(), connect_type),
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
        (Value::String(text), _) => text,
        (Value::Enum(_, symbol), _) => original(&symbol).into(),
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
