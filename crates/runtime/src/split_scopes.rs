//! Notices scopes whose events are spread over partitions.
//!
//! A ride whose end goes to another partition than its start seems never to end, and is bought.
//! Nothing is refused on the way, so without this nobody would be told.

use std::time::{Duration, Instant};

use calibrant_core::{Event, EventKind, Name, Output, OutputKind};
use foldhash::HashMap;

use super::{Clock, partition::Partition};

/// An end that has merely overtaken its start is given this long.
const PATIENCE: Duration = Duration::from_secs(5);
const MEMORY: Duration = Duration::from_secs(600);

#[derive(Default)]
pub(crate) struct SplitScopes {
    suspects: HashMap<Name, Suspect>,
    warnings: u64,
}

struct Suspect {
    sign: Sign,
    first_seen: Instant,
    last_seen: Instant,
    is_confirmed: bool,
}

#[derive(Clone, Copy)]
enum Sign {
    NoKey,
    EndWithoutStart,
}

impl SplitScopes {
    /// `event` has been applied, and `outputs` came of it.
    pub(crate) fn observe(
        &mut self,
        partition: &Partition,
        event: &Event,
        has_key: bool,
        outputs: &[Output],
        clock: &dyn Clock,
    ) {
        let settles_it = |output: &Output| matches!(&output.kind, OutputKind::RideSettlement(ride) if Some(&ride.id) == event.id());
        let is_misplaced = || partition.other_partition_of(event.scope()).is_some();
        let sign = match event.kind() {
            _ if partition.original_partitions == 1 => return,
            kind if !has_key && kind != EventKind::Tick && is_misplaced() => Sign::NoKey,
            EventKind::RideEnd if !outputs.last().is_some_and(settles_it) => Sign::EndWithoutStart,
            _ => return,
        };
        let now = clock.now();
        let new = Suspect { sign, first_seen: now, last_seen: now, is_confirmed: false };
        self.suspects.entry(event.scope().clone()).or_insert(new).last_seen = now;
    }

    /// Warns of new cases, and returns how many scopes have shown signs lately.
    pub(crate) fn review(&mut self, partition: &Partition, now: Instant) -> usize {
        self.suspects.retain(|scope, suspect| {
            let what = match suspect.sign {
                Sign::NoKey => "has records with no key",
                _ if now - suspect.first_seen < PATIENCE => return true,
                // Rides that began before the service did have ends and no starts too.
                _ if partition.other_partition_of(scope).is_none() && partition.engine.scope(scope).is_some_and(|it| it.has_rides()) => return false,
                Sign::EndWithoutStart => "has ends whose starts are not in this partition",
            };
            if !std::mem::replace(&mut suspect.is_confirmed, true) {
                self.warnings += 1;
                if self.warnings.is_power_of_two() {
                    tracing::warn!(
                        "the scope {scope:?} {what}. A ride whose end goes to another partition is bought for nothing: give every record its scope as its key, and have every producer use the murmur2 partitioner"
                    );
                }
            }
            now - suspect.last_seen < MEMORY
        });
        self.suspects.values().filter(|suspect| suspect.is_confirmed).count()
    }
}
