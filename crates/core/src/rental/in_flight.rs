//! The requests that have started and not ended.

use super::{Terms, next_gaps::NextGap};
use crate::{
    primitives::{
        Footprint, Id, Lag, LanedTimers, Lanes, LinkedMap, Name, Recent, Span, Timestamp,
    },
    stored::stored_as,
};

#[derive(Clone, Debug, Default)]
pub(super) struct InFlight {
    keys: LinkedMap<Name, KeyAtWork>,
    /// When each request is given up, with its key and its id.
    deadlines: LanedTimers<(Name, Name)>,
    numbered: u64,
    /// For each request that ended lately, the latest time at which a start of it is no new one.
    ended: Recent<Timestamp>,
    bytes: usize,
}

#[derive(Clone, Debug)]
struct KeyAtWork {
    requests: LinkedMap<Name, OpenRequest>,
    /// What follows the work that is known to end last.
    next: NextGap,
}

#[derive(Clone, Debug)]
pub(super) struct OpenRequest {
    /// As its event gave it.
    pub(super) started: Timestamp,
    pub(super) deadline: Timestamp,
    number: u64,
    pub(super) lag: Lag,
    pub(super) terms: Terms,
}

impl OpenRequest {
    fn due(&self) -> Timestamp {
        self.deadline + self.lag.span()
    }
}

impl InFlight {
    pub(super) fn len(&self) -> usize {
        self.deadlines.len()
    }

    /// Those that go by the scope's clock alone.
    pub(super) fn by_event(&self) -> usize {
        self.deadlines.by_event.len()
    }

    #[inline]
    pub(super) fn count_of(&self, key: &Name) -> usize {
        let work = (!self.keys.is_empty()).then(|| self.keys.get(key));
        work.flatten().map_or(0, |work| work.requests.len())
    }

    pub(super) fn ids_of(&self, key: &Name) -> Vec<Name> {
        self.keys.get(key).into_iter().flat_map(|work| work.requests.keys().cloned()).collect()
    }

    pub(super) fn get(&self, key: &Name, id: &Name) -> Option<&OpenRequest> {
        self.keys.get(key)?.requests.get(id)
    }

    /// Opens a request, or renews one that is open. If the key was not at work, `next` is the gap
    /// that would follow but for this request.
    pub(super) fn open(
        &mut self,
        id: &Name,
        [started, deadline]: [Timestamp; 2],
        lag: Lag,
        terms: &Terms,
        next: NextGap,
    ) {
        let Self { keys, deadlines, numbered, bytes, .. } = self;
        let work = keys.entry(terms.key.clone()).or_insert_with(|| {
            *bytes += next.footprint();
            KeyAtWork { requests: LinkedMap::default(), next }
        });
        let request = work.requests.entry(id.clone()).or_insert_with(|| {
            *numbered += 1;
            let request =
                OpenRequest { started, deadline, number: *numbered, lag, terms: terms.clone() };
            *bytes += request.footprint() + 2 * id.footprint();
            request
        });
        deadlines.cancel(request.due(), request.number);
        if deadline > request.deadline {
            (request.deadline, request.lag) = (deadline, lag);
            request.terms.break_even = terms.break_even.or(request.terms.break_even);
            request.terms.start_time = terms.start_time.or(request.terms.start_time);
        }
        deadlines.set(request.due(), request.number, request.lag, (terms.key.clone(), id.clone()));
    }

    /// Has `gap` wait for its key's requests to end. Gives it back if there are none.
    #[inline]
    pub(super) fn defer(&mut self, gap: NextGap) -> Option<NextGap> {
        let work = (!self.keys.is_empty()).then(|| self.keys.get_mut(&gap.terms.key));
        let Some(work) = work.flatten() else { return Some(gap) };
        self.bytes = self.bytes + gap.footprint() - work.next.footprint();
        work.next = gap;
        None
    }

    /// Returns the request, and if it was the key's last, the gap that was waiting.
    pub(super) fn close(
        &mut self,
        key: &Name,
        id: &Name,
    ) -> Option<(OpenRequest, Option<NextGap>)> {
        let requests = &mut self.keys.get_mut(key)?.requests;
        let request = requests.remove(id)?;
        let next =
            requests.is_empty().then(|| self.keys.remove(key)).flatten().map(|work| work.next);
        self.deadlines.cancel(request.due(), request.number);
        self.bytes -=
            request.footprint() + 2 * id.footprint() + next.as_ref().map_or(0, NextGap::footprint);
        Some((request, next))
    }

    pub(super) fn next_due(&self, lanes: Lanes) -> Option<Timestamp> {
        self.deadlines.next_due(lanes)
    }

    /// The key and the id of a request that was to be given up before `time`, for it to be closed.
    #[inline]
    pub(super) fn pop_overdue(&mut self, time: Timestamp, lanes: Lanes) -> Option<(Name, Name)> {
        self.deadlines.pop_before(time, lanes).map(|(_, names)| names)
    }

    /// A start of this request that is timed `through` this is a repeat, or was overtaken by its end.
    pub(super) fn note_end(&mut self, key: &Name, id: &Name, through: Timestamp, now: Timestamp) {
        let name = full_name(key, id);
        let through = self.ended.get(&name).map_or(through, |&earlier| earlier.max(through));
        self.ended.note(name, now, through);
    }

    pub(super) fn ended_through(&self, key: &Name, id: &Name) -> Option<Timestamp> {
        self.ended.get(&full_name(key, id)).copied()
    }

    #[inline]
    pub(super) fn forget_ends(&mut self, now: Timestamp, memory: Span, capacity: usize) {
        self.ended.defer_if_after(now);
        while self.ended.forget_one(now - memory, capacity).is_some() {}
    }

    /// For requests that have been restored.
    pub(super) fn recount(&mut self) {
        for (key, KeyAtWork { requests, next }) in &self.keys {
            self.bytes += next.footprint();
            for (id, request) in requests {
                self.bytes += request.footprint() + 2 * id.footprint();
                self.deadlines.set(
                    request.due(),
                    request.number,
                    request.lag,
                    (key.clone(), id.clone()),
                );
            }
        }
    }
}

/// Ids are their keys' own.
fn full_name(key: &Name, id: &Name) -> Id {
    Id::new(Name::joined([itoa::Buffer::new().format(key.len()), " ", key, id]))
}

impl Footprint for OpenRequest {
    fn footprint(&self) -> usize {
        320 + self.terms.footprint()
    }
}

impl Footprint for InFlight {
    fn footprint(&self) -> usize {
        self.bytes + self.ended.footprint()
    }
}

stored_as!(InFlight => InFlight { keys, numbered, ended } unstored { deadlines, bytes });
stored_as!(KeyAtWork => KeyAtWork { requests, next });
stored_as!(OpenRequest => OpenRequest { started, deadline, number, lag, terms });
