use std::{
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use anyhow::ensure;
use calibrant_core::Span;
use calibrant_kafka::{ServeOptions, Topics};
use calibrant_runtime::{Health, MemoryPool, Options, SystemClock};
use clap::{Args, ValueEnum};
use itertools::Itertools;
use tokio::task::spawn_blocking;

use super::{
    ending::Ending,
    kafka::{CreationArgs, KafkaArgs},
    layers::ConfigFile,
    memory_limit, open,
    settings::SettingArgs,
    sources::RegistryArgs,
    spelling::SpellingArgs,
    state_files::WarmStartArgs,
    values,
};
use crate::pipeline;

const DEFAULT_METRICS: (Ipv4Addr, u16) = (Ipv4Addr::LOCALHOST, 9464);
/// After this, the process exits whatever is stuck. What is uncommitted is simply done again.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(8);

#[derive(Args)]
#[command(next_help_heading = "Serving")]
pub(super) struct ServeArgs {
    /// Whether a quiet scope's timers also fire by the wall clock
    #[arg(long, value_enum, default_value = "wall")]
    clock: Clock,

    /// Serve /metrics, /healthz and /readyz at HOST:PORT, or at a bare PORT on loopback [default: 9464, if free]
    #[arg(long, value_name = "ADDR", value_parser = values::address)]
    metrics: Option<SocketAddr>,

    /// How often outputs, state and offsets are committed
    #[arg(long, value_name = "DURATION", default_value = "100ms", value_parser = commit_interval)]
    commit_interval: Duration,

    /// How often a changed partition is snapshotted, for each 500 kB of its state
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = duration)]
    snapshot_interval: Duration,

    /// /healthz fails once a partition has made no progress for this long, though the brokers answer
    #[arg(long, value_name = "DURATION", default_value = "2m", value_parser = duration)]
    stall_timeout: Duration,

    /// Where state is kept [default: GROUP-state]
    #[arg(long, value_name = "TOPIC")]
    state_topic: Option<String>,

    /// Go on even though input that recovery needs is gone, or gives other decisions than before
    #[arg(long)]
    accept_loss: bool,
    /// If the state topic is damaged or gone, work the state out again from the input. No output is sent again
    #[arg(long)]
    rebuild_state: bool,

    #[command(flatten)]
    kafka: KafkaArgs,
    #[command(flatten)]
    creation: CreationArgs,
    #[command(flatten)]
    registry: RegistryArgs,
    #[command(flatten)]
    cells: SpellingArgs,
    #[command(flatten)]
    settings: SettingArgs,
    #[command(flatten)]
    warm_start: WarmStartArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Clock {
    Wall,
    Event,
}

impl ServeArgs {
    pub(super) async fn run(self, file: &ConfigFile) -> anyhow::Result<Ending> {
        let options = self.options(file)?;
        let (health, stop) =
            (Health::new(self.stall_timeout, Arc::new(SystemClock)), pipeline::on_signal()?);
        match open::listen(self.metrics.unwrap_or(DEFAULT_METRICS.into())).await {
            Ok(listener) => {
                _ = tokio::spawn(calibrant_server::serve(listener, Arc::new(health.clone())))
            }
            // A second instance on one machine should just work.
            Err(error) if self.metrics.is_none() => tracing::warn!("{error:#}"),
            Err(error) => return Err(error),
        }

        let overdue = stop.clone();
        let serving = spawn_blocking(move || calibrant_kafka::serve(options, health, &stop));
        tokio::select! {
            served = serving => served??,
            () = async { overdue.cancelled().await; tokio::time::sleep(SHUTDOWN_TIMEOUT).await } => {
                tracing::warn!("the brokers are not answering; leaving at the last commit");
            }
        }
        Ok(Ending::Finished)
    }

    fn options(&self, file: &ConfigFile) -> anyhow::Result<ServeOptions> {
        let kafka = &self.kafka;
        let topics = Topics {
            input: kafka.input_topic.clone(),
            output: kafka.output_topic.clone(),
            state: self
                .state_topic
                .clone()
                .unwrap_or_else(|| format!("{}-state", kafka.cluster.group)),
            dead_letters: kafka.dead_letter_topic(),
        };
        let names = [&topics.input, &topics.output, &topics.state, &topics.dead_letters];
        ensure!(
            names.iter().all_unique(),
            "the input, output, state and dead-letter topics must all differ"
        );
        let sources = self.registry.sources(file, &self.cells)?;
        for topic in sources.iter().flat_map(|sources| sources.topics()) {
            ensure!(
                names.iter().all(|name| **name != **topic),
                "{topic} is a source, which is only read, so it cannot be the input, output, state or dead-letter topic"
            );
        }
        let mut config = self.settings.config(file)?;
        self.warm_start.seed([&mut config])?;
        let cluster = kafka.cluster.cluster(file)?;
        let is_limit_given = self.settings.gives(file, "max_memory");
        let runtime = Options {
            memory: MemoryPool::new(if is_limit_given {
                config.max_memory()
            } else {
                memory_limit::by_default()
            }),
            group: kafka.cluster.group.clone(),
            log_name: topics.input.clone(),
            store_name: topics.state.clone(),
            config,
            follows_wall_clock: self.clock == Clock::Wall,
            commit_interval: self.commit_interval,
            snapshot_interval: self.snapshot_interval,
            skips_backlog: cluster.skips_backlog(),
            accepts_loss: self.accept_loss,
            rebuilds_state: self.rebuild_state,
        };
        let (creation, format) = (self.creation.creation(), kafka.format);
        Ok(ServeOptions { cluster, topics, sources, creation, format, runtime })
    }
}

fn duration(text: &str) -> Result<Duration, String> {
    let span =
        Some(text.parse()?).filter(|span| (Span::from_micros(1_000)..=Span::DAY).contains(span));
    span.map(Duration::from).ok_or_else(|| "must be from 1ms to 24h".into())
}

/// A longer one would risk the transaction's timeout.
fn commit_interval(text: &str) -> Result<Duration, String> {
    let interval = duration(text)?;
    (interval <= Duration::from_secs(10))
        .then_some(interval)
        .ok_or_else(|| "must be at most 10s".into())
}
