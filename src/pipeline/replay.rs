use std::{
    io::{self, BufWriter, Write},
    sync::Arc,
};

use anyhow::Context;
use calibrant_core::{Config, Engine, Output, internal::what_if::WhatIf};
use calibrant_files::Item;
use calibrant_report::{
    CostHistory, Export,
    telemetry::{Inquiry, Monitored, Part, Reading, View},
};
use calibrant_server::Api;
use rayon::prelude::*;
use tokio::{
    net::TcpListener,
    sync::{Mutex, OwnedMutexGuard, mpsc},
    task::{JoinHandle, spawn_blocking},
};
use tokio_util::sync::CancellationToken;

use super::{
    Feed, Tally,
    batch::{Batch, CHANNEL_CAPACITY},
    served::Served,
};

/// Is shown the served outputs, in order, on the thread that writes them.
type Listener = Box<dyn FnMut(&[Output]) + Send>;

/// A feed through the engine, in process.
pub(crate) struct Replay {
    pub(crate) feed: Feed,
    pub(crate) tally: Tally,
    /// Further settings to score. Only the feed's own config is served.
    pub(crate) sweep: Vec<Config>,
    pub(crate) out: Option<Box<dyn Write + Send>>,
    pub(crate) listener: Option<Listener>,
    pub(crate) metrics: Option<TcpListener>,
    pub(crate) keeps_history: bool,
    pub(crate) limits_cold_starts: bool,
    pub(crate) export: Option<Export>,
}

pub(crate) struct Run {
    pub(crate) served: Served,
    pub(crate) sweep: Vec<Engine>,
}

impl Replay {
    /// If `stop` is cancelled, returns the run as far as it got, with its outputs all written.
    pub(crate) async fn run(self, stop: CancellationToken) -> anyhow::Result<OwnedMutexGuard<Run>> {
        // tokio's mutex is fair, so a scrape gets its turn between two batches.
        let run = Arc::new(Mutex::new(Run {
            served: Served {
                engine: Engine::new(self.feed.config.clone()),
                tally: self.tally,
                history: self.keeps_history.then(CostHistory::default),
                export: self.export,
                what_if: (self.keeps_history || self.limits_cold_starts).then(WhatIf::default),
                events: self.limits_cold_starts.then(Vec::new),
                arrivals: self.listener.is_some().then(Vec::new),
            },
            sweep: self.sweep.into_iter().map(Engine::new).collect(),
        }));
        if let Some(listener) = self.metrics {
            let api =
                Api { subject: Arc::new(Watched(Arc::clone(&run))), folder: None, token: None };
            tokio::spawn(api.serve(listener, CancellationToken::new()));
        }

        let wants_outputs = self.out.is_some() || self.listener.is_some();
        let (to_writer, writer) =
            wants_outputs.then(|| start_writer(self.out, self.listener)).unzip();
        let (to_engine, batches) = mpsc::channel(CHANNEL_CAPACITY);
        let engine = spawn_blocking({
            let run = Arc::clone(&run);
            move || decide(&run, batches, to_writer)
        });
        self.feed.run(to_engine, stop).await;

        let decided = engine.await?;
        if let Some(writer) = writer {
            writer.await?.context("cannot write --out")?;
        }
        let mut run = run.lock_owned().await;
        decided.and(run.served.tally.flush()).map(|()| run)
    }
}

fn decide(
    run: &Mutex<Run>,
    mut batches: mpsc::Receiver<Batch>,
    to_writer: Option<mpsc::Sender<Vec<Output>>>,
) -> anyhow::Result<()> {
    while let Some(batch) = batches.blocking_recv() {
        let mut outputs = Vec::new();
        let applied =
            run.blocking_lock().apply(&batch, to_writer.is_some().then_some(&mut outputs));
        // A writer that has failed says why itself.
        if to_writer.as_ref().is_some_and(|writer| writer.blocking_send(outputs).is_err()) {
            break;
        }
        applied?;
    }
    Ok(())
}

fn start_writer(
    out: Option<Box<dyn Write + Send>>,
    mut listener: Option<Listener>,
) -> (mpsc::Sender<Vec<Output>>, JoinHandle<io::Result<()>>) {
    let (sender, mut batches) = mpsc::channel::<Vec<Output>>(CHANNEL_CAPACITY);
    let writer = spawn_blocking(move || {
        let mut out = out.map(|out| BufWriter::with_capacity(1 << 16, out));
        while let Some(outputs) = batches.blocking_recv() {
            if let Some(out) = &mut out {
                outputs.iter().try_for_each(|output| writeln!(out, "{}", output.to_json()))?;
                out.flush()?;
            }
            if let Some(listen) = &mut listener {
                listen(&outputs);
            }
        }
        Ok(())
    });
    (sender, writer)
}

impl Run {
    fn apply(&mut self, batch: &Batch, kept: Option<&mut Vec<Output>>) -> anyhow::Result<()> {
        let Self { served, sweep } = self;
        if sweep.is_empty() {
            return served.apply(batch, kept);
        }
        let score_sweep = || sweep.par_iter_mut().for_each(|engine| score(engine, batch));
        rayon::join(|| served.apply(batch, kept), score_sweep).0
    }
}

/// Refusals are accounted for once, by the served engine.
fn score(engine: &mut Engine, batch: &Batch) {
    let mut unserved = Vec::new();
    for event in batch.items.iter().filter_map(Item::event) {
        _ = engine.apply(event, &mut unserved);
        unserved.clear();
    }
}

struct Watched(Arc<Mutex<Run>>);

impl Monitored for Watched {
    fn inquire(&self, inquiry: Inquiry) -> Result<(), String> {
        let run = Arc::clone(&self.0);
        spawn_blocking(move || {
            let Served { engine, tally, history, .. } = &run.blocking_lock().served;
            inquiry(View {
                engine,
                counts: &tally.counts,
                history: history.as_ref().unwrap_or(&CostHistory::default()),
            });
        });
        Ok(())
    }

    fn reading(&self) -> Reading {
        let Served { engine, tally, .. } = &self.0.blocking_lock().served;
        Reading {
            parts: vec![Arc::new(Part::new(0, tally.counts.clone(), engine))],
            ..Reading::default()
        }
    }
}
