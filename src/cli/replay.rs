//! `replay` and `demo`.

use std::{
    io::{self, Write},
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::Arc,
};

use calibrant_core::{host, internal::hosting};
use calibrant_report::{Export, Summary};
use clap::Args;
use futures::future::OptionFuture;

use super::{
    console,
    ending::Ending,
    layers::ConfigFile,
    open,
    ready::{Outcome, Ready},
    settings::{SettingArgs, Sweep},
    state_files::{StateFile, WarmStartArgs},
    values,
};
use crate::pipeline::{self, Feed, Replay, Source, Tally};

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub(super) struct ReplayArgs {
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,

    /// Write every decision, buy, dispatch and settlement as JSON lines; - is standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// Write the finding, the tables and charts as one self-contained page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,

    /// Write the features that the model was shown, with labels, as a CSV file to train on
    #[arg(long, value_name = "FILE.csv")]
    export_features: Option<PathBuf>,

    /// Write each key's present buy time under `adaptive`, with its rides, buys and saving
    #[arg(long, value_name = "FILE.csv")]
    timeouts: Option<PathBuf>,
    /// Save what has been learned, for --load-state
    #[arg(long, value_name = "FILE")]
    save_state: Option<PathBuf>,

    /// Pace the events by their times, this much faster than life, such as 600x
    #[arg(long, value_name = "FACTOR", allow_hyphen_values = true, value_parser = values::speed)]
    speed: Option<f64>,

    /// Serve /metrics and the live page while running, at HOST:PORT, or at a bare PORT on loopback
    #[arg(long, value_name = "ADDR", value_parser = values::address)]
    metrics: Option<SocketAddr>,

    #[command(flatten)]
    settings: SettingArgs,
    #[command(flatten)]
    warm_start: WarmStartArgs,
}

impl ReplayArgs {
    pub(super) async fn run(
        self,
        file: &ConfigFile,
        open: impl FnOnce(&[&Path]) -> anyhow::Result<(Source, Tally)>,
    ) -> anyhow::Result<Ending> {
        let ready = self.prepare(self.sweep(file)?, open).await?;
        let stop = pipeline::on_signal()?;
        let bar = console::show_progress(Arc::clone(&ready.replay.feed.progress));
        let Outcome { summary, .. } = ready.run(stop).await?;
        drop(bar);
        self.print(&summary)?;
        Ok(if summary.interrupted { Ending::Interrupted } else { Ending::Finished })
    }

    pub(super) fn sweep(&self, file: &ConfigFile) -> anyhow::Result<Sweep> {
        let mut sweep = self.settings.sweep(file)?;
        let Sweep { served, prices, queues, .. } = &mut sweep;
        self.warm_start.seed(prices.iter_mut().chain(queues).chain([served]))?;
        Ok(sweep)
    }

    pub(super) async fn prepare(
        &self,
        Sweep { served: config, prices, queues, at_price }: Sweep,
        open: impl FnOnce(&[&Path]) -> anyhow::Result<(Source, Tally)>,
    ) -> anyhow::Result<Ready<'_>> {
        let (price_count, sweep) = (prices.len(), [prices, queues].concat());
        let written =
            [&self.out, &self.report, &self.export_features, &self.timeouts, &self.save_state];
        let (mut source, tally) =
            open(&written.into_iter().filter_map(Option::as_deref).collect::<Vec<_>>())?;

        // All are opened now, so that a bad path does not waste a long run.
        let create = |path: &Option<PathBuf>| path.as_deref().map(open::create).transpose();
        let out: Option<Box<dyn Write + Send>> = match self.out_is_stdout() {
            true => Some(Box::new(io::stdout())),
            false => create(&self.out)?.map(|file| Box::new(file) as _),
        };
        let (report, export) =
            (create(&self.report)?, create(&self.export_features)?.map(Export::new).transpose()?);
        let timeouts = create(&self.timeouts)?;
        let state_file = self.save_state.as_deref().map(StateFile::at).transpose()?;
        let metrics =
            OptionFuture::from(self.metrics.map(|address| open::listen(address, "--metrics")))
                .await
                .transpose()?;

        if let Source::Files(_, options) = &mut source {
            options.hashes_suffice = export.is_none() && !host::reads_feature_texts(&config);
        }
        let limits_cold_starts = hosting::limits_cold_starts(&config);
        let feed = Feed { source, config, speed: self.speed, progress: Arc::default() };
        let keeps_history = report.is_some() || metrics.is_some();
        let replay = Replay {
            feed,
            tally,
            sweep,
            out,
            listener: None,
            metrics,
            keeps_history,
            limits_cold_starts,
            export,
        };
        Ok(Ready {
            replay,
            price_count,
            at_price,
            warm_start: &self.warm_start,
            report,
            timeouts,
            state_file,
        })
    }

    fn out_is_stdout(&self) -> bool {
        self.out.as_ref().is_some_and(|path| path.as_os_str() == "-")
    }

    fn print(&self, summary: &Summary) -> anyhow::Result<()> {
        let text = if self.json {
            serde_json::to_string_pretty(summary)? + "\n"
        } else {
            summary.to_string()
        };
        let stream: &mut dyn Write =
            if self.out_is_stdout() { &mut io::stderr() } else { &mut io::stdout() };
        stream.write_all(text.as_bytes())?;
        console::warn_of(&summary.warnings);
        Ok(())
    }
}
