//! Where a partition stood at its last commit.

use calibrant_core::{Timestamp, internal::Digest};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{LogId, Receipt, Record};

/// Marks a receipt as ours.
const NOTE_PREFIX: &str = "calibrant:";

#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    pub(crate) group: String,
    pub(crate) input_topic: String,
    pub(crate) input_id: Option<LogId>,
    /// The last record that was applied, which tells a copy of the input from another topic.
    pub(crate) last_record: Option<Fingerprint>,
    pub(crate) original_partitions: i32,
    /// The truth of how far the input has been applied. The receipt is a copy for tools to read,
    /// since Kafka forgets it after a week of standstill.
    pub(crate) offset: i64,
    pub(crate) digest: Digest,
    pub(crate) snapshot: SnapshotLocation,
    pub(crate) next_journal: u64,
    /// What the wall clock said when it last moved a scope's clock.
    pub(crate) advanced_at: Timestamp,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SnapshotLocation {
    pub(crate) slot: u8,
    pub(crate) chunks: usize,
    pub(crate) first_journal: u64,
    /// Nothing current is before this in the state topic, so recovery need not wait on compaction.
    pub(crate) state_offset: i64,
}

impl SnapshotLocation {
    pub(crate) fn chunk_key(&self, chunk: usize) -> String {
        format!("snapshot/{}/{chunk}", self.slot)
    }
}

/// Enough of a record to know it again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fingerprint {
    pub(crate) offset: i64,
    pub(crate) hash: u64,
}

impl Fingerprint {
    pub(crate) fn of(record: &Record) -> Self {
        let written_at =
            record.written_at.map_or(0, |time| time.as_micros() / 1_000).cast_unsigned();
        Self {
            offset: record.offset,
            hash: xxh3_64_with_seed(record.payload.unwrap_or_default(), written_at),
        }
    }
}

/// The parts of the checkpoint that go on its receipt, and so outlive the state.
#[derive(Clone, Copy)]
pub(crate) struct Note {
    pub(crate) state_offset: i64,
    /// Format version 1 has none of these.
    pub(crate) digest: Option<Digest>,
    pub(crate) advanced_at: Timestamp,
    pub(crate) original_partitions: Option<i32>,
    /// How many events from sources were still held. Nor has version 2 this.
    pub(crate) held: Option<usize>,
}

impl Checkpoint {
    pub(crate) fn receipt(&self, held: usize) -> Receipt {
        let (state_offset, advanced_at) =
            (self.snapshot.state_offset, self.advanced_at.as_micros());
        let note = format!(
            "{NOTE_PREFIX}{state_offset} {} {advanced_at} {} {held}",
            self.digest.0, self.original_partitions
        );
        Receipt { offset: self.offset, note }
    }
}

impl Receipt {
    /// How many partitions scopes live in, if a runtime committed this.
    pub fn original_partitions(&self) -> Option<i32> {
        self.parse_note()?.original_partitions
    }

    /// `None` if somebody else committed it.
    pub(crate) fn parse_note(&self) -> Option<Note> {
        let mut fields = self.note.strip_prefix(NOTE_PREFIX)?.split(' ');
        Some(Note {
            state_offset: fields.next()?.parse().ok()?,
            digest: fields.next().and_then(|digest| digest.parse().ok().map(Digest)),
            advanced_at: Timestamp::from_micros(
                fields.next().and_then(|time| time.parse().ok()).unwrap_or(0),
            ),
            original_partitions: fields.next().and_then(|count| count.parse().ok()),
            held: fields.next().and_then(|count| count.parse().ok()),
        })
    }
}
