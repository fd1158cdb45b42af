//! Reads format version 1, which is MessagePack with fields by position, into version 2.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rmp_serde::{decode::Error, from_read, from_slice};
use serde::{Deserialize, de::IgnoredAny};

use super::v2::{self, Kind};

pub(crate) fn checkpoint(payload: &[u8]) -> Result<v2::Checkpoint, Error> {
    let (group, input_topic, original_partitions, offset, digest, turn, next_journal) =
        from_slice(payload)?;
    let (slot, chunks, first_journal, state_offset): (u8, _, _, _) = turn;
    Ok(v2::Checkpoint {
        group,
        input_topic,
        original_partitions,
        offset,
        digest,
        is_in_second_slot: slot == 1,
        chunks,
        first_journal,
        state_offset,
        next_journal,
        ..Default::default()
    })
}

pub(crate) fn partition(payload: &[u8]) -> Result<v2::Partition, Error> {
    type Clocks = IndexMap<String, (i64, i64, i64)>;
    type Counts = (IgnoredAny, u64, BTreeMap<String, u64>);

    // After the one byte that counts the fields, the engine comes first and has no envelope.
    let fields = payload.get(1..).unwrap_or_default();
    let rest = &mut &*fields;
    from_read::<_, IgnoredAny>(&mut *rest)?;
    let engine = &fields[..fields.len() - rest.len()];
    let header = [*b"CLBR", 1u32.to_be_bytes(), crc32fast::hash(engine).to_be_bytes()];

    let (clocks, (_, accepted, rejected)): (Clocks, Counts) =
        (from_read(&mut *rest)?, from_read(&mut *rest)?);
    let clock = |(scope, (latest_event, behind_wall, last_offset))| v2::ScopeClock {
        scope,
        latest_event,
        behind_wall,
        last_offset,
    };
    Ok(v2::Partition {
        engine: [header.as_flattened(), engine].concat().into(),
        clocks: clocks.into_iter().map(clock).collect(),
        accepted,
        rejected,
        offset: from_read(&mut *rest)?,
        digest: from_read(&mut *rest)?,
        number: from_read(&mut *rest)?,
        original_partitions: from_read(&mut *rest)?,
        has_grown: from_read(&mut *rest)?,
        refuses_next: from_read(&mut *rest)?,
        wall: None,
        held: Vec::new(),
    })
}

pub(crate) fn journal(payload: &[u8]) -> Result<v2::Journal, Error> {
    #[derive(Deserialize)]
    enum Intervention {
        Advance(String, i64),
        RefuseNext,
        Grow,
    }

    let convert = |(offset, intervention)| {
        let (kind, scope, time) = match intervention {
            Intervention::Advance(scope, time) => (Kind::Advance, scope, time),
            Intervention::RefuseNext => (Kind::RefuseNext, String::new(), 0),
            Intervention::Grow => (Kind::Grow, String::new(), 0),
        };
        v2::Intervention { offset, kind: kind.into(), scope, time, config: Vec::new() }
    };
    let interventions: Vec<_> = from_slice(payload)?;
    Ok(v2::Journal { interventions: interventions.into_iter().map(convert).collect() })
}
