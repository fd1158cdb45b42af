//! The proxy: it passes requests on, and starts and stops the servers that they are for.
//!
//! | module | its one job |
//! |---|---|
//! | `config` | a `[[server]]` section |
//! | `upstream`, `process` | a server's connections, and its commands |
//! | `server` | its phase and its requests, each of which the engine is told of |
//! | `launcher`, `supervisor` | starting and stopping it, and what to do when that goes wrong |
//! | `decisions` | when to stop it |
//! | `routing`, `headers`, `forwarding`, `refusal` | one request, from its arrival to its end |
//!
//! No request waits for the engine or for the disk.

mod config;
mod decisions;
mod forwarding;
mod headers;
mod launcher;
mod process;
mod refusal;
mod routing;
mod server;
mod supervisor;
mod upstream;

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use calibrant_core::Config;
use calibrant_report::telemetry::{Inquiry, Monitored, Reading};
use futures::future::join_all;
use hyper::service::service_fn;
use tokio::{net::TcpListener, time::timeout};
use tokio_util::sync::CancellationToken;

pub use self::config::ServerConfig;
use self::{
    routing::Router,
    server::{Server, State},
};
use crate::{connections, folder::DataFolder};

const MOST_CONNECTIONS: u32 = 10_000;
const LAST_EVENTS: Duration = Duration::from_secs(1);

pub struct Proxy {
    router: Router,
    folder: Arc<DataFolder>,
}

impl Proxy {
    pub fn new(configs: Vec<ServerConfig>, folder: Arc<DataFolder>) -> anyhow::Result<Arc<Self>> {
        configs.iter().try_for_each(|config| {
            config.check().with_context(|| format!("the server {:?}", &*config.name))
        })?;
        let servers =
            configs.into_iter().map(|config| Arc::new(Server::new(config, Arc::clone(&folder))));
        Ok(Arc::new(Self { router: Router::new(servers.collect())?, folder }))
    }

    /// After `stop`, it takes no more requests, gives those in flight until `drain` is over, and stops every server.
    pub async fn serve(
        self: Arc<Self>,
        listener: TcpListener,
        config: Config,
        drain: Duration,
        stop: CancellationToken,
    ) {
        let (servers, drained) = (&self.router.servers, CancellationToken::new());
        let supervisors = servers.iter().map(|server| {
            tokio::spawn(supervisor::supervise(
                Arc::clone(server),
                self.folder.path.clone(),
                drained.clone(),
            ))
        });
        let supervisors = join_all(supervisors);
        let deciding =
            tokio::spawn(decisions::follow(servers.clone(), Arc::clone(&self.folder), config));
        let proxy = Arc::clone(&self);
        let answering = tokio::spawn(connections::serve(
            listener,
            MOST_CONNECTIONS,
            stop.clone(),
            move |peer| {
                let proxy = Arc::clone(&proxy);
                service_fn(move |request| {
                    let proxy = Arc::clone(&proxy);
                    async move {
                        Ok(forwarding::handle(&proxy.router, request, peer.ip().to_canonical())
                            .await)
                    }
                })
            },
        ));

        stop.cancelled().await;
        let tunnels = self.until_each(|state| state.forwarded == 0);
        if timeout(drain, async { (answering.await, tunnels.await) }).await.is_err() {
            tracing::warn!(
                "requests are still in flight after the --drain-timeout of {drain:?}, and are cut"
            );
        }
        deciding.abort();
        drained.cancel();
        supervisors.await;
        _ = timeout(
            LAST_EVENTS,
            self.until_each(|state| state.last_ticket <= self.folder.inbox.tally().settled),
        )
        .await;
    }

    async fn until_each(&self, condition: impl Fn(&State) -> bool) {
        while !self.router.servers.iter().all(|server| condition(&server.state.borrow())) {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }
}

impl Monitored for Proxy {
    fn reading(&self) -> Reading {
        let servers = self.router.servers.iter().map(|server| server.reading()).collect();
        Reading {
            servers,
            events_lost: Some(self.folder.inbox.tally().lost),
            ..self.folder.reading()
        }
    }

    fn inquire(&self, inquiry: Inquiry) -> Result<(), String> {
        self.folder.inquire(inquiry)
    }

    fn health(&self) -> Result<(), String> {
        self.folder.health()
    }

    fn readiness(&self) -> Result<(), String> {
        self.folder.readiness()
    }
}
