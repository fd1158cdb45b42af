//! What the Python module is made of. No part of the library's API.
//!
//! Settings come as a JSON object with the keys of the config file.

use std::{ffi::OsString, path::PathBuf, sync::Arc};

use anyhow::{Context, ensure};
use arrow_array::RecordBatchReader;
use calibrant_core::{Config, Engine, Output};
use calibrant_files::{Frame, Progress};
use calibrant_records::Role;
use calibrant_report::{InputCounts, Summary};
use clap::Args;
use tokio_util::sync::CancellationToken;

pub use super::ready::Details;
use super::{
    Cli, console,
    input::InputArgs,
    layers,
    ready::Outcome,
    replay::ReplayArgs,
    settings::{SettingArgs, Sweep},
    state_files::WarmStartArgs,
};

/// Runs the `calibrant` command. The first of the `words` is its name.
pub fn run_command(words: &[OsString]) -> ! {
    super::run_and_exit(words)
}

#[derive(Args)]
struct EngineKeys {
    #[command(flatten)]
    settings: SettingArgs,
    #[command(flatten)]
    warm_start: WarmStartArgs,
}

/// The config of an engine, with any files that it names read in.
pub fn config(settings: &str) -> anyhow::Result<Config> {
    let (keys, file) = layers::from_keys::<Cli, EngineKeys>(serde_json::from_str(settings)?)?;
    let mut config = keys.settings.config(&file)?;
    keys.warm_start.seed([&mut config]).map(|()| config)
}

/// What `--json` would say of an engine, which does not count its input.
pub fn summary(engine: &Engine) -> anyhow::Result<String> {
    Ok(serde_json::to_string(&Summary::new(InputCounts::default(), &engine.status(), [&[], &[]]))?)
}

#[derive(Args)]
struct ReplayKeys {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    replay: ReplayArgs,
}

/// A replay whose settings are sound.
pub struct PreparedReplay {
    keys: ReplayKeys,
    sweep: Sweep,
    remote: Remote,
}

/// Watches a replay from another thread, and stops it.
#[derive(Clone, Default)]
pub struct Remote {
    progress: Arc<Progress>,
    stop: CancellationToken,
}

/// What a replay came to.
pub struct Replayed {
    /// The summary as JSON.
    pub json: String,
    /// The summary as the command prints it.
    pub text: String,
    /// The report.
    pub html: String,
    /// For its tables.
    pub details: Details,
    /// Whether the frames had whole numbers for ids, and for keys.
    pub has_integers: [bool; 2],
}

impl PreparedReplay {
    /// Reads no input yet.
    pub fn new(settings: &str, paths: Vec<PathBuf>) -> anyhow::Result<Self> {
        let (mut keys, file) =
            layers::from_keys::<Cli, ReplayKeys>(serde_json::from_str(settings)?)?;
        keys.input.files = paths;
        let sweep = keys.replay.sweep(&file)?;
        Ok(Self { keys, sweep, remote: Remote::default() })
    }

    /// A handle for while it runs.
    pub fn remote(&self) -> Remote {
        self.remote.clone()
    }

    /// Replays the paths and the `frames` together, and shows `listen` every output.
    pub fn run(
        self,
        frames: Vec<impl RecordBatchReader>,
        listen: impl FnMut(&[Output]) + Send + 'static,
    ) -> anyhow::Result<Replayed> {
        let Self { keys: ReplayKeys { input, replay }, sweep, remote } = self;
        let frames = remote.fetch(frames)?;
        let has_integers = [Role::Id, Role::Key].map(|role| input.has_integers(role, &frames));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let Outcome { summary, page, details } = runtime.block_on(async {
            let mut ready =
                replay.prepare(sweep, |written| input.open_with(frames, written)).await?;
            ready.replay.feed.progress = remote.progress;
            ready.replay.keeps_history = true;
            ready.replay.listener = Some(Box::new(listen));
            ready.run(remote.stop).await
        })?;
        console::warn_of(&summary.warnings);
        let (json, text) = (serde_json::to_string(&summary)?, summary.to_string());
        Ok(Replayed { json, text, html: page.unwrap_or_default(), details, has_integers })
    }
}

impl Remote {
    /// The stage, and the share of it that is done.
    pub fn progress(&self) -> (&'static str, Option<f64>) {
        self.progress.read()
    }

    /// The replay ends soon after.
    pub fn stop(&self) {
        self.stop.cancel();
    }

    /// A table may have to be read more than once, and a stream cannot be.
    fn fetch(&self, streams: Vec<impl RecordBatchReader>) -> anyhow::Result<Vec<Frame>> {
        self.progress.begin("fetching", None);
        let (mut frames, is_alone) = (Vec::new(), streams.len() == 1);
        for (number, stream) in (1..).zip(streams) {
            let name = if is_alone { "frame".into() } else { format!("frame {number}") };
            let (schema, mut batches) = (stream.schema(), Vec::new());
            for batch in stream {
                ensure!(!self.stop.is_cancelled(), "it was stopped");
                batches.push(batch.with_context(|| name.clone())?);
            }
            frames.push(Frame { name, schema, batches });
        }
        Ok(frames)
    }
}
