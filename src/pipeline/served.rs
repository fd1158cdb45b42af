use std::hint;

use anyhow::Context;
use calibrant_core::{
    Engine, Event, EventKind, Features, Name, Output, Refusal, Timestamp,
    host::{self, Share},
    internal::what_if::WhatIf,
};
use calibrant_files::{Item, Origin};
use calibrant_report::{CostHistory, Export};
use rayon::prelude::*;

use super::{Tally, batch::Batch};

/// Fewer events than this are not worth waking other threads for.
const FEWEST_SHARED: usize = 512;
const FETCHED_TOGETHER: usize = 64;

/// The engine whose outputs count, and the accounts that are kept of it.
pub(crate) struct Served {
    pub(crate) engine: Engine,
    pub(crate) tally: Tally,
    pub(crate) history: Option<CostHistory>,
    pub(crate) export: Option<Export>,
    pub(crate) what_if: Option<WhatIf>,
    /// All of them, if they are to be run again.
    pub(crate) events: Option<Vec<Event>>,
    /// The scope, id and time of each job that was accepted, for a listener.
    pub(crate) arrivals: Option<Vec<(Name, Name, Timestamp)>>,
}

impl Served {
    /// Outputs are appended to `kept`, if anybody wants them.
    pub(super) fn apply(
        &mut self,
        batch: &Batch,
        mut kept: Option<&mut Vec<Output>>,
    ) -> anyhow::Result<()> {
        let mut items = &batch.items[..];
        while !items.is_empty() {
            let most = self.history.as_ref().map_or(usize::MAX, CostHistory::events_to_next_sample);
            let (part, rest) = items.split_at(most.min(items.len()));
            self.apply_part(part, kept.as_deref_mut())?;
            items = rest;
        }
        Ok(())
    }

    fn apply_part(&mut self, items: &[Item], kept: Option<&mut Vec<Output>>) -> anyhow::Result<()> {
        let keeps_outputs = kept.is_some() || self.export.is_some();
        let side_by_side = |shares: &mut [Share]| shares.par_iter_mut().for_each(Share::apply);
        let events = items.iter().filter_map(Item::event);
        let mut ahead = (items.len() >= FEWEST_SHARED && self.what_if.is_none())
            .then(|| host::apply_by_scope(&mut self.engine, events, keeps_outputs, side_by_side))
            .flatten();

        let (is_kept, mut unkept) = (kept.is_some(), Vec::new());
        let outputs = kept.unwrap_or(&mut unkept);
        items.chunks(FETCHED_TOGETHER).flat_map(fetched).try_for_each(|item| match item {
            Item::Event(event, origin) => {
                if !is_kept {
                    outputs.clear();
                }
                let before = outputs.len();
                let applied = ahead.as_mut().and_then(|ahead| ahead.take(outputs));
                let applied = applied.unwrap_or_else(|| self.engine.apply(event, outputs));
                self.account(event, *origin, applied, &outputs[before..])
            }
            Item::Rejected(origin, rejection) => self.tally.reject(*origin, rejection),
            Item::Failed(error) => Err(error.clone().into()),
            Item::PassedOver(records) => {
                self.tally.counts.passed_over += records;
                Ok(())
            }
            &Item::Merged { source, rows } => {
                self.tally.accept_updates(source, rows);
                Ok(())
            }
            Item::Lull => Ok(()),
        })
    }

    fn account(
        &mut self,
        event: &Event,
        origin: Option<Origin>,
        applied: Result<(), Refusal>,
        outputs: &[Output],
    ) -> anyhow::Result<()> {
        if let Some(history) = &mut self.history {
            history.follow(&self.engine);
        }
        if let Some(what_if) =
            self.what_if.as_mut().filter(|_| applied.is_ok() || !outputs.is_empty())
        {
            what_if.follow(&self.engine, event, outputs);
        }
        self.events.iter_mut().for_each(|events| events.push(event.clone()));
        if let Some(arrivals) = self
            .arrivals
            .as_mut()
            .filter(|_| applied.is_ok() && event.kind() == EventKind::JobArrival)
        {
            arrivals.extend(event.id().map(|id| (event.scope().clone(), id.clone(), event.time())));
        }
        if let Some(export) = &mut self.export {
            export
                .follow(applied.is_ok().then_some(event), outputs)
                .context("cannot write --export-features")?;
        }
        match (applied, origin) {
            (Ok(()), Some(origin)) => self.tally.accept(origin),
            (Err(refusal), Some(origin)) => self.tally.reject(origin, &refusal.into())?,
            // Its row was refused for the same reason, and has been counted.
            (_, None) => {}
        }
        Ok(())
    }
}

/// Another core has made these. Read in one tight loop, their cache misses overlap.
fn fetched(items: &[Item]) -> &[Item] {
    let size = |event: &Event| {
        event.scope().len()
            + event.id().map_or(0, |id| id.len())
            + event.features().map_or(0, Features::count)
    };
    hint::black_box(items.iter().filter_map(Item::event).map(size).sum::<usize>());
    items
}
