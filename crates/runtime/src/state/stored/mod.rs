//! Between working types and the bytes that the store holds. [`v2`] is the schema, and [`v1`]
//! converts the first format to it.

#[cfg(test)]
mod golden;
mod v1;
mod v2;

use calibrant_core::{
    Config, Engine, Event, SnapshotError, Span, Timestamp,
    host::{self, Envelope},
    internal::{
        Digest,
        hosting::{self, MemoryPressure},
    },
};
use calibrant_report::InputCounts;
use prost::{Message, bytes::Bytes};

use self::v2::Kind;
use super::checkpoint::{Checkpoint, Fingerprint, SnapshotLocation};
use crate::{
    LogId, Provenance,
    partition::{Held, Intervention, Journal, Partition, ScopeClock, ScopeClocks, Turn, Waiting},
};

const CHECKPOINT: &str = "a partition's checkpoint";
const PARTITION: &str = "a partition's snapshot";
const JOURNAL: &str = "a partition's journal";
/// Protobuf's key for the bytes of field 1.
const ENGINE_FIELD: u8 = 1 << 3 | 2;

pub(crate) fn seal_checkpoint(checkpoint: &Checkpoint) -> Vec<u8> {
    let Checkpoint {
        group,
        input_topic,
        input_id,
        last_record,
        original_partitions,
        offset,
        digest,
        snapshot,
        next_journal,
        advanced_at,
    } = checkpoint.clone();
    let SnapshotLocation { slot, chunks, first_journal, state_offset } = snapshot;
    let stored = v2::Checkpoint {
        group,
        input_topic,
        original_partitions,
        offset,
        digest: digest.0,
        is_in_second_slot: slot == 1,
        chunks: chunks as u32,
        first_journal,
        state_offset,
        next_journal,
        input_id: input_id.map(|id| id.get().to_be_bytes().into()).unwrap_or_default(),
        advanced_at: advanced_at.as_micros(),
        last_record: last_record.map(|it| it.offset),
        last_record_hash: last_record.map_or(0, |it| it.hash),
    };
    seal(CHECKPOINT, &stored)
}

pub(crate) fn open_checkpoint(bytes: &[u8]) -> Result<Checkpoint, SnapshotError> {
    let stored = open(CHECKPOINT, &Bytes::copy_from_slice(bytes), v1::checkpoint)?;
    Ok(Checkpoint {
        group: stored.group,
        input_topic: stored.input_topic,
        original_partitions: stored.original_partitions,
        offset: stored.offset,
        digest: Digest(stored.digest),
        snapshot: SnapshotLocation {
            slot: stored.is_in_second_slot.into(),
            chunks: stored.chunks as usize,
            first_journal: stored.first_journal,
            state_offset: stored.state_offset,
        },
        next_journal: stored.next_journal,
        last_record: stored
            .last_record
            .map(|offset| Fingerprint { offset, hash: stored.last_record_hash }),
        input_id: stored.input_id.try_into().ok().map(u128::from_be_bytes).and_then(LogId::new),
        advanced_at: Timestamp::from_micros(stored.advanced_at),
    })
}

pub(crate) fn seal_partition(partition: &Partition) -> Vec<u8> {
    let Partition {
        ref engine,
        ref clocks,
        ref held,
        ref counts,
        offset,
        digest,
        number,
        original_partitions,
        has_grown,
        refuses_next,
        wall,
    } = *partition;
    let clocks = clocks.0.iter().map(|(scope, clock)| v2::ScopeClock {
        scope: scope.to_string(),
        latest_event: clock.latest_event.as_micros(),
        behind_wall: clock.behind_wall.as_micros(),
        last_offset: clock.last_offset,
    });
    let rejected = counts.rejected.iter().map(|(reason, &count)| (reason.to_string(), count));
    let stored = v2::Partition {
        engine: Bytes::new(),
        clocks: clocks.collect(),
        accepted: counts.accepted,
        rejected: rejected.collect(),
        offset,
        digest: digest.0,
        number,
        original_partitions,
        has_grown,
        refuses_next,
        wall: wall.map(Timestamp::as_micros),
        held: held.iter().map(|(turn, waiting)| seal_held(turn, waiting)).collect(),
    };
    Envelope::seal(PARTITION, |bytes| {
        stored.encode(bytes).expect("a vector grows as needed");
        // The engine is too large to copy, so it is written in place, and its length afterwards.
        bytes.extend([ENGINE_FIELD, 0, 0, 0, 0, 0, 0]);
        let start = bytes.len();
        hosting::append_snapshot(engine, bytes);
        let length = bytes.len() - start;
        for (digit, byte) in bytes[start - 6..start].iter_mut().enumerate() {
            *byte = (length >> (7 * digit)) as u8 & 0x7f | if digit < 5 { 0x80 } else { 0 };
        }
    })
}

/// Its engine follows the rules that it was stored under.
pub(crate) fn open_partition(bytes: Vec<u8>) -> Result<Partition, SnapshotError> {
    let stored = open(PARTITION, &bytes.into(), v1::partition)?;
    let clocks = stored.clocks.into_iter().map(|stored| {
        let clock = ScopeClock {
            latest_event: Timestamp::from_micros(stored.latest_event),
            behind_wall: Span::from_micros(stored.behind_wall),
            last_offset: stored.last_offset,
        };
        (stored.scope.into(), clock)
    });
    let counts = InputCounts {
        rows: stored.rejected.values().fold(stored.accepted, |sum, &more| sum.saturating_add(more)),
        accepted: stored.accepted,
        rejected: stored.rejected.into_iter().map(|(why, count)| (why.into(), count)).collect(),
        ..InputCounts::default()
    };
    Ok(Partition {
        engine: host::restore_for_replay(&stored.engine)?,
        clocks: ScopeClocks(clocks.collect()),
        held: open_held(stored.held)?,
        counts,
        offset: stored.offset,
        digest: Digest(stored.digest),
        number: stored.number,
        original_partitions: stored.original_partitions,
        has_grown: stored.has_grown,
        refuses_next: stored.refuses_next,
        wall: stored.wall.map(Timestamp::from_micros),
    })
}

fn seal_held(turn: &Turn, waiting: &Waiting) -> v2::HeldEvent {
    let Turn { time, ref topic, partition, offset, input_offset, .. } = *turn;
    let (topic, turn_micros) = (topic.to_string(), time.as_micros());
    v2::HeldEvent {
        event: waiting.event.to_protobuf(),
        provenance: Provenance { topic, partition, offset, turn_micros, frontier_micros: 0 },
        input_offset,
        written_at: waiting.written_at.map(Timestamp::as_micros),
    }
}

fn open_held(stored: Vec<v2::HeldEvent>) -> Result<Held, SnapshotError> {
    let mut held = Held::default();
    for v2::HeldEvent { event, provenance, input_offset, written_at } in stored {
        let (event, written_at) = (
            Event::from_protobuf(&event).map_err(damaged)?,
            written_at.map(Timestamp::from_micros),
        );
        held.insert(&provenance, input_offset, Waiting { event, written_at });
    }
    Ok(held)
}

pub(crate) fn seal_journal(journal: &[(i64, Intervention)]) -> Vec<u8> {
    let interventions = journal.iter().map(|&(offset, ref intervention)| {
        let mut stored = v2::Intervention { offset, ..Default::default() };
        let kind = match intervention {
            Intervention::Advance(scope, time) => {
                (stored.scope, stored.time) = (scope.to_string(), time.as_micros());
                Kind::Advance
            }
            Intervention::Elapse(scope, wall) => {
                (stored.scope, stored.time) = (scope.to_string(), wall.as_micros());
                Kind::Elapse
            }
            Intervention::Resume(wall) => {
                stored.time = wall.as_micros();
                Kind::Resume
            }
            Intervention::RefuseNext => Kind::RefuseNext,
            Intervention::Grow => Kind::Grow,
            Intervention::Pressure(MemoryPressure::Low) => Kind::LowPressure,
            Intervention::Pressure(MemoryPressure::High) => Kind::HighPressure,
            Intervention::Pressure(MemoryPressure::Full) => Kind::FullPressure,
            Intervention::Wall(Some(time)) => {
                stored.time = time.as_micros();
                Kind::ReadWallClock
            }
            Intervention::Wall(None) => Kind::IgnoreWallClock,
            Intervention::Release(frontier) => {
                stored.time = frontier.as_micros();
                Kind::Release
            }
            Intervention::Reconfigure(config) => {
                stored.config = seal_config(config);
                Kind::Reconfigure
            }
        };
        v2::Intervention { kind: kind.into(), ..stored }
    });
    seal(JOURNAL, &v2::Journal { interventions: interventions.collect() })
}

pub(crate) fn open_journal(bytes: &[u8]) -> Result<Journal, SnapshotError> {
    let interventions =
        open(JOURNAL, &Bytes::copy_from_slice(bytes), v1::journal)?.interventions.into_iter();
    let interventions = interventions.map(|stored| {
        let time = Timestamp::from_micros(stored.time);
        let intervention = match Kind::try_from(stored.kind).map_err(damaged)? {
            Kind::Advance => Intervention::Advance(stored.scope.into(), time),
            Kind::Elapse => Intervention::Elapse(stored.scope.into(), time),
            Kind::Resume => Intervention::Resume(time),
            Kind::RefuseNext => Intervention::RefuseNext,
            Kind::LowPressure => Intervention::Pressure(MemoryPressure::Low),
            Kind::HighPressure => Intervention::Pressure(MemoryPressure::High),
            Kind::FullPressure => Intervention::Pressure(MemoryPressure::Full),
            Kind::Grow => Intervention::Grow,
            Kind::ReadWallClock => Intervention::Wall(Some(time)),
            Kind::IgnoreWallClock => Intervention::Wall(None),
            Kind::Release => Intervention::Release(time),
            Kind::Reconfigure => Intervention::Reconfigure(
                host::restore_for_replay(&stored.config)?.config().clone().into(),
            ),
        };
        Ok((stored.offset, intervention))
    });
    interventions.collect()
}

pub(crate) fn seal_config(config: &Config) -> Vec<u8> {
    Engine::new(config.clone()).snapshot()
}

fn seal(kind: &'static str, message: &impl Message) -> Vec<u8> {
    Envelope::seal(kind, |bytes| message.encode(bytes).expect("a vector grows as needed"))
}

fn open<M: Message + Default>(
    kind: &'static str,
    bytes: &Bytes,
    from_v1: fn(&[u8]) -> Result<M, rmp_serde::decode::Error>,
) -> Result<M, SnapshotError> {
    match Envelope::open(kind, bytes)? {
        Envelope { version: 1, payload, .. } => from_v1(payload).map_err(damaged),
        Envelope { payload, .. } => M::decode(bytes.slice_ref(payload)).map_err(damaged),
    }
}

fn damaged(why: impl ToString) -> SnapshotError {
    SnapshotError::Damaged(why.to_string())
}
