//! Events from sources, waiting for their turn.
//!
//! They reach the input in whatever order their partitions happen to be read. Applied so, a topic
//! of starts that ran ahead of its ends would have every ride bought.

use std::collections::BTreeMap;

use calibrant_core::{Event, EventKind, Name, Timestamp, internal::rank_in_instant};

use crate::Provenance;

/// Forwarding pauses far short of this, unless a source's dates pin the frontier.
const MAX_HELD: usize = 1_000_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Held(BTreeMap<Turn, Box<Waiting>>);

/// The order does not depend on how the sources were read, until the very last field.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Turn {
    pub(crate) time: Timestamp,
    rank: u8,
    pub(crate) topic: Name,
    pub(crate) partition: i32,
    pub(crate) offset: i64,
    pub(crate) input_offset: i64,
}

#[derive(Clone, Debug)]
pub(crate) struct Waiting {
    pub(crate) event: Event,
    /// When it was forwarded.
    pub(crate) written_at: Option<Timestamp>,
}

impl Turn {
    pub(crate) fn of(event: &Event, provenance: &Provenance, input_offset: i64) -> Self {
        Self {
            time: Timestamp::from_micros(provenance.turn_micros),
            rank: rank_in_instant(event),
            topic: provenance.topic.as_str().into(),
            partition: provenance.partition,
            offset: provenance.offset,
            input_offset,
        }
    }
}

impl Held {
    pub(crate) fn insert(&mut self, provenance: &Provenance, input_offset: i64, waiting: Waiting) {
        self.0.insert(Turn::of(&waiting.event, provenance, input_offset), waiting.into());
    }

    /// An event that goes before its turn can cause a wrong buy, and so can an end that is refused.
    /// So ends and requests have as much room again.
    pub(crate) fn has_room_for(&self, event: &Event) -> bool {
        let opens = matches!(event.kind(), EventKind::RideStart | EventKind::JobArrival);
        self.0.len() < if opens { MAX_HELD } else { 2 * MAX_HELD }
    }

    /// The next one, if its turn is no later than `frontier`. Earlier editions `let_overflow_go` too.
    pub(crate) fn pop(
        &mut self,
        frontier: Timestamp,
        let_overflow_go: bool,
    ) -> Option<(Turn, Box<Waiting>)> {
        let is_full = let_overflow_go && self.0.len() > MAX_HELD;
        self.0
            .first_entry()
            .filter(|next| is_full || next.key().time <= frontier)
            .map(|next| next.remove_entry())
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn next_turn(&self) -> Option<Timestamp> {
        self.0.first_key_value().map(|(turn, _)| turn.time)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Turn, &Box<Waiting>)> {
        self.0.iter()
    }
}
