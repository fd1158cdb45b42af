//! Lets a quiet scope's timers fire by the wall clock, without ever running ahead of its input.
//!
//! Silence proves nothing: the broker may be down, or the reader behind. So the time is noted,
//! the broker is asked where the partition ends, and only once all of that has been applied are
//! clocks moved to the noted time.

use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::{
    fault::Fault,
    partition::{Intervention, Partition},
};
use crate::{
    engine::{Event, EventKind},
    primitives::{Name, OrderedMap, Span, Timestamp},
};

/// An event older than this when it was written is history, being replayed. One that is this far
/// ahead of the wall clock is a mistake.
const LIVE_WITHIN: Span = Span::HOUR;

/// How each scope's event time relates to the wall clock.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ScopeClocks(OrderedMap<Name, ScopeClock>);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct ScopeClock {
    latest_event: Timestamp,
    /// Zero if live. History goes on from where it was, and does not leap to today.
    behind_wall: Span,
    last_offset: i64,
}

impl ScopeClocks {
    pub(super) fn hear(&mut self, event: &Event, written_at: Option<Timestamp>, offset: i64) {
        if matches!(event.kind, EventKind::Tick { .. }) {
            return;
        }
        let age = written_at
            .map(|written_at| written_at.since(event.time))
            .filter(|&age| age > LIVE_WITHIN);
        let heard = ScopeClock {
            latest_event: event.time,
            behind_wall: age.unwrap_or_default(),
            last_offset: offset,
        };
        match self.0.get_mut(&event.scope) {
            Some(clock) if event.time < clock.latest_event => clock.last_offset = offset,
            Some(clock) => *clock = heard,
            None => _ = self.0.insert(event.scope.clone(), heard),
        }
    }
}

pub(super) fn now() -> Timestamp {
    Timestamp::from_seconds(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().into()
}

/// Two such events would drag their scope's clock ahead for good, and stop its timers.
pub(super) fn is_from_the_future(event: &Event, now: Timestamp) -> bool {
    event.time.since(now) > LIVE_WITHIN && !matches!(event.kind, EventKind::Tick { .. })
}

pub(super) struct Follower {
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
    pub(super) fn new(quiet: Duration, offset: i64) -> Self {
        Self { quiet, last_look: (Instant::now(), offset), barrier: None }
    }

    /// The clocks that can be moved now. `find_end` asks the broker.
    pub(super) fn advances(
        &mut self,
        partition: &Partition,
        find_end: impl FnOnce() -> Result<i64, Fault>,
    ) -> Result<Vec<Intervention>, Fault> {
        if self.barrier.is_none() && self.last_look.0.elapsed() >= self.quiet {
            let (time, quiet_since) = (now(), self.last_look.1);
            self.last_look = (Instant::now(), partition.offset);
            if due(partition, time, quiet_since).next().is_some() {
                self.barrier = Some(Barrier { time, end: find_end()?, quiet_since });
            }
        }
        let passed = self.barrier.take_if(|barrier| partition.offset >= barrier.end);
        Ok(passed
            .iter()
            .flat_map(|barrier| due(partition, barrier.time, barrier.quiet_since))
            .collect())
    }
}

fn due(
    partition: &Partition,
    wall: Timestamp,
    quiet_since: i64,
) -> impl Iterator<Item = Intervention> {
    partition.engine.timers().filter_map(move |(scope, timer)| {
        let clock = partition.clocks.0.get(scope)?;
        let time = wall - clock.behind_wall;
        (timer < time && clock.last_offset < quiet_since)
            .then(|| Intervention::Advance(scope.clone(), time))
    })
}
