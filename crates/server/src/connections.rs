//! Accepts connections, and closes those that do nothing.

use std::{convert::Infallible, net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use axum::response::Response;
use hyper::{Request, body::Incoming, server::conn::http1, service::Service};
use hyper_util::rt::{TokioIo, TokioTimer};
use socket2::{SockRef, TcpKeepalive};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::Semaphore,
};
use tokio_util::sync::CancellationToken;

/// A connection is closed if it sends no whole head for this long, or takes nothing that we send.
const PATIENCE: Duration = Duration::from_secs(75);
const LONGEST_HEAD: usize = 64 << 10;
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// Past `most` connections, the next wait to be accepted. After `stop`, it returns once the requests
/// under way have been answered.
pub(crate) async fn serve<S>(
    listener: TcpListener,
    most: u32,
    stop: CancellationToken,
    service_for: impl Fn(SocketAddr) -> S,
) where
    S: Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send>
        + Send
        + 'static,
{
    _ = rlimit::increase_nofile_limit(u64::MAX);
    let places = Arc::new(Semaphore::new(most as usize));
    let next = async || (Arc::clone(&places).acquire_owned().await, listener.accept().await);
    while let Some((place, accepted)) = stop.run_until_cancelled(next()).await {
        let (stream, peer) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(ACCEPT_RETRY).await;
                continue;
            }
        };
        _ = tune(&stream, PATIENCE);
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(PATIENCE)
            .max_buf_size(LONGEST_HEAD)
            .serve_connection(TokioIo::new(stream), service_for(peer))
            .with_upgrades();
        // A token of its own, so that connections do not all wait on one lock.
        let stop = stop.child_token();
        tokio::spawn(async move {
            let (_place, mut connection) = (place, pin!(connection));
            if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
                connection.as_mut().graceful_shutdown();
                _ = connection.await;
            }
        });
    }
    drop(listener);
    _ = places.acquire_many(most).await;
}

/// Has it fail if its peer is gone, or takes nothing, for so long.
pub(crate) fn tune(stream: &TcpStream, patience: Duration) -> std::io::Result<()> {
    let socket = SockRef::from(stream);
    stream.set_nodelay(true)?;
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(patience))?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(patience))
}
