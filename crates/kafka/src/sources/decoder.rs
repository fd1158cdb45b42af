//! A record's bytes as cells. Each value tells its own format.

use std::time::{Duration, Instant};

use calibrant_records::{MAX_RECORD_BYTES, Rejection, Row, json};
use foldhash::HashMap;
use rdkafka::{Message, message::Headers};

use super::{
    avro::AvroSchema,
    registry::{Registered, Registry, SchemaId, Unavailable},
};

const MAX_SCHEMAS: usize = 10_000;
/// A schema that was unknown is asked for again after this long, as it may have been imported.
const UNKNOWN_FOR: Duration = Duration::from_secs(10);

pub(super) enum Undecoded {
    Bad(Rejection),
    Later(Unavailable),
}

impl From<Rejection> for Undecoded {
    fn from(rejection: Rejection) -> Self {
        Self::Bad(rejection)
    }
}

pub(super) struct Decoder<'a> {
    registry: Option<&'a Registry>,
    schemas: HashMap<SchemaId, (Instant, Result<AvroSchema, Rejection>)>,
}

type Visit<'a> = &'a mut dyn FnMut(&str, &str);

impl<'a> Decoder<'a> {
    pub(super) fn new(registry: Option<&'a Registry>) -> Self {
        Self { registry, schemas: HashMap::default() }
    }

    /// A record with no value has no fields but those of its key and headers.
    pub(super) fn fill(&mut self, row: &mut Row, record: &impl Message) -> Result<(), Undecoded> {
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
        if let Some(value) = record.payload().filter(|value| !value.is_empty()) {
            self.each_leaf(value, value_schema, &mut |path, cell| row.set(path, cell))?;
        }
        if let Some(key) = record.key().filter(|_| row.wants("@key")) {
            let visit = &mut |path: &str, cell: &str| {
                row.set(format!("@key.{path}").trim_end_matches('.'), cell)
            };
            match str::from_utf8(key) {
                Ok(text) if key_schema.is_none() && !text.starts_with('\0') => {
                    visit("", text);
                    _ = json::each_leaf(key, visit);
                }
                _ => self.each_leaf(key, key_schema, visit)?,
            }
        }
        row.finish();
        Ok(())
    }

    fn each_leaf(
        &mut self,
        bytes: &[u8],
        in_header: Option<SchemaId>,
        visit: Visit,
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
            return Ok(json::each_leaf(text, visit).map_err(|rejection| {
                match rejection.reason.as_str() {
                    "malformed" => Rejection::new(
                        "malformed",
                        format!(
                            "it is no JSON object, and has no schema's id: {}",
                            rejection.detail
                        ),
                    ),
                    _ => rejection,
                }
            })?);
        };
        // JSON needs no schema. Avro can begin with this byte too, but is never valid JSON.
        let is_json = body.starts_with(b"{")
            && (self.registry.is_none()
                || serde_json::from_slice::<serde::de::IgnoredAny>(body).is_ok());
        Ok(if is_json {
            json::each_leaf(body, visit)
        } else {
            self.schema(id)?.each_leaf(body, visit)
        }?)
    }

    fn schema(&mut self, id: SchemaId) -> Result<&AvroSchema, Undecoded> {
        let Some(registry) = self.registry else {
            return Err(Rejection::new(
                "unknown_schema",
                format!("it was written with the schema {id}; give --schema-registry"),
            )
            .into());
        };
        if self
            .schemas
            .get(&id)
            .is_none_or(|(asked, schema)| schema.is_err() && asked.elapsed() > UNKNOWN_FOR)
        {
            let schema = match registry.fetch(id).map_err(Undecoded::Later)? {
                Registered::Avro { schema, references } => AvroSchema::parse(&schema, &references)
                    .map_err(|why| {
                        Rejection::new(
                            "unknown_schema",
                            format!("the schema {id} cannot be read: {why}"),
                        )
                    }),
                Registered::Other(kind) => Err(Rejection::new(
                    "malformed",
                    format!("its schema {id} is {kind}, and it is neither Avro nor a JSON object"),
                )),
                Registered::Unknown => Err(Rejection::new(
                    "unknown_schema",
                    format!("the registry has no schema {id}, or none that it refers to"),
                )),
            };
            if self.schemas.len() >= MAX_SCHEMAS {
                self.schemas.clear();
            }
            self.schemas.insert(id, (Instant::now(), schema));
        }
        self.schemas[&id].1.as_ref().map_err(|rejection| rejection.clone().into())
    }
}
