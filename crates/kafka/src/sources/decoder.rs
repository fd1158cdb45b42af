//! A record's bytes as cells. Each value tells its own format.

use calibrant_records::{MAX_RECORD_BYTES, Rejection, Row, json};
use rdkafka::{Message, message::Headers};

use super::{
    connect::{ConnectType, ConnectTypes, DeclaredTypes},
    registry::SchemaId,
    schemas::{Insistence, Schemas, Undecoded},
};

/// For one topic.
pub(super) struct Decoder {
    /// Among the sources' topics.
    position: usize,
    insistence: Insistence,
    /// Whether a source has named its time zone.
    has_zone: bool,
    /// Those that the sources name, for JSON that has no schema.
    stated_types: ConnectTypes,
    /// Of values, and of keys.
    declared_types: [DeclaredTypes; 2],
    /// Eight bytes may be a number, or a schema's id and a short value. The first such key settles it.
    has_long_keys: Option<bool>,
}

impl Decoder {
    pub(super) fn new(
        position: usize,
        insistence: Insistence,
        has_zone: bool,
        stated_types: ConnectTypes,
    ) -> Self {
        Self {
            position,
            insistence,
            has_zone,
            stated_types,
            declared_types: Default::default(),
            has_long_keys: None,
        }
    }

    /// A record with no value has no fields but those of its key and headers. Those of a log's
    /// line have been `split` already.
    pub(super) fn fill<'a>(
        &mut self,
        row: &mut Row,
        record: &impl Message,
        split: Option<impl Iterator<Item = (&'a str, &'a str)>>,
        schemas: &mut Schemas,
    ) -> Result<(), Undecoded> {
        row.begin();
        let (mut key_schema, mut value_schema, wants_headers) = (None, None, row.wants("@header."));
        for header in record.headers().into_iter().flat_map(Headers::iter) {
            let value = header.value.unwrap_or_default();
            match header.key {
                "__key_schema_id" => key_schema = SchemaId::split_off(value).map(|(id, _)| id),
                "__value_schema_id" => value_schema = SchemaId::split_off(value).map(|(id, _)| id),
                name if wants_headers => {
                    row.set(&format!("@header.{name}"), &String::from_utf8_lossy(value))
                }
                _ => {}
            }
        }
        let topic = record.topic();
        if let Some(leaves) = split {
            leaves.for_each(|(path, cell)| row.set(path, cell));
        } else if let Some(value) = record.payload().filter(|value| !value.is_empty()) {
            self.each_leaf((value, value_schema), (topic, false), schemas, &mut |path, cell| {
                row.set(path, cell)
            })?;
        }
        if let Some(key) = record.key().filter(|_| row.wants("@key")) {
            let set = &mut |path: &str, cell: &str| {
                row.set(format!("@key.{path}").trim_end_matches('.'), cell)
            };
            let number =
                if key_schema.is_none() { self.as_number(key, topic, schemas)? } else { None };
            match (number, str::from_utf8(key)) {
                (Some(number), _) => set("", &number.to_string()),
                (_, Ok(text)) if key_schema.is_none() && !text.starts_with('\0') => {
                    set("", text);
                    _ = self.each_json_leaf(key, true, set);
                }
                _ => self.each_leaf((key, key_schema), (topic, true), schemas, set)?,
            }
        }
        row.finish();
        Ok(())
    }

    /// A key that `IntegerSerializer` or `LongSerializer` wrote.
    fn as_number(
        &mut self,
        key: &[u8],
        topic: &str,
        schemas: &mut Schemas,
    ) -> Result<Option<i64>, Undecoded> {
        if str::from_utf8(key).is_ok_and(|text| !text.contains(char::is_control)) {
            return Ok(None);
        }
        let Ok(long) = key.try_into().map(i64::from_be_bytes) else {
            return Ok(key.try_into().ok().map(|bytes| i32::from_be_bytes(bytes).into()));
        };
        let framed =
            SchemaId::split_off(key).filter(|(id, _)| id.is_possible() && schemas.has_registry());
        let is_long = match (self.has_long_keys, framed) {
            (Some(is_long), Some(_)) => is_long,
            (_, None) => true,
            (None, Some((id, body))) => {
                match schemas.get(id, (topic, (self.position, true)), Insistence::BRIEF) {
                    Ok(schema) => schema.each_leaf(body, &mut |_, _, _| ()).is_err(),
                    Err(Undecoded::Bad(_)) => true,
                    Err(later) => return Err(later),
                }
            }
        };
        self.has_long_keys.get_or_insert(is_long);
        Ok(is_long.then_some(long))
    }

    /// The schema's id may have come in a header.
    fn each_leaf(
        &mut self,
        (bytes, in_header): (&[u8], Option<SchemaId>),
        (topic, is_key): (&str, bool),
        schemas: &mut Schemas,
        set: &mut dyn FnMut(&str, &str),
    ) -> Result<(), Undecoded> {
        if bytes.len() > MAX_RECORD_BYTES {
            return Err(Rejection::new(
                "too_large",
                format!("it is over {MAX_RECORD_BYTES} bytes"),
            )
            .into());
        }
        let Some((id, body)) =
            in_header.map(|id| (id, bytes)).or_else(|| SchemaId::split_off(bytes))
        else {
            let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
            return Ok(self.each_json_leaf(text, is_key, set).map_err(|mut rejection| {
                if &*rejection.reason == "malformed" {
                    rejection.detail = format!(
                        "it is no JSON object, and has no schema's id: {}",
                        rejection.detail
                    );
                }
                rejection
            })?);
        };
        // JSON needs no schema. Avro can begin with this byte too, but is never valid JSON.
        if body.starts_with(b"{")
            && (!schemas.has_registry()
                || serde_json::from_slice::<serde::de::IgnoredAny>(body).is_ok())
        {
            return Ok(self.each_json_leaf(body, is_key, set)?);
        }
        let schema = schemas.get(id, (topic, (self.position, is_key)), self.insistence)?;
        Ok(schema.each_leaf(body, &mut |path, cell, connect_type| {
            set(
                path,
                connect_type
                    .and_then(|it| it.spell(cell, self.has_zone))
                    .as_deref()
                    .unwrap_or(cell),
            )
        })?)
    }

    fn each_json_leaf(
        &mut self,
        json: &[u8],
        is_key: bool,
        set: &mut dyn FnMut(&str, &str),
    ) -> Result<(), Rejection> {
        let types = self.declared_types[usize::from(is_key)].of(json).unwrap_or(&self.stated_types);
        if types.is_empty() {
            return json::each_leaf(json, set);
        }
        // The converter may write a decimal as a number, whose digits can pass for base64.
        let is_number = |cell: &str| {
            cell.parse::<f64>().is_ok()
                && memchr::memmem::find(json, format!("\"{cell}\"").as_bytes()).is_none()
        };
        let mut scale = 0;
        json::each_leaf(json, &mut |path, cell| {
            let (path, connect_type) = match types.get(path).filter(|_| cell != "null") {
                Some(ConnectType::Scale) => return scale = cell.parse().unwrap_or(0),
                Some(ConnectType::Unscaled) => {
                    (path.trim_end_matches(".value"), Some(ConnectType::Decimal(scale)))
                }
                Some(ConnectType::Decimal(_)) if is_number(cell) => (path, None),
                other => (path, other.copied()),
            };
            set(
                path,
                connect_type
                    .and_then(|it| it.spell(cell, self.has_zone))
                    .as_deref()
                    .unwrap_or(cell),
            );
        })
    }
}
