use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use calibrant_core::Span;
use calibrant_runtime::{Fault, Health, MemoryPool, Options, SystemClock};
use calibrant_server::{Api, DataFolder, Proxy, Retention, ServerConfig};
use clap::{Args, ValueEnum, builder::NonEmptyStringValueParser};
use futures::{
    FutureExt,
    future::{OptionFuture, join},
};
use tokio::{
    net::TcpListener,
    task::spawn_blocking,
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;

use super::{
    ending::Ending, layers::ConfigFile, memory_limit, open, servers, settings::SettingArgs,
    state_files::WarmStartArgs, values,
};
use crate::pipeline;

const DEFAULT_ADDRESS: (Ipv4Addr, u16) = (Ipv4Addr::LOCALHOST, 9464);
/// After this, the process exits whatever is stuck. What is uncommitted is simply done again.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(8);
const LAST_ANSWERS: Duration = Duration::from_secs(1);

#[derive(Args)]
#[command(next_help_heading = "Serving")]
pub(super) struct ServeArgs {
    /// Keep everything in this folder, and take events by HTTP, with no Kafka
    #[arg(long, value_name = "FOLDER")]
    #[cfg_attr(feature = "kafka", arg(conflicts_with = "brokers"))]
    data_dir: Option<PathBuf>,

    /// Serve the live page, the routes and /metrics at HOST:PORT, or at a bare PORT on loopback [default: 9464]
    #[arg(long, value_name = "ADDR", value_parser = values::address)]
    listen: Option<SocketAddr>,

    /// The bearer token that callers must send, better given as CALIBRANT_TOKEN. It is needed away from loopback
    #[arg(long, value_name = "TOKEN", hide_default_value = true, value_parser = NonEmptyStringValueParser::new())]
    token: Option<String>,

    /// How long a data folder keeps outputs
    #[arg(long, value_name = "DURATION", default_value = "7d", value_parser = retention)]
    retention: Duration,

    /// The most that it keeps of them
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = size)]
    retention_size: u64,

    /// Pass requests at this address on to the config's [[server]]s, and start and stop those
    #[arg(long, value_name = "ADDR", value_parser = values::address)]
    proxy: Option<SocketAddr>,

    /// How long the proxy's requests get to finish when it is told to stop
    #[arg(long, value_name = "DURATION", default_value = "20s", value_parser = duration)]
    drain_timeout: Duration,

    /// Whether a quiet scope's timers also fire by the wall clock
    #[arg(long, value_enum, default_value = "wall")]
    clock: Clock,

    /// The same as --listen, if that is not given
    #[arg(long, value_name = "ADDR", value_parser = values::address)]
    metrics: Option<SocketAddr>,

    /// How often outputs, state and offsets are committed to Kafka. A data folder commits as soon as it can
    #[arg(long, value_name = "DURATION", default_value = "100ms", value_parser = commit_interval)]
    commit_interval: Duration,

    /// How often a changed partition is snapshotted, for each 500 kB of its state
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = duration)]
    snapshot_interval: Duration,

    /// /healthz fails once a partition has made no progress for this long, though the brokers or the disk answer
    #[arg(long, value_name = "DURATION", default_value = "2m", value_parser = duration)]
    stall_timeout: Duration,

    /// Go on even though input that recovery needs is gone, or gives other decisions than before
    #[arg(long)]
    accept_loss: bool,
    /// If the state is damaged or gone, work the state out again from the input. No output is sent again
    #[arg(long)]
    rebuild_state: bool,

    #[cfg(feature = "kafka")]
    #[command(flatten)]
    topics: super::serve_topics::TopicArgs,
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
        let file = &mut file.clone();
        let servers = servers::read(file, &self.settings)?;
        ensure!(
            servers.is_empty() == self.proxy.is_none(),
            "`proxy` and [[server]] sections go together: the one is where requests for the others come"
        );
        ensure!(
            servers.is_empty() || self.data_dir.is_some() && self.clock == Clock::Wall,
            "a proxy needs a --data-dir, and the wall clock"
        );
        let options = self.options(file)?;
        ensure!(
            self.data_dir.is_none() || file.sources.is_none(),
            "a [[source]] is a Kafka topic, and --data-dir serves with no Kafka"
        );
        let (health, stop) =
            (Health::new(self.stall_timeout, Arc::new(SystemClock)), pipeline::on_signal()?);
        match &self.data_dir {
            Some(path) => self.serve_folder(path, servers, options, health, stop).await?,
            None => self.serve_topics(file, options, health, stop).await?,
        }
        Ok(Ending::Finished)
    }

    async fn serve_folder(
        &self,
        path: &Path,
        servers: Vec<ServerConfig>,
        options: Options,
        health: Health,
        stop: CancellationToken,
    ) -> anyhow::Result<()> {
        let address = self.address().unwrap_or(DEFAULT_ADDRESS.into());
        ensure!(
            address.ip().is_loopback() || self.token.is_some(),
            "{address} can be reached from other machines, so it needs a --token"
        );
        pipeline::outlive_file_size_limit()?;
        let folder = DataFolder::open(
            path,
            Retention { age: self.retention, bytes: self.retention_size },
            health,
        )?;
        let mut api = Api {
            subject: folder.clone(),
            folder: Some(Arc::clone(&folder)),
            token: self.token.clone(),
        };
        let (listener, [proxied, closing]) =
            (open::listen(address, "--listen").await?, [(); 2].map(|()| CancellationToken::new()));
        let mut proxying = None;
        if let Some(address) = self.proxy {
            let proxy = Proxy::new(servers, Arc::clone(&folder))?;
            let listener = TcpListener::bind(address)
                .await
                .with_context(|| format!("cannot listen on {address}; choose another `proxy`"))?;
            tracing::info!("the proxy is at http://{}/", listener.local_addr()?);
            api.subject = proxy.clone();
            proxying = Some(proxy.serve(
                listener,
                options.config.clone(),
                self.drain_timeout,
                stop.clone(),
            ));
        }

        // The engine outlasts the proxy, to hear of its last requests, and the routes outlast the engine.
        let deciding =
            folder.serve(Options { commit_interval: Duration::ZERO, ..options }, proxied.clone());
        let answering = tokio::spawn(api.serve(listener, closing.clone()));
        let (decided, ()) = tokio::join!(
            until_stopped(deciding, &proxied, "the disk is").inspect(|_| stop.cancel()),
            join(OptionFuture::from(proxying), stop.cancelled()).map(|_| proxied.cancel()),
        );
        closing.cancel();
        _ = timeout(LAST_ANSWERS, answering).await;
        decided
    }

    #[cfg(feature = "kafka")]
    async fn serve_topics(
        &self,
        file: &ConfigFile,
        options: Options,
        health: Health,
        stop: CancellationToken,
    ) -> anyhow::Result<()> {
        let options = self.topics.options(file, options)?;
        let api =
            Api { subject: Arc::new(health.clone()), folder: None, token: self.token.clone() };
        let flag = if self.listen.is_some() { "--listen" } else { "--metrics" };
        match open::listen(self.address().unwrap_or(DEFAULT_ADDRESS.into()), flag).await {
            Ok(listener) => _ = tokio::spawn(api.serve(listener, CancellationToken::new())),
            // A second instance on one machine should just work.
            Err(error) if self.address().is_none() => tracing::warn!("{error:#}"),
            Err(error) => return Err(error),
        }
        let its_stop = stop.clone();
        until_stopped(
            move || calibrant_kafka::serve(options, health, &its_stop),
            &stop,
            "the brokers are",
        )
        .await
    }

    #[cfg(not(feature = "kafka"))]
    async fn serve_topics(
        &self,
        _: &ConfigFile,
        _: Options,
        _: Health,
        _: CancellationToken,
    ) -> anyhow::Result<()> {
        anyhow::bail!("this build has no Kafka, so give it a --data-dir")
    }

    fn address(&self) -> Option<SocketAddr> {
        self.listen.or(self.metrics)
    }

    /// With the names that a data folder has.
    fn options(&self, file: &ConfigFile) -> anyhow::Result<Options> {
        let mut config = self.settings.config(file)?;
        self.warm_start.seed([&mut config])?;
        let is_limit_given = self.settings.gives(file, "max_memory");
        Ok(Options {
            memory: MemoryPool::new(if is_limit_given {
                config.max_memory()
            } else {
                memory_limit::by_default()
            }),
            group: "calibrant".into(),
            log_name: "events".into(),
            store_name: "the data folder's state".into(),
            config,
            follows_wall_clock: self.clock == Clock::Wall,
            commit_interval: self.commit_interval,
            snapshot_interval: self.snapshot_interval,
            skips_backlog: false,
            accepts_loss: self.accept_loss,
            rebuilds_state: self.rebuild_state,
        })
    }
}

async fn until_stopped(
    decide: impl FnOnce() -> Result<(), Fault> + Send + 'static,
    stop: &CancellationToken,
    culprit: &str,
) -> anyhow::Result<()> {
    tokio::select! {
        served = spawn_blocking(decide) => served??,
        () = async { stop.cancelled().await; sleep(SHUTDOWN_TIMEOUT).await } => {
            tracing::warn!("{culprit} not answering; leaving at the last commit");
        }
    }
    Ok(())
}

fn retention(text: &str) -> Result<Duration, String> {
    let span = Some(text.parse()?)
        .filter(|span| (Span::from_seconds(1)..=Span::DAY.times(3_650)).contains(span));
    span.map(Duration::from).ok_or_else(|| "must be from 1s to 3650d".into())
}

fn size(text: &str) -> Result<u64, &'static str> {
    let bytes = text.parse().ok().map(|size: ByteSize| size.0);
    bytes.filter(|&bytes| bytes >= 1_000_000).ok_or("expected a size of 1MB or more, such as 2GiB")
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
