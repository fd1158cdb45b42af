//! `GET /metrics`, which with many scopes is tens of megabytes.

use std::{
    convert::Infallible,
    io::{self, Write},
    sync::Arc,
};

use axum::{
    body::Body,
    http::{
        HeaderMap, StatusCode,
        header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, VARY},
    },
    response::{IntoResponse, Response},
};
use calibrant_report::telemetry::{self, Monitored};
use flate2::{Compression, write::GzEncoder};
use tokio::{sync::Mutex, task::spawn_blocking};

#[derive(Clone)]
pub(super) struct Scrapes {
    subject: Arc<dyn Monitored>,
    turn: Arc<Mutex<()>>,
}

impl Scrapes {
    pub(super) fn of(subject: Arc<dyn Monitored>) -> Self {
        Self { subject, turn: Arc::default() }
    }

    /// One is rendered at a time. A scraper that gives up while it waits leaves nothing behind.
    pub(super) async fn answer(self, request: HeaderMap) -> Response {
        let turn = self.turn.lock_owned().await;
        let rendered = spawn_blocking(move || {
            let (_turn, parts) = (turn, telemetry::render(self.subject.reading()));
            let headers = [
                (CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8"),
                (VARY, "accept-encoding"),
            ];
            if accepts_gzip(&request) {
                return gzip(parts)
                    .map(|body| (headers, [(CONTENT_ENCODING, "gzip")], body).into_response());
            }
            let parts: Vec<_> = parts.map(Ok::<_, Infallible>).collect();
            Ok((headers, Body::from_stream(futures::stream::iter(parts))).into_response())
        });
        rendered
            .await
            .ok()
            .and_then(Result::ok)
            .unwrap_or_else(|| StatusCode::INTERNAL_SERVER_ERROR.into_response())
    }
}

fn accepts_gzip(request: &HeaderMap) -> bool {
    let values = request.get_all(ACCEPT_ENCODING).into_iter().filter_map(|it| it.to_str().ok());
    values.flat_map(|value| value.split(',')).any(|choice| {
        let (name, weight) = choice.split_once(';').unwrap_or((choice, ""));
        name.trim().eq_ignore_ascii_case("gzip")
            && weight.trim().trim_start_matches("q=").parse() != Ok(0.0)
    })
}

fn gzip(mut parts: impl Iterator<Item = String>) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    parts.try_for_each(|part| encoder.write_all(part.as_bytes()))?;
    encoder.finish()
}
