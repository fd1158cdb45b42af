//! Events from sources, waiting for their turn.
//!
//! They reach the input in whatever order their partitions happen to be read. Applied so, a topic
//! of starts that ran ahead of its ends would have every ride bought.

use std::collections::BTreeMap;

use calibrant_core::{Event, Name, Timestamp, internal::rank_in_instant};

use super::provenance::Provenance;

/// Forwarding pauses far short of this. Past it, the earliest goes before its turn.
const MAX_HELD: usize = 1_000_000;

#[derive(Clone, Debug, Default)]
pub(super) struct Held(BTreeMap<Place, Box<Waiting>>);

/// The order does not depend on how the sources were read, until the very last field.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub(super) turn: Timestamp,
    rank: u8,
    pub(super) topic: Name,
    pub(super) partition: i32,
    pub(super) offset: i64,
    pub(super) input_offset: i64,
}

#[derive(Clone, Debug)]
pub(super) struct Waiting {
    pub(super) event: Event,
    /// When it was forwarded.
    pub(super) written_at: Option<Timestamp>,
}

impl Held {
    pub(super) fn insert(&mut self, provenance: &Provenance, input_offset: i64, waiting: Waiting) {
        let place = Place {
            turn: Timestamp::from_micros(provenance.turn_micros),
            rank: rank_in_instant(&waiting.event),
            topic: provenance.topic.as_str().into(),
            partition: provenance.partition,
            offset: provenance.offset,
            input_offset,
        };
        self.0.insert(place, waiting.into());
    }

    /// The next one, if its turn is no later than `frontier`.
    pub(super) fn pop(&mut self, frontier: Timestamp) -> Option<(Place, Box<Waiting>)> {
        let is_full = self.0.len() > MAX_HELD;
        self.0
            .first_entry()
            .filter(|next| is_full || next.key().turn <= frontier)
            .map(|next| next.remove_entry())
    }

    pub(super) fn next_turn(&self) -> Option<Timestamp> {
        self.0.first_key_value().map(|(place, _)| place.turn)
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = (&Place, &Box<Waiting>)> {
        self.0.iter()
    }
}
