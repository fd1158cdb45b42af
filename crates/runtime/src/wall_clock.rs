//! Lets a quiet scope's timers fire by the wall clock, without ever running ahead of its input.
//!
//! Silence proves nothing: the log may be out of reach, or the reader behind. So the time is noted,
//! the log is asked where it ends, and only once all of that has been applied are
//! clocks moved to the noted time.

use std::time::{Duration, Instant};

use calibrant_core::{
    Event, EventKind, Span, Timestamp,
    internal::wall_clock::{self, LIVE_WITHIN},
};

use super::{
    Clock, Fault, Frontier,
    partition::{Intervention, Partition},
};

/// A busy scope's own events fire its timers, unless they are this late in doing so.
const PATIENCE: Span = Span::from_micros(200_000);

/// Such an event's ride or job would wait for its time to come, which may be years off.
pub fn is_from_the_future(event: &Event, now: Timestamp) -> bool {
    event.time().since(now) > LIVE_WITHIN && event.kind() != EventKind::Tick
}

/// What to tell the partition of records that arrive at `now`. Each reading is journalled, so one
/// that is nearly the same as the last is spared.
pub(crate) fn reading(partition: &Partition, now: Timestamp) -> Option<Intervention> {
    const STEP: Span = Span::from_micros(10_000);
    let is_news = partition.wall.is_none_or(|last| !(Span::ZERO..STEP).contains(&now.since(last)));
    is_news.then_some(Intervention::Wall(Some(now)))
}

pub(crate) struct Follower {
    /// A scope is quiet if it has had no event for this long.
    quiet: Duration,
    /// When the partition was last looked at, and its offset then.
    last_look: (Instant, i64),
    barrier: Option<Barrier>,
}

/// Everything written before `time` is before `end`.
struct Barrier {
    time: Timestamp,
    end: i64,
    quiet_since: i64,
}

impl Follower {
    pub(crate) fn new(quiet: Duration, now: Instant, offset: i64) -> Self {
        Self { quiet, last_look: (now, offset), barrier: None }
    }

    /// The clocks that can be moved now, and the time on the wall that allows it. `find_end` asks
    /// the log.
    pub(crate) fn advances(
        &mut self,
        partition: &Partition,
        frontier: Frontier,
        clock: &dyn Clock,
        find_end: impl FnOnce() -> Result<i64, Fault>,
    ) -> Result<Option<(Timestamp, Vec<Intervention>)>, Fault> {
        if self.barrier.is_none() && clock.since(self.last_look.0) >= self.quiet {
            let (time, quiet_since) = (clock.wall().min(frontier.caught_up_at), self.last_look.1);
            self.last_look = (clock.now(), partition.offset);
            if due(partition, time, quiet_since).next().is_some() {
                self.barrier = Some(Barrier { time, end: find_end()?, quiet_since });
            }
        }
        let passed = self.barrier.take_if(|barrier| partition.offset >= barrier.end);
        Ok(passed.map(|barrier| {
            (barrier.time, due(partition, barrier.time, barrier.quiet_since).collect())
        }))
    }
}

/// A scope is quiet if it has had no event from the offset `quiet_since` on.
pub(crate) fn due(
    partition: &Partition,
    wall: Timestamp,
    quiet_since: i64,
) -> impl Iterator<Item = Intervention> {
    let before_held = partition.held.next_turn().unwrap_or(Timestamp::MAX) - Span::MICROSECOND;
    let scopes = partition.engine.scopes();
    let scopes =
        scopes.filter_map(|it| Some((it, it.next_due()?, partition.clocks.0.get(it.name())?)));
    scopes.flat_map(move |(scope, due, clock)| {
        let (is_quiet, name) = (clock.last_offset < quiet_since, || scope.name().clone());
        let (time, wall) = ((wall - clock.behind_wall).min(before_held), wall.min(before_held));
        let advances = is_quiet && due <= time;
        let patience = if is_quiet { Span::ZERO } else { PATIENCE };
        let elapses = wall_clock::next_due(scope).is_some_and(|due| due + patience <= wall);
        let advance = advances.then(|| Intervention::Advance(name(), time));
        advance.into_iter().chain(elapses.then(|| Intervention::Elapse(name(), wall)))
    })
}
