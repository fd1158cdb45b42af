use calibrant_core::{
    Engine, Event, EventKind, Name, Output, Refusal, Span, Timestamp,
    internal::wall_clock::{self, LIVE_WITHIN},
};
use foldhash::fast::RandomState;
use indexmap::IndexMap;

/// Kafka rounds a record's timestamp down to this.
const STAMP_PRECISION: Span = Span::from_micros(1_000);

/// How each scope's event time relates to the wall clock. History and queues go by that. A live
/// ride has a lag of its own, which the engine keeps.
#[derive(Clone, Debug, Default)]
pub(crate) struct ScopeClocks(pub(crate) IndexMap<Name, ScopeClock, RandomState>);

#[derive(Clone, Copy, Debug)]
pub(crate) struct ScopeClock {
    pub(crate) latest_event: Timestamp,
    /// How old that was when it arrived. A scope goes on from there, and does not leap to the
    /// present, since the ends that follow may be just as far behind.
    pub(crate) behind_wall: Span,
    pub(crate) last_offset: i64,
}

/// How a record reached its partition.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub(crate) offset: i64,
    /// Its own timestamp, which its producer may have chosen.
    pub(crate) written_at: Option<Timestamp>,
    /// `None` unless scopes follow the wall clock.
    pub(crate) wall: Option<Timestamp>,
    /// Whether it has waited for its turn among the sources since it was written.
    pub(crate) was_held: bool,
}

impl Arrival {
    /// How late it can truly have been when the event was sent. In a backlog, only the record's
    /// own timestamp shows that the event was ahead of its time.
    fn latest_time(self, event: &Event) -> Timestamp {
        let Some(wall) = self.wall else { return Timestamp::MAX };
        let written_at = self.written_at.filter(|&it| event.time().since(it) <= LIVE_WITHIN);
        written_at.map_or(wall, |it| wall.min(it + STAMP_PRECISION))
    }

    /// The wait for its turn is no lag of its producer's.
    fn received_at(self) -> Option<Timestamp> {
        let written_at = self.written_at.filter(|_| self.was_held);
        self.wall.map(|wall| written_at.map_or(wall, |it| it.min(wall)))
    }

    fn age_of(self, time: Timestamp) -> Span {
        let when_written =
            self.written_at.map(|it| it.since(time)).filter(|&age| age > LIVE_WITHIN);
        self.wall.map(|wall| wall.since(time)).or(when_written).unwrap_or_default()
    }
}

impl ScopeClocks {
    /// Has `engine` apply the event, and notes how far its scope is behind.
    pub(crate) fn apply(
        &mut self,
        engine: &mut Engine,
        event: &Event,
        arrival: Arrival,
        outputs: &mut Vec<Output>,
    ) -> Result<(), Refusal> {
        let (latest, known) = (arrival.latest_time(event), self.0.get_mut(event.scope()));
        let time = event.time().min(latest);
        let heard = ScopeClock {
            latest_event: time,
            behind_wall: arrival.age_of(time),
            last_offset: arrival.offset,
        };
        // One live event among history must not have the wall clock expire all that is open.
        let risks_a_leap =
            known.as_ref().is_some_and(|clock| clock.behind_wall - heard.behind_wall > LIVE_WITHIN)
                && engine.scope(event.scope()).is_some_and(|scope| scope.next_due().is_some());
        wall_clock::apply(engine, event, latest, arrival.received_at(), outputs)?;

        let is_doubted = risks_a_leap
            && engine.scope(event.scope()).is_some_and(|scope| scope.clock() < Some(time));
        match known {
            _ if event.kind() == EventKind::Tick => {}
            Some(clock) if time < clock.latest_event || is_doubted => {
                clock.last_offset = arrival.offset
            }
            Some(clock) => *clock = heard,
            None => {
                self.0.insert(event.scope().clone(), heard);
                if self.0.len() > engine.scopes().len() {
                    self.0.retain(|scope, _| engine.scope(scope).is_some());
                }
            }
        }
        Ok(())
    }
}
