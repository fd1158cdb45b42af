//! Connections to one server's `url`, which is the only place that its requests can go.

use std::{
    collections::VecDeque,
    io,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use axum::body::Body;
use hyper::{
    Request, Response, Uri,
    body::Incoming,
    client::conn::http1::{self, SendRequest},
    header::{CONNECTION, HOST, USER_AGENT},
};
use hyper_util::rt::TokioIo;
use tokio::{net::TcpStream, time::timeout};

use super::config::ServerConfig;
use crate::connections;

/// A server that takes none of a body for this long has hung. Until then, it cannot be seen that the client has left.
const STALL_TIMEOUT: Duration = Duration::from_secs(300);
/// Under the shortest that usual servers keep an idle connection, so that none closes as it is used.
const KEEP_ALIVE: Duration = Duration::from_secs(1);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) type Connection = SendRequest<Body>;

pub(super) struct Upstream {
    url: Uri,
    health: Option<String>,
    /// For a probe, since the `url` may be that of an ingress.
    host: Option<String>,
    /// From the longest idle.
    idle: Mutex<VecDeque<(Instant, Connection)>>,
}

pub(super) enum Unanswered {
    /// None of it has been sent.
    Unsent(Box<Request<Body>>),
    Broken(hyper::Error),
}

impl Upstream {
    pub(super) fn new(config: &ServerConfig) -> Self {
        Self {
            url: config.url.clone(),
            health: config.health.clone(),
            host: config.host.first().cloned(),
            idle: Mutex::default(),
        }
    }

    pub(super) fn authority(&self) -> &str {
        self.url.authority().map_or("", |it| it.as_str())
    }

    /// What every path comes after.
    pub(super) fn base(&self) -> &str {
        self.url.path().trim_end_matches('/')
    }

    pub(super) async fn send(
        &self,
        mut request: Request<Body>,
    ) -> Result<(Response<Incoming>, Connection), Unanswered> {
        loop {
            let kept = self.reuse();
            let is_new = kept.is_none();
            let mut connection = match kept {
                Some(connection) => connection,
                None => match self.connect().await {
                    Ok(connection) => connection,
                    Err(_) => return Err(Unanswered::Unsent(request.into())),
                },
            };
            match connection.try_send_request(request).await {
                Ok(response) => return Ok((response, connection)),
                Err(mut error) => match error.take_message() {
                    Some(unsent) if is_new => return Err(Unanswered::Unsent(unsent.into())),
                    Some(unsent) => request = unsent,
                    None => return Err(Unanswered::Broken(error.into_error())),
                },
            }
        }
    }

    /// Its last answer must have been read to the end.
    pub(super) fn keep(&self, connection: Connection) {
        self.idle().push_back((Instant::now(), connection));
    }

    /// Returns the rest.
    pub(super) fn close_stale(&self) -> MutexGuard<'_, VecDeque<(Instant, Connection)>> {
        let mut idle = self.idle();
        while idle.pop_front_if(|(since, _)| since.elapsed() > KEEP_ALIVE).is_some() {}
        idle
    }

    pub(super) fn close_idle(&self) {
        self.idle().clear();
    }

    pub(super) async fn is_listening(&self) -> bool {
        self.open().await.is_ok()
    }

    /// Whether `health` answers 200. With none, any answer to `/` will do but an error of the server's.
    pub(super) async fn is_ready(&self) -> bool {
        let probe = async {
            let request =
                Request::get(format!("{}{}", self.base(), self.health.as_deref().unwrap_or("/")));
            let request = request
                .header(HOST, self.host.as_deref().unwrap_or(self.authority()))
                .header(USER_AGENT, "calibrant")
                .header(CONNECTION, "close");
            let answer = self
                .connect()
                .await
                .ok()?
                .send_request(request.body(Body::empty()).ok()?)
                .await
                .ok()?;
            Some(if self.health.is_some() {
                answer.status() == 200
            } else {
                !answer.status().is_server_error()
            })
        };
        timeout(PROBE_TIMEOUT, probe).await == Ok(Some(true))
    }

    fn reuse(&self) -> Option<Connection> {
        let mut idle = self.close_stale();
        std::iter::from_fn(|| idle.pop_back())
            .map(|(_, connection)| connection)
            .find(Connection::is_ready)
    }

    async fn connect(&self) -> io::Result<Connection> {
        let (connection, driver) =
            http1::handshake(TokioIo::new(self.open().await?)).await.map_err(io::Error::other)?;
        tokio::spawn(driver.with_upgrades());
        Ok(connection)
    }

    async fn open(&self) -> io::Result<TcpStream> {
        let address = (
            self.url.host().unwrap_or_default().trim_matches(['[', ']']),
            self.url.port_u16().unwrap_or(80),
        );
        let stream = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await??;
        // With nobody listening on a port of the ephemeral range, a socket can be connected to itself.
        if stream.local_addr()? == stream.peer_addr()? {
            return Err(io::ErrorKind::ConnectionRefused.into());
        }
        connections::tune(&stream, STALL_TIMEOUT).map(|()| stream)
    }

    fn idle(&self) -> MutexGuard<'_, VecDeque<(Instant, Connection)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
