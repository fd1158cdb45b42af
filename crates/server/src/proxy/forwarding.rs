//! Takes one request to its server, and counts it as work until its answer or its tunnel has ended.

use std::{
    net::IpAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use axum::{
    body::{Body, Bytes, HttpBody},
    response::{IntoResponse, Response},
};
use hyper::{
    Method, Request, StatusCode,
    body::{Frame, Incoming, SizeHint},
    header::ACCEPT,
    upgrade::{self, OnUpgrade, Upgraded},
};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{self, AsyncWriteExt, ReadHalf, WriteHalf},
    time::{sleep, timeout},
};

use super::{
    headers,
    refusal::Refusal,
    routing::{self, Route, Router},
    server::{Server, Visit},
    upstream::{Connection, Unanswered},
};

/// A browser that would wait for longer gets a page that reloads.
const BROWSER_PATIENCE: Duration = Duration::from_secs(1);
/// Its request is taken to go on until it has surely done so, or the server might be stopped between two.
const UNTIL_RELOAD: Duration = Duration::from_secs(4);
/// Once one side of a tunnel has closed, the other gets this long.
const LAST_WORDS: Duration = Duration::from_secs(2);

pub(super) async fn handle(router: &Router, request: Request<Incoming>, peer: IpAddr) -> Response {
    if request.method() == Method::CONNECT {
        return Refusal::new(
            StatusCode::METHOD_NOT_ALLOWED,
            "requests go only to the configured servers",
        )
        .into_response();
    }
    let mut request = request.map(Body::new);
    let (server, _room) = match router.route(&mut request).await {
        Ok(Route::To(server, room)) => (server, room),
        Ok(Route::Answered(response)) => return response,
        Err(refusal) => return refusal.into_response(),
    };
    let is_ignored = routing::is_ignored(&server.config, &request);
    let takes_html = request
        .headers()
        .get(ACCEPT)
        .and_then(|it| it.to_str().ok())
        .is_some_and(|it| it.contains("text/html"));
    let is_browser = takes_html && request.method() == Method::GET && !is_ignored;
    forward(server, request, peer, [is_ignored, is_browser]).await.unwrap_or_else(|refusal| {
        server.update(|state| state.record.turned_away += u64::from(!is_ignored));
        if is_browser { refusal.into_page() } else { refusal.into_response() }
    })
}

async fn forward(
    server: &Arc<Server>,
    request: Request<Body>,
    peer: IpAddr,
    [is_ignored, is_browser]: [bool; 2],
) -> Result<Response, Refusal> {
    let (mut head, body) = request.into_parts();
    let upgrades = headers::prepare_request(&mut head, server, peer)
        .map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error))?;
    let client_side = head.extensions.remove::<OnUpgrade>().filter(|_| upgrades);
    let (mut request, mut visit) = (Request::from_parts(head, body), server.visit(is_ignored)?);
    let deadline =
        Instant::now() + if is_browser { BROWSER_PATIENCE } else { server.config.wait_timeout() };
    let (mut response, connection) = loop {
        match visit.until_admitted(deadline).await {
            Err(_) if is_browser && Instant::now() >= deadline => {
                tokio::spawn(async {
                    sleep(UNTIL_RELOAD).await;
                    drop(visit)
                });
                return Ok(Refusal::unavailable(format_args!(
                    "{} is starting",
                    server.config.name
                ))
                .into_page());
            }
            admitted => admitted?,
        }
        match server.upstream.send(request).await {
            Ok(answered) => break answered,
            Err(Unanswered::Unsent(unsent)) => request = *unsent,
            Err(Unanswered::Broken(error)) => {
                // Behind a forwarded port, this is the only sign of a death.
                if !error.is_user() {
                    visit.turn_back();
                }
                return Err(Refusal::new(
                    StatusCode::BAD_GATEWAY,
                    format_args!("{} gave no answer: {error}", server.config.name),
                ));
            }
        }
        visit.turn_back();
    };

    let sides = client_side
        .filter(|_| response.status() == StatusCode::SWITCHING_PROTOCOLS)
        .map(|client| (client, upgrade::on(&mut response)));
    let (mut head, body) = response.into_parts();
    headers::prepare_response(&mut head, sides.is_some());
    let body = match sides {
        Some(sides) => {
            tokio::spawn(tunnel(sides, visit));
            Body::empty()
        }
        None => Body::new(Answer { body, visit, connection: Some(connection), has_ended: false }),
    };
    Ok(Response::from_parts(head, body))
}

async fn tunnel((client, server): (OnUpgrade, OnUpgrade), _visit: Visit) {
    let Ok((client, server)) = tokio::try_join!(client, server) else { return };
    let [(from_client, to_client), (from_server, to_server)] =
        [client, server].map(|side| io::split(TokioIo::new(side)));
    let pass = async |mut from: ReadHalf<TokioIo<Upgraded>>,
                      mut to: WriteHalf<TokioIo<Upgraded>>| {
        _ = io::copy(&mut from, &mut to).await;
        _ = to.shutdown().await;
    };
    let either = futures::future::select(
        Box::pin(pass(from_client, to_server)),
        Box::pin(pass(from_server, to_client)),
    );
    _ = timeout(LAST_WORDS, either.await.factor_first().1).await;
}

/// A server's body. It is dropped when it has been passed on, or when the client leaves.
struct Answer {
    body: Incoming,
    visit: Visit,
    connection: Option<Connection>,
    has_ended: bool,
}

impl HttpBody for Answer {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        self.has_ended = frame.is_none();
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        if let Some(connection) =
            self.connection.take().filter(|_| self.has_ended || self.body.is_end_stream())
        {
            self.visit.server.upstream.keep(connection);
        }
    }
}
