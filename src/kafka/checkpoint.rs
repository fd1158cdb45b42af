//! Where a partition stood at its last commit.

use calibrant_core::{Timestamp, internal::Digest};
use rdkafka::Message;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::ffi::TopicId;

/// Marks the group's offsets as ours.
const NOTE_PREFIX: &str = "calibrant:";

#[derive(Clone, Debug)]
pub(super) struct Checkpoint {
    pub(super) group: String,
    pub(super) input_topic: String,
    pub(super) input_id: Option<TopicId>,
    /// The last record that was applied, which tells a copy of the input from another topic.
    pub(super) last_record: Option<Fingerprint>,
    pub(super) homes: i32,
    /// The truth of how far the input has been applied. The group's offset is a copy for tools to
    /// read, since Kafka forgets it after a week of standstill.
    pub(super) offset: i64,
    pub(super) digest: Digest,
    pub(super) snapshot: SnapshotPlace,
    pub(super) next_journal: u64,
    /// What the wall clock said when it last moved a scope's clock.
    pub(super) advanced_at: Timestamp,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SnapshotPlace {
    pub(super) slot: u8,
    pub(super) chunks: usize,
    pub(super) first_journal: u64,
    /// Nothing current is before this in the state topic, so recovery need not wait on compaction.
    pub(super) state_offset: i64,
}

impl SnapshotPlace {
    pub(super) fn chunk_key(&self, chunk: usize) -> String {
        format!("snapshot/{}/{chunk}", self.slot)
    }
}

/// Enough of a record to know it again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fingerprint {
    pub(super) offset: i64,
    pub(super) hash: u64,
}

impl Fingerprint {
    pub(super) fn of(record: &impl Message) -> Self {
        let written_at = record.timestamp().to_millis().unwrap_or(0).cast_unsigned();
        Self {
            offset: record.offset(),
            hash: xxh3_64_with_seed(record.payload().unwrap_or_default(), written_at),
        }
    }
}

/// The group's offset for a partition.
#[derive(Clone, Copy)]
pub(super) struct GroupOffset {
    pub(super) offset: i64,
    /// `None` if somebody else committed it.
    pub(super) note: Option<Note>,
}

/// The parts of the checkpoint that go with the group's offset, and so outlive the state topic.
#[derive(Clone, Copy)]
pub(super) struct Note {
    pub(super) state_offset: i64,
    /// Format version 1 has none of these.
    pub(super) digest: Option<Digest>,
    pub(super) advanced_at: Timestamp,
    pub(super) homes: Option<i32>,
}

impl Checkpoint {
    pub(super) fn note(&self) -> String {
        let (state_offset, advanced_at) =
            (self.snapshot.state_offset, self.advanced_at.as_micros());
        format!("{NOTE_PREFIX}{state_offset} {} {advanced_at} {}", self.digest.0, self.homes)
    }
}

impl Note {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut fields = text.strip_prefix(NOTE_PREFIX)?.split(' ');
        Some(Self {
            state_offset: fields.next()?.parse().ok()?,
            digest: fields.next().and_then(|digest| digest.parse().ok().map(Digest)),
            advanced_at: Timestamp::from_micros(
                fields.next().and_then(|time| time.parse().ok()).unwrap_or(0),
            ),
            homes: fields.next().and_then(|homes| homes.parse().ok()),
        })
    }
}
