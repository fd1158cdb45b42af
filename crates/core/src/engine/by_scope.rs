//! Scopes share nothing but the limit on memory, so far from it they can be run side by side.

use std::vec::IntoIter;

use super::{Engine, Event, Output, scope::Scope};
use crate::primitives::{MemoryPressure, Refusal, Timestamp};

/// The limit is not looked at during a batch, so this much must be left before it would bear on
/// anything. A batch of the command's takes a few megabytes.
const HEADROOM: usize = 512 << 20;

/// One scope's part of a batch.
#[derive(Debug)]
pub struct Share<'a> {
    scope: &'a mut Scope,
    events: Vec<&'a Event>,
    keeps_outputs: bool,
    verdicts: Vec<Verdict>,
    outputs: Vec<Output>,
}

/// What came of an event, and how many outputs it had.
type Verdict = (Result<(), Refusal>, usize);

/// What came of a batch, to be taken in the order of its events.
#[derive(Debug)]
pub struct Applied {
    share_of_event: IntoIter<usize>,
    shares: Vec<(IntoIter<Verdict>, IntoIter<Output>)>,
}

/// Does what [`Engine::apply`] would with each of `events`, but a scope at a time. `run` may call
/// [`Share::apply`] on other threads.
///
/// Returns `None`, having done nothing, if there is only one scope, if an event is of a new one, or
/// if memory may run short.
pub fn apply_by_scope<'a>(
    engine: &mut Engine,
    events: impl Iterator<Item = &'a Event>,
    keeps_outputs: bool,
    run: impl FnOnce(&mut [Share]),
) -> Option<Applied> {
    let Engine { config, scopes, memory, outside_pressure, .. } = engine;
    let pressure =
        MemoryPressure::at(memory.saturating_mul(2).saturating_add(HEADROOM), config.max_memory);
    if scopes.len() < 2 || pressure.max(*outside_pressure) != MemoryPressure::Low {
        return None;
    }
    let (mut by_scope, mut share_of_event) = (vec![Vec::new(); scopes.len()], Vec::new());
    for event in events {
        let scope = scopes.get_index_of(&event.scope)?;
        by_scope[scope].push(event);
        share_of_event.push(scope);
    }
    let share = |(scope, events)| Share {
        scope,
        events,
        keeps_outputs,
        verdicts: Vec::new(),
        outputs: Vec::new(),
    };
    let mut shares: Vec<_> = scopes.values_mut().zip(by_scope).map(share).collect();
    run(&mut shares);

    let finish = |mut share: Share| {
        share.apply();
        share.scope.metered(memory, MemoryPressure::Low, |_| ());
        (share.verdicts.into_iter(), share.outputs.into_iter())
    };
    let shares = shares.into_iter().map(finish).collect();
    Some(Applied { share_of_event: share_of_event.into_iter(), shares })
}

impl Share<'_> {
    /// Applies its events, unless that has been done.
    pub fn apply(&mut self) {
        let Self { scope, events, keeps_outputs, verdicts, outputs } = self;
        scope.set_pressure(MemoryPressure::Low);
        verdicts.reserve(events.len());
        for event in events.drain(..) {
            let before = outputs.len();
            let verdict = event
                .check_limits()
                .and_then(|()| scope.apply(event, Timestamp::MAX, None, outputs));
            if !*keeps_outputs {
                outputs.clear();
            }
            verdicts.push((verdict, outputs.len() - before));
        }
    }
}

impl Applied {
    /// What [`Engine::apply`] would have given for the next event. `None` after the last.
    pub fn take(&mut self, outputs: &mut Vec<Output>) -> Option<Result<(), Refusal>> {
        let (verdicts, made) = &mut self.shares[self.share_of_event.next()?];
        let (verdict, count) = verdicts.next()?;
        outputs.extend(made.take(count));
        Some(verdict)
    }
}
