//! The values in the store since format version 2, as Protobuf messages. Once released, a field keeps
//! its number and its meaning. Times and lengths of time are in microseconds.

use std::collections::BTreeMap;

use prost::{Message, bytes::Bytes};

use crate::Provenance;

#[derive(Message)]
pub(crate) struct Checkpoint {
    #[prost(string, tag = "1")]
    pub(crate) group: String,
    #[prost(string, tag = "2")]
    pub(crate) input_topic: String,
    #[prost(int32, tag = "3")]
    pub(crate) original_partitions: i32,
    #[prost(int64, tag = "4")]
    pub(crate) offset: i64,
    #[prost(fixed64, tag = "5")]
    pub(crate) digest: u64,
    #[prost(bool, tag = "6")]
    pub(crate) is_in_second_slot: bool,
    #[prost(uint32, tag = "7")]
    pub(crate) chunks: u32,
    #[prost(uint64, tag = "8")]
    pub(crate) first_journal: u64,
    #[prost(int64, tag = "9")]
    pub(crate) state_offset: i64,
    #[prost(uint64, tag = "10")]
    pub(crate) next_journal: u64,
    /// Big-endian, or empty if it is not known.
    #[prost(bytes, tag = "11")]
    pub(crate) input_id: Vec<u8>,
    #[prost(sint64, tag = "12")]
    pub(crate) advanced_at: i64,
    #[prost(int64, optional, tag = "13")]
    pub(crate) last_record: Option<i64>,
    #[prost(fixed64, tag = "14")]
    pub(crate) last_record_hash: u64,
}

#[derive(Message)]
pub(crate) struct Partition {
    /// The engine's own snapshot, which has its own version.
    #[prost(bytes = "bytes", tag = "1")]
    pub(crate) engine: Bytes,
    #[prost(message, repeated, tag = "2")]
    pub(crate) clocks: Vec<ScopeClock>,
    #[prost(uint64, tag = "3")]
    pub(crate) accepted: u64,
    #[prost(btree_map = "string, uint64", tag = "4")]
    pub(crate) rejected: BTreeMap<String, u64>,
    #[prost(int64, tag = "5")]
    pub(crate) offset: i64,
    #[prost(fixed64, tag = "6")]
    pub(crate) digest: u64,
    #[prost(int32, tag = "7")]
    pub(crate) number: i32,
    #[prost(int32, tag = "8")]
    pub(crate) original_partitions: i32,
    #[prost(bool, tag = "9")]
    pub(crate) has_grown: bool,
    #[prost(bool, tag = "10")]
    pub(crate) refuses_next: bool,
    #[prost(sint64, optional, tag = "11")]
    pub(crate) wall: Option<i64>,
    #[prost(message, repeated, tag = "12")]
    pub(crate) held: Vec<HeldEvent>,
}

#[derive(Message)]
pub(crate) struct HeldEvent {
    /// A `calibrant.v1.Event`.
    #[prost(bytes, tag = "1")]
    pub(crate) event: Vec<u8>,
    #[prost(message, required, tag = "2")]
    pub(crate) provenance: Provenance,
    #[prost(int64, tag = "3")]
    pub(crate) input_offset: i64,
    #[prost(sint64, optional, tag = "4")]
    pub(crate) written_at: Option<i64>,
}

#[derive(Message)]
pub(crate) struct ScopeClock {
    #[prost(string, tag = "1")]
    pub(crate) scope: String,
    #[prost(sint64, tag = "2")]
    pub(crate) latest_event: i64,
    #[prost(sint64, tag = "3")]
    pub(crate) behind_wall: i64,
    #[prost(int64, tag = "4")]
    pub(crate) last_offset: i64,
}

#[derive(Message)]
pub(crate) struct Journal {
    #[prost(message, repeated, tag = "1")]
    pub(crate) interventions: Vec<Intervention>,
}

#[derive(Message)]
pub(crate) struct Intervention {
    /// Of the record that it came before.
    #[prost(int64, tag = "1")]
    pub(crate) offset: i64,
    #[prost(enumeration = "Kind", tag = "2")]
    pub(crate) kind: i32,
    #[prost(string, tag = "3")]
    pub(crate) scope: String,
    #[prost(sint64, tag = "4")]
    pub(crate) time: i64,
    /// The snapshot of an engine that has the new config, and nothing else.
    #[prost(bytes, tag = "5")]
    pub(crate) config: Vec<u8>,
}

#[derive(Clone, Copy, Debug, prost::Enumeration)]
pub(crate) enum Kind {
    Advance = 0,
    RefuseNext = 1,
    Grow = 2,
    ReadWallClock = 3,
    IgnoreWallClock = 4,
    Reconfigure = 5,
    Release = 6,
    /// Since format version 3.
    Elapse = 7,
    LowPressure = 8,
    HighPressure = 9,
    FullPressure = 10,
    Resume = 11,
}
