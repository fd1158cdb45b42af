//! Finds callers that look like uptime checks, and are what keeps a key up.

use calibrant_core::{Span, Timestamp};
use calibrant_records::Headers;
use foldhash::HashMap;
use itertools::Itertools;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::layout::{Kind, Layout};

/// Of keys, and of pairs of a key and a caller.
const MOST_FOLLOWED: usize = 20_000;
const MOST_NAMED: usize = 3;
const FEWEST_BEATS: u32 = 8;
/// A check from several places has as many gaps, in turn.
const GAPS_COMPARED: usize = 4;
const LONGEST_BEAT: Span = Span::from_seconds(20 * 60);

/// The user agent, or failing that what was asked for.
pub(super) fn column(headers: &Headers, layout: &Layout) -> Option<usize> {
    let agent = (0..headers.cells()).find(|&it| {
        ["useragent", "useragentoriginal"].iter().any(|end| headers.simplified(it).ends_with(end))
    });
    let others =
        ["agent", "requestpath", "urlpath", "requesturi", "csuristem", "path", "uri", "request"];
    let column = agent.or_else(|| headers.find(&others));
    column.filter(|&it| matches!(layout.kind, Kind::Requests(_)) && !layout.columns().contains(&it))
}

#[derive(Default)]
pub(super) struct Callers {
    /// By key: its requests that were on no beat.
    unsteady: HashMap<u64, u32>,
    callers: HashMap<u64, Caller>,
}

struct Caller {
    /// Kept only once it has a beat.
    name: Option<String>,
    last: Timestamp,
    gaps: [Span; GAPS_COMPARED],
    calls: u32,
    beats: u32,
    /// The beats with no unsteady request of its key since the last.
    lone_beats: u32,
    unsteady_before: u32,
}

impl Callers {
    /// Requests come as they were written, which is near enough to their order in time.
    pub(super) fn note(&mut self, key: &str, name: &str, time: Timestamp) {
        if self.callers.len() >= MOST_FOLLOWED {
            self.callers.retain(|_, caller| caller.beats >= 2);
            if self.callers.len().max(self.unsteady.len()) > MOST_FOLLOWED / 2 {
                *self = Self::default();
            }
        }
        let key = xxh3_64(key.as_bytes());
        let unsteady = self.unsteady.entry(key).or_default();
        let caller =
            self.callers.entry(xxh3_64_with_seed(name.as_bytes(), key)).or_insert(Caller {
                name: None,
                last: time,
                gaps: Default::default(),
                calls: 0,
                beats: 0,
                lone_beats: 0,
                unsteady_before: 0,
            });
        let gap = time.since(caller.last).max(caller.last.since(time));
        let is_alike = |earlier: &Span| {
            (gap.as_secs_f64() - earlier.as_secs_f64()).abs() <= 1.0 + 0.02 * gap.as_secs_f64()
        };
        if (Span::from_seconds(2)..=LONGEST_BEAT).contains(&gap) && caller.gaps.iter().any(is_alike)
        {
            caller.beats = caller.beats.saturating_add(1);
            caller.lone_beats =
                caller.lone_beats.saturating_add((caller.unsteady_before == *unsteady).into());
            if caller.beats == FEWEST_BEATS && name.len() <= 256 {
                caller.name = Some(name.into());
            }
        } else {
            *unsteady = unsteady.wrapping_add(1);
        }
        caller.gaps[caller.calls as usize % GAPS_COMPARED] = gap;
        (caller.last, caller.calls, caller.unsteady_before) =
            (time, caller.calls.saturating_add(1), *unsteady);
    }

    pub(super) fn likely_checks(&self) -> impl Iterator<Item = &str> {
        let is_check =
            |it: &&Caller| it.beats >= it.calls - it.calls / 5 && it.lone_beats >= it.beats / 2;
        let names = self.callers.values().filter(is_check).filter_map(|it| it.name.as_deref());
        names.sorted().dedup().take(MOST_NAMED)
    }
}
