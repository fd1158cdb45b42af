use calibrant_records::Rejection;
use rdkafka::Message;

use super::writer::{Record, headers};

/// What fits under Kafka's default limit of 1 MB, with room for headers.
const MAX_VALUE_BYTES: usize = 900_000;
const MAX_KEY_BYTES: usize = 4_096;

/// A record that was refused, where it came from, and why.
pub(super) struct DeadLetter<'a> {
    pub(super) rejection: &'a Rejection,
    pub(super) field: Option<&'a str>,
    pub(super) origin: (&'a str, i32, i64),
    pub(super) key: Option<&'a [u8]>,
    pub(super) value: Option<&'a [u8]>,
}

impl<'a> DeadLetter<'a> {
    pub(super) fn of(record: &'a impl Message, rejection: &'a Rejection) -> Self {
        let origin = (record.topic(), record.partition(), record.offset());
        Self { rejection, field: None, origin, key: record.key(), value: record.payload() }
    }

    /// Only the first, second, fourth and so on of its kind, so that a flood does not flood the log.
    pub(super) fn log(&self, count: u64) {
        let ((topic, partition, offset), Rejection { reason, detail }) =
            (self.origin, self.rejection);
        if count.is_power_of_two() {
            tracing::warn!(
                topic,
                partition,
                offset,
                reason = reason.as_str(),
                "dead letter: {detail}"
            );
        }
    }

    pub(super) fn to(&self, topic: &'a str) -> Record<'a> {
        let Self { rejection, field, origin, key, value } = *self;
        let said = [
            ("calibrant.reason", rejection.reason.to_string()),
            ("calibrant.detail", format!("{:.1000}", rejection.detail)),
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
}
