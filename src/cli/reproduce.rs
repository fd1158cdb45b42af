use std::{fs, io::Write, path::PathBuf, sync::Arc};

use anyhow::{Context, ensure};
use calibrant_core::Config;
use calibrant_files::{Destination, Item, Progress};
use calibrant_reproduce::{Experiments, Sample, job_experiments, ride_experiments};
use clap::Args;
use tokio::task::spawn_blocking;

use super::{console, ending::Ending, input::InputArgs};
use crate::pipeline::Source;

const LEVELS: [(&str, Destination); 3] =
    [("none", Destination::None), ("latitude", Destination::Latitude), ("full", Destination::Full)];
/// Three families of model at nine values of b.
const MODELS_PER_LEVEL: u64 = 27;

#[derive(Args)]
#[command(next_help_heading = "Experiments")]
#[command(mut_arg("destination", |flag| flag.hide(true)))]
pub(super) struct ReproduceArgs {
    /// The folder for the CSV tables and index.html
    #[arg(long, value_name = "FOLDER", default_value = "reproduction")]
    out: PathBuf,

    /// Calibrate rides on a class-balanced subsample, as the paper does. The guarantees then lapse
    #[arg(long)]
    balance: bool,

    /// Of more rides or jobs than this, a random sample is taken
    #[arg(long, value_name = "COUNT", default_value = "200000")]
    sample: usize,

    /// The seed of the samples and splits
    #[arg(long, value_name = "INTEGER", default_value = "0")]
    seed: u64,

    #[command(flatten)]
    input: InputArgs,
}

impl ReproduceArgs {
    pub(super) async fn run(self) -> anyhow::Result<Ending> {
        let (folder, progress) = (self.out.clone(), Arc::default());
        fs::create_dir_all(&folder).with_context(|| folder.display().to_string())?;
        let bar = console::show_progress(Arc::clone(&progress));
        let experiments = spawn_blocking(move || self.experiment(&progress)).await??;
        drop(bar);
        for (name, content) in experiments.files() {
            let path = folder.join(name);
            fs::write(&path, content).with_context(|| path.display().to_string())?;
            writeln!(std::io::stdout(), "{}", path.display())?;
        }
        Ok(Ending::Finished)
    }

    fn experiment(self, progress: &Progress) -> anyhow::Result<Experiments> {
        ensure!(
            self.input.files.iter().all(|file| file.as_os_str() != "-"),
            "the files are read several times, so none can be a pipe"
        );
        let (mut experiments, mut last_rides) = (Experiments::default(), Vec::new());
        for (level, destination) in LEVELS {
            let Sample { rides, jobs, .. } = self.read(destination, progress)?;
            if destination == Destination::None {
                ensure!(
                    !rides.is_empty() || !jobs.is_empty(),
                    "there are no finished rides, and no jobs with known priorities"
                );
                experiments.durations = rides.iter().map(|ride| ride.1).collect();
                if !jobs.is_empty() {
                    progress.begin("jobs", None);
                    experiments.jobs = job_experiments(&jobs, self.seed)?;
                }
            }
            // Files with no destinations in them give the same rides at every level.
            if rides == last_rides {
                break;
            }
            progress.begin(level, Some(MODELS_PER_LEVEL));
            experiments.rides.push((
                level,
                ride_experiments(&rides, self.balance, self.seed, &|| progress.advance(1))?,
            ));
            last_rides = rides;
        }
        Ok(experiments)
    }

    fn read(&self, destination: Destination, progress: &Progress) -> anyhow::Result<Sample> {
        let (mut sample, config) = (Sample::new(self.sample, self.seed), Config::default());
        let (Source::Files(logs, mut options), mut tally) = self.input.clone().open(&[])? else {
            return Ok(sample);
        };
        options.destination = destination;
        for item in logs.read(&options, &config, progress)? {
            match item {
                Item::Event(event, origin) => {
                    origin.inspect(|&origin| tally.accept(origin));
                    sample.add(event);
                }
                Item::Rejected(origin, rejection) => tally.reject(origin, &rejection)?,
                Item::Failed(error) => return Err(error.into()),
                Item::Merged { source, rows } => tally.accept_updates(source, rows),
                Item::Lull | Item::PassedOver(_) => {}
            }
        }
        tally.flush()?;
        console::warn_of(&tally.warnings());
        Ok(sample)
    }
}
