use calibrant_core::{
    Config, Engine, Event, Name, Output, Refusal, Timestamp,
    internal::{
        Digest,
        hosting::{self, MemoryPressure},
        wall_clock,
    },
};
use calibrant_report::InputCounts;

use super::{
    held::{Held, Turn, Waiting},
    scope_clocks::{Arrival, ScopeClocks},
};
use crate::Provenance;

#[derive(Clone, Debug)]
pub(crate) struct Partition {
    pub(crate) engine: Engine,
    pub(crate) clocks: ScopeClocks,
    pub(crate) held: Held,
    pub(crate) counts: InputCounts,
    /// Of the next record.
    pub(crate) offset: i64,
    pub(crate) digest: Digest,
    pub(crate) number: i32,
    /// How many partitions the input had at first. Scopes stay where that number put them.
    pub(crate) original_partitions: i32,
    pub(crate) has_grown: bool,
    pub(crate) refuses_next: bool,
    /// When the latest records arrived, if scopes follow the wall clock.
    pub(crate) wall: Option<Timestamp>,
}

/// What the outside world did to a partition, apart from its input.
#[derive(Clone, Debug)]
pub(crate) enum Intervention {
    /// The wall clock moved a scope's clock.
    Advance(Name, Timestamp),
    /// It came to this time, for the timers of a scope's live rides.
    Elapse(Name, Timestamp),
    /// Serving began again, at this time on the wall.
    Resume(Timestamp),
    /// The next record was too far ahead of the wall clock.
    RefuseNext,
    /// The input topic was found to have more partitions.
    Grow,
    /// The wall clock was read as the next records arrived, or is not followed any more.
    Wall(Option<Timestamp>),
    /// The settings, or the rules, have changed.
    Reconfigure(Box<Config>),
    /// The whole instance came this near to its limit on memory.
    Pressure(MemoryPressure),
    /// Every source had passed this time.
    Release(Timestamp),
}

/// Each intervention, with the offset of the record that it came before.
pub(crate) type Journal = Vec<(i64, Intervention)>;

/// Held events that the engine would not have, when their turn came.
pub(crate) type Refused = Vec<(Turn, Event, Refusal)>;

pub(crate) enum Verdict {
    Applied,
    Refused(Refusal),
    /// Its scope lives in this other partition.
    Forward(i32),
}

impl Partition {
    pub(crate) fn new(config: &Config, number: i32, original_partitions: i32, offset: i64) -> Self {
        let is_own = |scope: &Name| partition_of(scope, original_partitions) == number;
        Self {
            engine: Engine::new(hosting::with_saved_keys(config, is_own)),
            clocks: ScopeClocks::default(),
            held: Held::default(),
            counts: InputCounts::default(),
            offset,
            digest: Digest::default(),
            number,
            original_partitions,
            has_grown: number >= original_partitions,
            refuses_next: false,
            wall: None,
        }
    }

    /// Whether this is one of the first partitions. A later one only forwards, and stores nothing.
    pub(crate) fn is_original(&self) -> bool {
        self.number < self.original_partitions
    }

    /// Whether the event would be forwarded, if only partitions were known to have been added.
    pub(crate) fn suggests_growth(&self, event: &Event) -> bool {
        !self.has_grown && self.forwarded_to(event.scope()).is_some()
    }

    /// The instance's config, with only those saved keys that a scope may yet begin from here.
    pub(crate) fn own_config(&self, config: &Config, has_strays: bool) -> Config {
        hosting::with_saved_keys(config, |scope| {
            self.engine.scope(scope).is_none()
                && (has_strays || self.other_partition_of(scope).is_none())
        })
    }

    /// With the events that wait for their turn.
    pub(crate) fn memory(&self) -> usize {
        const BYTES_PER_HELD_EVENT: usize = 500;
        self.engine.memory() + BYTES_PER_HELD_EVENT * self.held.len()
    }

    pub(crate) fn other_partition_of(&self, scope: &str) -> Option<i32> {
        Some(partition_of(scope, self.original_partitions)).filter(|&target| target != self.number)
    }

    fn forwarded_to(&self, scope: &Name) -> Option<i32> {
        self.engine.scope(scope).is_none().then(|| self.other_partition_of(scope))?
    }

    /// `written_at` is the record's own timestamp.
    pub(crate) fn apply(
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
            && let Some(target) =
                event.as_ref().ok().and_then(|event| self.forwarded_to(event.scope()))
        {
            return Verdict::Forward(target);
        }

        self.decide(event, written_at, false, outputs)
            .map_or_else(Verdict::Refused, |()| Verdict::Applied)
    }

    /// Takes in an event from a source, and applies those whose turn has come.
    pub(crate) fn hold(
        &mut self,
        offset: i64,
        waiting: Waiting,
        provenance: &Provenance,
        outputs: &mut Vec<Output>,
    ) -> Refused {
        self.offset = offset + 1;
        let turn = Turn::of(&waiting.event, provenance, offset);
        if turn.time <= provenance.frontier()
            || self.held.has_room_for(&waiting.event)
            || hosting::is_replaying_a_release(&self.engine)
        {
            self.held.insert(provenance, offset, waiting);
            return self.release(provenance.frontier(), outputs);
        }
        self.counts.reject(Refusal::HeldLimit.reason());
        let mut refused = self.release(provenance.frontier(), outputs);
        refused.push((turn, waiting.event, Refusal::HeldLimit));
        refused
    }

    fn release(&mut self, frontier: Timestamp, outputs: &mut Vec<Output>) -> Refused {
        let mut refused = Refused::new();
        while let Some((turn, waiting)) =
            self.held.pop(frontier, hosting::is_replaying_a_release(&self.engine))
        {
            if let Err(refusal) = self.decide(Ok(&waiting.event), waiting.written_at, true, outputs)
            {
                refused.push((turn, waiting.event, refusal));
            }
        }
        refused
    }

    fn decide(
        &mut self,
        event: Result<&Event, Refusal>,
        written_at: Option<Timestamp>,
        was_held: bool,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        let before = outputs.len();
        let arrival = Arrival { offset: self.offset - 1, written_at, wall: self.wall, was_held };
        wall_clock::set(&mut self.engine, self.wall);
        let applied =
            event.and_then(|event| self.clocks.apply(&mut self.engine, event, arrival, outputs));
        self.fold_in(&outputs[before..]);
        match &applied {
            Ok(()) => self.counts.accept(),
            Err(refusal) => self.counts.reject(refusal.reason()),
        }
        applied
    }

    pub(crate) fn intervene(
        &mut self,
        intervention: &Intervention,
        outputs: &mut Vec<Output>,
    ) -> Refused {
        let before = outputs.len();
        wall_clock::set(&mut self.engine, self.wall);
        match intervention {
            Intervention::Resume(wall) => wall_clock::resume(&mut self.engine, *wall),
            Intervention::Advance(scope, time) => self.engine.advance_scope(scope, *time, outputs),
            Intervention::Elapse(scope, wall) => {
                wall_clock::follow(&mut self.engine, scope, *wall, outputs)
            }
            Intervention::RefuseNext => self.refuses_next = true,
            Intervention::Grow => self.has_grown = true,
            Intervention::Wall(time) => self.wall = *time,
            Intervention::Reconfigure(config) => self.engine.reconfigure(Config::clone(config)),
            Intervention::Pressure(level) => {
                hosting::set_outside_pressure(&mut self.engine, *level, outputs)
            }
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
pub fn partition_of(scope: &str, original_partitions: i32) -> i32 {
    (murmur2::murmur2(scope.as_bytes(), murmur2::KAFKA_SEED) & 0x7fff_ffff) as i32
        % original_partitions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn when_too_many_are_held_starts_are_refused_and_none_goes_before_its_turn() {
        let (mut partition, mut outputs) =
            (Partition::new(&Config::default(), 0, 1, 0), Vec::new());
        let mut hold = |offset: i64, event: Event| {
            let provenance = Provenance { offset, turn_micros: 1 + offset, ..Default::default() };
            partition
                .hold(offset, Waiting { event, written_at: None }, &provenance, &mut outputs)
                .len()
        };
        let start = Event::ride_start(Timestamp::from_seconds(1), "a");
        assert_eq!((0..1_000_003).map(|offset| hold(offset, start.clone())).sum::<usize>(), 3);
        assert_eq!(hold(1_000_003, Event::ride_end(Timestamp::from_seconds(2), "a")), 0);
        assert_eq!((outputs.len(), partition.counts.rejected["held_limit"]), (0, 3));
    }
}
