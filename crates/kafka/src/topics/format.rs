use calibrant_core::{Event, Output};
use strum::EnumString;

/// How records are written.
#[derive(Clone, Copy, Debug, PartialEq, EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Format {
    Protobuf,
    Json,
}

impl Format {
    pub(crate) fn event(self, event: &Event) -> Vec<u8> {
        match self {
            Self::Protobuf => event.to_protobuf(),
            Self::Json => event.to_json().into_bytes(),
        }
    }

    pub(crate) fn output(self, output: &Output) -> Vec<u8> {
        match self {
            Self::Protobuf => output.to_protobuf(),
            Self::Json => output.to_json().into_bytes(),
        }
    }
}
