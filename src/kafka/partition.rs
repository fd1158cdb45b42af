//! All that one partition has come to. It follows from the input and the journal alone, which is
//! what lets recovery rebuild it from an old snapshot.

use calibrant_core::{Config, Engine, Event, Name, Output, Refusal, Timestamp, internal::Digest};
use calibrant_report::InputCounts;

use super::{
    held::{Held, Place, Waiting},
    provenance::Provenance,
    scope_clocks::{Arrival, ScopeClocks},
};

#[derive(Clone, Debug)]
pub(super) struct Partition {
    pub(super) engine: Engine,
    pub(super) clocks: ScopeClocks,
    pub(super) held: Held,
    pub(super) counts: InputCounts,
    /// Of the next record.
    pub(super) offset: i64,
    pub(super) digest: Digest,
    pub(super) number: i32,
    /// How many partitions the input had at first. Scopes stay where that number put them.
    pub(super) homes: i32,
    pub(super) has_grown: bool,
    pub(super) refuses_next: bool,
    /// When the latest records arrived, if scopes follow the wall clock.
    pub(super) wall: Option<Timestamp>,
}

/// What the outside world did to a partition, apart from its input.
#[derive(Clone, Debug)]
pub(super) enum Intervention {
    /// The wall clock moved a scope's clock.
    Advance(Name, Timestamp),
    /// The next record was too far ahead of the wall clock.
    RefuseNext,
    /// The input topic was found to have more partitions.
    Grow,
    /// The wall clock was read as the next records arrived, or is not followed any more.
    Wall(Option<Timestamp>),
    /// The settings, or the rules, have changed.
    Reconfigure(Box<Config>),
    /// Every source had passed this time.
    Release(Timestamp),
}

/// Each intervention, with the offset of the record that it came before.
pub(super) type Journal = Vec<(i64, Intervention)>;

/// Held events that the engine would not have, when their turn came.
pub(super) type Refused = Vec<(Place, Event, Refusal)>;

pub(super) enum Verdict {
    Applied,
    Refused(Refusal),
    /// Its scope lives in this other partition.
    Forward(i32),
}

impl Partition {
    pub(super) fn new(config: Config, number: i32, homes: i32, offset: i64) -> Self {
        Self {
            engine: Engine::new(config),
            clocks: ScopeClocks::default(),
            held: Held::default(),
            counts: InputCounts::default(),
            offset,
            digest: Digest::default(),
            number,
            homes,
            has_grown: number >= homes,
            refuses_next: false,
            wall: None,
        }
    }

    /// Whether this is one of the first partitions. A later one only forwards, and stores nothing.
    pub(super) fn is_home(&self) -> bool {
        self.number < self.homes
    }

    /// Whether the event would be forwarded, if only partitions were known to have been added.
    pub(super) fn suggests_growth(&self, event: &Event) -> bool {
        !self.has_grown && self.other_home(event.scope()).is_some()
    }

    pub(super) fn home_elsewhere(&self, scope: &str) -> Option<i32> {
        Some(home_of(scope, self.homes)).filter(|&home| home != self.number)
    }

    fn other_home(&self, scope: &Name) -> Option<i32> {
        self.engine.scope(scope).is_none().then(|| self.home_elsewhere(scope))?
    }

    /// `written_at` is the record's own timestamp.
    pub(super) fn apply(
        &mut self,
        offset: i64,
        written_at: Option<Timestamp>,
        event: Result<&Event, &Refusal>,
        outputs: &mut Vec<Output>,
    ) -> Verdict {
        self.offset = offset + 1;
        let event = if std::mem::take(&mut self.refuses_next) {
            Err(Refusal::AheadOfWallClock)
        } else {
            event.map_err(Refusal::clone)
        };
        if self.has_grown
            && let Some(home) = event.as_ref().ok().and_then(|event| self.other_home(event.scope()))
        {
            return Verdict::Forward(home);
        }

        self.decide(event, written_at, outputs).map_or_else(Verdict::Refused, |()| Verdict::Applied)
    }

    /// Takes in an event from a source, and applies those whose turn has come.
    pub(super) fn hold(
        &mut self,
        offset: i64,
        waiting: Waiting,
        provenance: &Provenance,
        outputs: &mut Vec<Output>,
    ) -> Refused {
        self.offset = offset + 1;
        self.held.insert(provenance, offset, waiting);
        self.release(provenance.frontier(), outputs)
    }

    fn release(&mut self, frontier: Timestamp, outputs: &mut Vec<Output>) -> Refused {
        let mut refused = Refused::new();
        while let Some((place, waiting)) = self.held.pop(frontier) {
            if let Err(refusal) = self.decide(Ok(&waiting.event), waiting.written_at, outputs) {
                refused.push((place, waiting.event, refusal));
            }
        }
        refused
    }

    fn decide(
        &mut self,
        event: Result<&Event, Refusal>,
        written_at: Option<Timestamp>,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        let before = outputs.len();
        let arrival = Arrival { offset: self.offset - 1, written_at, wall: self.wall };
        let applied =
            event.and_then(|event| self.clocks.apply(&mut self.engine, event, arrival, outputs));
        self.fold_in(&outputs[before..]);
        match &applied {
            Ok(()) => self.counts.accept(),
            Err(refusal) => self.counts.reject(refusal.reason()),
        }
        applied
    }

    pub(super) fn intervene(
        &mut self,
        intervention: &Intervention,
        outputs: &mut Vec<Output>,
    ) -> Refused {
        let before = outputs.len();
        match intervention {
            Intervention::Advance(scope, time) => self.engine.advance_scope(scope, *time, outputs),
            Intervention::RefuseNext => self.refuses_next = true,
            Intervention::Grow => self.has_grown = true,
            Intervention::Wall(time) => self.wall = *time,
            Intervention::Reconfigure(config) => self.engine.reconfigure(Config::clone(config)),
            Intervention::Release(frontier) => return self.release(*frontier, outputs),
        }
        self.fold_in(&outputs[before..]);
        Refused::new()
    }

    fn fold_in(&mut self, outputs: &[Output]) {
        outputs.iter().for_each(|output| self.digest.add(output));
    }
}

/// Where the Java client would put the events of `scope`.
pub(super) fn home_of(scope: &str, homes: i32) -> i32 {
    (murmur2::murmur2(scope.as_bytes(), murmur2::KAFKA_SEED) & 0x7fff_ffff) as i32 % homes
}
