//! A replay whose files are all open, run to its summary.

use std::{fs::File, io::Write, mem};

use anyhow::{Context, ensure};
use calibrant_core::{
    Config, Engine, Event, Name, ScopeStatus, Span, Timestamp, internal::what_if::WhatIf,
};
use calibrant_report::{Advice, CostPoint, Export, NotableKeys, RunPage, Summary, write_timeouts};
use itertools::Itertools;
use rayon::prelude::*;
use tokio_util::sync::CancellationToken;

use super::{
    settings::AtPrice,
    state_files::{StateFile, WarmStartArgs},
};
use crate::pipeline::{Replay, Source};

pub(super) struct Ready<'a> {
    pub(super) replay: Replay,
    /// The sweep has this many other values of b first, and then other settings of the queue.
    pub(super) price_count: usize,
    pub(super) at_price: AtPrice,
    pub(super) warm_start: &'a WarmStartArgs,
    pub(super) report: Option<File>,
    pub(super) timeouts: Option<File>,
    pub(super) state_file: Option<StateFile<'a>>,
}

pub(super) struct Outcome {
    pub(super) summary: Summary,
    /// The report, if the replay kept its history.
    pub(super) page: Option<String>,
    pub(super) details: Details,
}

/// What a replay came to, beyond its summary.
pub struct Details {
    /// At its end.
    pub scopes: Vec<ScopeStatus>,
    /// Along the way.
    pub costs: Vec<CostPoint>,
    /// The scope, id and time of each job.
    pub arrivals: Vec<(Name, Name, Timestamp)>,
}

impl Ready<'_> {
    pub(super) async fn run(self, stop: CancellationToken) -> anyhow::Result<Outcome> {
        let Self { replay, price_count, at_price, warm_start, report, timeouts, state_file } = self;
        let is_synthetic = matches!(replay.feed.source, Source::Synthetic);
        let keeps_history = replay.keeps_history;
        let mut run = replay.run(stop.clone()).await?;
        let counts = run.served.tally.counts.clone();
        ensure!(
            counts.accepted > 0 || stop.is_cancelled(),
            "no usable row; all were refused: {:?}",
            counts.rejected
        );

        run.served
            .export
            .take()
            .map(Export::finish)
            .transpose()
            .context("cannot write --export-features")?;
        // Half a run must not replace the state of a whole one.
        state_file
            .filter(|_| !stop.is_cancelled())
            .map(|file| file.save(&run.served.engine.warm_start()))
            .transpose()?;
        let engine = &run.served.engine;
        timeouts
            .map(|file| write_timeouts(engine, file))
            .transpose()
            .context("cannot write --timeouts")?;
        for unused in engine.config().scopes().filter(|scope| engine.scope(scope).is_none()) {
            let scopes =
                engine.scopes().take(10).map(|scope| format!("{:?}", scope.name())).join(", ");
            tracing::warn!(
                "the settings under [scopes.{unused}] are unused, as the input has no such scope; it has {scopes}"
            );
        }
        let keys: Vec<_> =
            engine.scopes().filter(|_| keeps_history).filter_map(NotableKeys::of).collect();
        let scopes =
            mem::replace(&mut run.served.engine, Engine::new(Config::default())).into_status();
        let sweep: Vec<_> = run.sweep.iter().map(Engine::status).collect();
        let mut summary = Summary::new(counts, &scopes, sweep.split_at(price_count).into());
        (summary.synthetic, summary.interrupted) = (is_synthetic, stop.is_cancelled());
        summary.warnings.extend(run.served.tally.warnings());
        let tradeoff = &run.served.what_if.take().map(WhatIf::into_points).unwrap_or_default();
        if let Some(events) = run.served.events.take().filter(|_| !stop.is_cancelled()) {
            summary.advice = Advice::find(&scopes, tradeoff, |prices| {
                // A price that the other settings rule out is not tried.
                let configs = prices.into_iter().filter_map(|price| {
                    let mut config = at_price(price).ok()?;
                    warm_start.seed([&mut config]).ok().map(|()| (price, config))
                });
                run_again(&events, configs.collect())
            });
        }
        let page = run.served.history.as_ref().map(|history| {
            let sources = &run.served.tally.source_names;
            RunPage { summary: &summary, scopes: &scopes, history, keys: &keys, sources, tradeoff }
                .to_html()
        });
        if let Some((mut file, page)) = report.zip(page.as_ref()) {
            file.write_all(page.as_bytes()).context("cannot write --report")?;
        }
        let costs = run.served.history.as_ref().map(|it| it.points(&scopes)).unwrap_or_default();
        let details =
            Details { scopes, costs, arrivals: run.served.arrivals.take().unwrap_or_default() };
        Ok(Outcome { summary, page, details })
    }
}

fn run_again(events: &[Event], configs: Vec<(Span, Config)>) -> Vec<(Span, Vec<ScopeStatus>)> {
    let run = |(price, config)| {
        let (mut engine, mut outputs) = (Engine::new(config), Vec::new());
        for event in events {
            _ = engine.apply(event, &mut outputs);
            outputs.clear();
        }
        (price, engine.into_status())
    };
    configs.into_par_iter().map(run).collect()
}
