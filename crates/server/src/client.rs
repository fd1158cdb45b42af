//! `publish --url` and `tail --url`. Each call is safe to repeat, and is, while the server is away.

use std::{
    io::Write,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, bail, ensure};
use calibrant_core::Event;
use serde::Deserialize;
use tokio_util::sync::CancellationToken;
use ureq::{
    Agent,
    http::{HeaderMap, Request, request::Builder},
};

use crate::folder::{Answer, Refused, append_delimited};

/// How long a server is given to come back, and one that has never answered.
const PATIENCE: Duration = Duration::from_secs(120);
const FIRST_PATIENCE: Duration = Duration::from_secs(10);
const RETRY_DELAY: Duration = Duration::from_millis(100);
const BODY_BYTES: usize = 4 << 20;
const OUTPUTS_AT_ONCE: u64 = 20_000;

pub struct Client {
    agent: Agent,
    url: String,
    token: Option<String>,
    stop: CancellationToken,
    /// With the number of calls, it makes idempotency keys.
    name: u128,
    calls: u64,
}

#[derive(Deserialize)]
struct Failure {
    error: String,
}

impl Client {
    pub fn new(url: &str, token: Option<String>, stop: CancellationToken) -> anyhow::Result<Self> {
        let address = url.strip_prefix("http://").unwrap_or(url).trim_end_matches('/');
        ensure!(
            !address.contains("://"),
            "--url must begin with http://; for TLS, go through a tunnel"
        );
        let config =
            Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let agent = config
            .timeout_connect(Some(FIRST_PATIENCE))
            .timeout_global(Some(PATIENCE))
            .build()
            .new_agent();
        Ok(Self {
            agent,
            url: format!("http://{address}"),
            token,
            stop,
            name: fastrand::u128(..),
            calls: 0,
        })
    }

    /// Returns those that were refused, each with its place among `events`, from 1.
    pub fn send<'a>(
        &mut self,
        events: impl Iterator<Item = &'a Event>,
    ) -> anyhow::Result<Vec<Refused>> {
        let (mut events, mut refused, mut before) = (events.peekable(), Vec::new(), 0);
        while events.peek().is_some() {
            let mut body = Vec::new();
            while body.len() < BODY_BYTES
                && let Some(event) = events.next()
            {
                append_delimited(event, &mut body);
            }
            let (url, key) =
                (format!("{}/v1/events", self.url), format!("{:x}-{}", self.name, self.calls));
            let request = || {
                Request::post(&url)
                    .header("content-type", "application/x-protobuf")
                    .header("prefer", "return=minimal")
                    .header("idempotency-key", &key)
            };
            let answer: Answer = serde_json::from_slice(&self.call(request, &body)?.1)
                .with_context(|| self.is_not_ours())?;
            let count = answer.accepted + answer.refused.len();
            refused.extend(
                answer.refused.into_iter().map(|it| Refused { line: before + it.line, ..it }),
            );
            before += count;
        }
        Ok(refused)
    }

    /// From the oldest that is kept, and as `replay` writes them: with no sequence.
    pub fn tail(&mut self, out: &mut impl Write, exits_at_end: bool) -> anyhow::Result<()> {
        let (mut after, mut end) = (None, None);
        while !self.stop.is_cancelled() && end.is_none_or(|end| after.unwrap_or(0) < end) {
            let cursor = after.map(|after| format!("&after={after}")).unwrap_or_default();
            let url = format!(
                "{}/v1/outputs?limit={OUTPUTS_AT_ONCE}&wait={}s{cursor}",
                self.url,
                u8::from(!exits_at_end)
            );
            let (headers, body) = self.call(|| Request::get(&url), &[])?;
            let newest = headers
                .get("calibrant-last-sequence")
                .and_then(|it| it.to_str().ok()?.parse().ok());
            let newest: u64 = newest.with_context(|| self.is_not_ours())?;
            ensure!(
                Some(newest) >= after,
                "{} has fewer outputs than have been read: its folder is another, or a backup",
                self.url
            );
            end = end.or(exits_at_end.then_some(newest));
            for line in String::from_utf8_lossy(&body).lines() {
                let parts =
                    line.strip_prefix(r#"{"sequence":"#).and_then(|rest| rest.split_once(','));
                let (sequence, fields) = parts.with_context(|| self.is_not_ours())?;
                after = Some(sequence.parse()?);
                writeln!(out, "{{{fields}")?;
            }
            out.flush()?;
        }
        Ok(())
    }

    fn call(
        &mut self,
        request: impl Fn() -> Builder,
        body: &[u8],
    ) -> anyhow::Result<(HeaderMap, Vec<u8>)> {
        let (began, mut has_warned) = (Instant::now(), false);
        loop {
            let request = self
                .token
                .iter()
                .fold(request(), |it, token| it.header("authorization", format!("Bearer {token}")));
            let request = request.body(body).with_context(|| {
                format!("{} is no address, or the token is no header", self.url)
            })?;
            let answer = self.agent.run(request).and_then(|answer| {
                let (head, body) = answer.into_parts();
                Ok((head, body.into_with_config().read_to_vec()?))
            });
            let why = match answer {
                Ok((head, body)) if head.status.is_success() => {
                    self.calls += 1;
                    return Ok((head.headers, body));
                }
                Ok((head, body)) => {
                    let said =
                        serde_json::from_slice(&body).map(|it: Failure| format!(": {}", it.error));
                    let why =
                        format!("{} answers {}{}", self.url, head.status, said.unwrap_or_default());
                    ensure!(
                        head.status.is_server_error() || matches!(head.status.as_u16(), 408 | 429),
                        why
                    );
                    why
                }
                Err(error) => format!("{} does not answer: {error}", self.url),
            };
            if self.stop.is_cancelled()
                || began.elapsed() > if self.calls == 0 { FIRST_PATIENCE } else { PATIENCE }
            {
                bail!(why);
            }
            if !std::mem::replace(&mut has_warned, true) {
                tracing::warn!("{why}; trying again");
            }
            thread::sleep(RETRY_DELAY);
        }
    }

    fn is_not_ours(&self) -> String {
        format!("{} does not answer as Calibrant would", self.url)
    }
}
