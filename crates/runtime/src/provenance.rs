use calibrant_core::Timestamp;
use prost::Message;

/// Where an event from a source came from. The log keeps it, so a field keeps its number and its
/// meaning.
#[derive(Clone, Message)]
pub struct Provenance {
    #[prost(string, tag = "1")]
    pub topic: String,
    #[prost(int32, tag = "2")]
    pub partition: i32,
    #[prost(int64, tag = "3")]
    pub offset: i64,
    /// The event's place in line: its time, or the present if it claimed to be later.
    #[prost(sint64, tag = "4")]
    pub turn_micros: i64,
    /// The frontier as it was written. All events up to then are before it in the input.
    #[prost(sint64, tag = "5")]
    pub frontier_micros: i64,
}

impl Provenance {
    pub fn frontier(&self) -> Timestamp {
        Timestamp::from_micros(self.frontier_micros)
    }
}
