//! Sorted rows as events: each ride's start, and in due course its end.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, binary_heap::PeekMut},
    ops::RangeInclusive,
};

use calibrant_core::{Config, Name, Span, Timestamp};
use calibrant_records::{Draft, MissingPriority, Rejection};
use foldhash::{HashMap, HashSet};
use slab::Slab;

use super::{
    Arrivals, Item, Progress,
    arrivals::ArrivalClock,
    row::{self, Head, Identity, Outcome, Schema},
    row_sorters::Rows,
    service_times::ServiceTimes,
    sorter::Key,
};

/// Progress is counted in bytes of event files, and a row takes about as long as this many.
pub(super) const WORK_PER_ROW: u64 = 100;
const ROWS_PER_REPORT: u64 = 256;

/// Where rows get their times from.
pub(super) enum Timing<'a> {
    /// Requests must have theirs in the range.
    Own(ServiceTimes, RangeInclusive<Timestamp>),
    Assigned {
        pattern: Arrivals,
        origin: Timestamp,
        config: &'a Config,
    },
}

impl Timing<'_> {
    fn service_time(&self, scope: &Name) -> Option<Span> {
        let Self::Own(service_times, _) = self else { return None };
        service_times.get(scope).copied()
    }
}

pub(super) struct Timeline<'a> {
    sorted: Rows,
    maker: EventMaker<'a>,
    progress: &'a Progress,
    rows_read: u64,
}

struct EventMaker<'a> {
    /// By source.
    schemas: Vec<Schema>,
    timing: Timing<'a>,
    arrival_clocks: HashMap<Name, ArrivalClock>,
    namer: Namer,
    /// The end of each ride that has begun, its number, and its place in `riding`.
    ends: BinaryHeap<Reverse<(Timestamp, u64, usize)>>,
    /// Ids and scopes.
    riding: Slab<(Name, Name)>,
}

impl<'a> Timeline<'a> {
    pub(super) fn new(
        sorted: Rows,
        schemas: Vec<Schema>,
        timing: Timing<'a>,
        progress: &'a Progress,
    ) -> Self {
        let (arrival_clocks, namer, ends, riding) = Default::default();
        Self {
            sorted,
            maker: EventMaker { schemas, timing, arrival_clocks, namer, ends, riding },
            progress,
            rows_read: 0,
        }
    }
}

impl EventMaker<'_> {
    fn event(&mut self, key: Key, bytes: &[u8]) -> Item {
        let schema = &self.schemas[key.origin.source as usize];
        let Some((head, features)) = row::unpack(bytes, schema) else {
            return Item::Failed(std::io::Error::from(std::io::ErrorKind::InvalidData).into());
        };
        let scope = schema.scope_of(&head);
        let Some(id) = self.namer.name(key, &head) else {
            return repeat(key);
        };

        let time = match self.timing {
            Timing::Own(_, ref plausible)
                if matches!(head.outcome, Outcome::KeptBusy(_))
                    && !plausible.contains(&key.time) =>
            {
                let why =
                    format!("{} is over half a year from nearly all other requests", key.time);
                return Item::Rejected(key.origin, Rejection::new("stray_time", why));
            }
            Timing::Own(..) => key.time,
            Timing::Assigned { pattern, origin, config } => {
                let size = head.outcome.of_job().and_then(|(_, size)| size);
                let settings = config.settings_for(&scope);
                let clock = self.arrival_clocks.entry(scope.clone());
                clock
                    .or_insert_with(|| ArrivalClock::new(pattern, origin, settings.seed()))
                    .next(size, settings)
            }
        };
        let draft = match head.outcome {
            Outcome::Proved(priority, size) => {
                let size = size.or_else(|| self.timing.service_time(&scope));
                Draft::JobArrival { id, sealed_priority: Some(priority), size }
            }
            Outcome::Untriaged(_) => {
                return Item::Rejected(key.origin, MissingPriority::rejection());
            }
            Outcome::KeptBusy(busy) => Draft::Request { busy },
            Outcome::Lasted(duration) => {
                let end = (time + duration).min(Timestamp::LATEST);
                let place = self.riding.insert((id.clone(), scope.clone()));
                self.ends.push(Reverse((end, self.namer.named, place)));
                Draft::RideStart(id)
            }
        };
        Item::Event(draft.on_terms(time, scope, head.terms, features), Some(key.origin))
    }
}

impl Iterator for Timeline<'_> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        let next_start = self.sorted.rows.peek().map_or(Timestamp::MAX, |key| key.time);
        if let Some(due) = self.maker.ends.peek_mut().filter(|end| end.0.0 <= next_start) {
            let Reverse((end, _, place)) = PeekMut::pop(due);
            let (id, scope) = self.maker.riding.remove(place);
            return Some(Item::Event(Draft::RideEnd(id).at(end, scope), None));
        }
        self.rows_read += 1;
        if self.rows_read.is_multiple_of(ROWS_PER_REPORT) {
            self.progress.advance(ROWS_PER_REPORT * WORK_PER_ROW);
        }
        let Rows { rows, repeats } = &mut self.sorted;
        let item = rows.next(|key, bytes| match repeats.peek() == Some(key) {
            true => repeats.next(|key, _| repeat(key)).transpose(),
            false => Ok(Some(self.maker.event(key, bytes))),
        });
        item?.flatten().unwrap_or_else(|error| Some(Item::Failed(error.into())))
    }
}

fn repeat(key: Key) -> Item {
    Item::Rejected(key.origin, Rejection::new("duplicate", "repeats another row"))
}

/// Gives each row an id, and spots the repeats of a bike's trip.
#[derive(Default)]
struct Namer {
    named: u64,
    /// The start and the bike of the last row.
    group: Option<(Timestamp, u64)>,
    /// How long the first such trip lasted, which is nearly always the only one, and the others.
    first_duration: Option<Span>,
    other_durations: HashSet<Span>,
    in_group: u64,
}

impl Namer {
    /// `None` for a repeat. A made-up id holds nothing that is unknown at the row's start.
    fn name(&mut self, key: Key, head: &Head<'_>) -> Option<Name> {
        if self.group.replace((key.time, key.tie)) != Some((key.time, key.tie)) {
            self.other_durations.clear();
            (self.first_duration, self.in_group) = (None, 0);
        }
        let prefix = match (head.identity, head.outcome) {
            (Identity::Id(id), _) => {
                self.named += 1;
                return Some(id.into());
            }
            (Identity::Bike(_), Outcome::Lasted(duration)) if self.has_seen(duration) => {
                return None;
            }
            (_, Outcome::KeptBusy(_)) => return Some(Name::default()),
            (Identity::Bike(bike), _) => bike,
            (Identity::Anonymous, Outcome::Lasted(_)) => "ride",
            (Identity::Anonymous, _) => "job",
        };
        self.named += 1;
        self.in_group += 1;
        let (mut start, mut number) = (itoa::Buffer::new(), itoa::Buffer::new());
        let start = start.format(key.time.as_micros());
        Some(match (key.time, self.in_group) {
            (Timestamp::MIN, nth) => Name::joined([prefix, "-", number.format(nth)]),
            (_, 1) => Name::joined([prefix, "-", start]),
            (_, nth) => Name::joined([prefix, "-", start, "-", number.format(nth)]),
        })
    }

    fn has_seen(&mut self, duration: Span) -> bool {
        let Some(first) = self.first_duration else {
            self.first_duration = Some(duration);
            return false;
        };
        first == duration || !self.other_durations.insert(duration)
    }
}
