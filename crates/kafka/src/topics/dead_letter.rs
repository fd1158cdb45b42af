use calibrant_runtime::DeadLetter;

use super::writer::{Record, headers};

/// What fits under Kafka's default limit of 1 MB, with room for headers.
const MAX_VALUE_BYTES: usize = 900_000;
const MAX_KEY_BYTES: usize = 4_096;

pub(crate) fn dead_letter<'a>(letter: &DeadLetter<'a>, topic: &'a str) -> Record<'a> {
    let DeadLetter { reason, detail, field, origin, key, value } = *letter;
    let said = [
        ("calibrant.reason", reason.to_owned()),
        ("calibrant.detail", format!("{detail:.1000}")),
        ("calibrant.topic", origin.0.into()),
        ("calibrant.partition", origin.1.to_string()),
        ("calibrant.offset", origin.2.to_string()),
        ("calibrant.bytes", value.map_or(0, <[u8]>::len).to_string()),
    ];
    let field = field.map(|field| ("calibrant.field", field.into()));
    // A letter too large to write would stop the partition for good. Its origin is kept.
    let key = key.map(|key| &key[..key.len().min(MAX_KEY_BYTES)]);
    let payload = value.map(|value| &value[..value.len().min(MAX_VALUE_BYTES)]);
    Record { key, payload, ..Record::to(topic).headers(headers(said.into_iter().chain(field))) }
}
