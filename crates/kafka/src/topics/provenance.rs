//! The header that an event from a source has in the input topic.

use calibrant_runtime::Provenance;
use prost::Message;
use rdkafka::message::{Headers, OwnedHeaders};

use super::writer::headers;

const HEADER: &str = "calibrant.source";

pub(crate) fn provenance_of(record: &impl rdkafka::Message) -> Option<Provenance> {
    let header = record.headers()?.iter().find(|header| header.key == HEADER)?;
    Provenance::decode(header.value?).ok()
}

pub(crate) fn provenance_header(provenance: &Provenance) -> OwnedHeaders {
    headers([(HEADER, provenance.encode_to_vec())])
}
