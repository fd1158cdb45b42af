//! A `[[server]]` section.

use std::time::Duration;

use anyhow::{bail, ensure};
use calibrant_core::{Name, Span};
use hyper::{StatusCode, Uri, http::uri::PathAndQuery};
use serde::{Deserialize, Deserializer, de::Error};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ServerConfig {
    pub(super) name: Name,
    #[serde(default = "default_scope")]
    pub scope: Name,
    pub(super) command: Option<Vec<String>>,
    pub(super) start: Option<Vec<String>>,
    pub(super) stop: Option<Vec<String>>,
    #[serde(deserialize_with = "url")]
    pub(super) url: Uri,
    pub(super) health: Option<String>,

    #[serde(default, deserialize_with = "one_or_more")]
    pub(super) host: Vec<String>,
    pub(super) path: Option<String>,
    #[serde(default)]
    pub(super) strip_path: bool,
    #[serde(default, deserialize_with = "one_or_more")]
    pub(super) model: Vec<String>,
    #[serde(default, deserialize_with = "one_or_more")]
    pub(super) ignore: Vec<String>,
    ignored_status: Option<u16>,

    #[serde(default, deserialize_with = "duration")]
    pub(super) break_even: Option<Duration>,
    /// Whether its scope has been given a price, which it then takes.
    #[serde(skip)]
    pub is_scope_priced: bool,
    #[serde(default, deserialize_with = "duration")]
    start_timeout: Option<Duration>,
    #[serde(default, deserialize_with = "duration")]
    stop_timeout: Option<Duration>,
    #[serde(default, deserialize_with = "duration")]
    wait_timeout: Option<Duration>,
    max_waiting: Option<usize>,
}

impl ServerConfig {
    pub(super) fn check(&self) -> anyhow::Result<()> {
        ensure!(
            (1..=256).contains(&self.name.len()) && (1..=256).contains(&self.scope.len()),
            "a name or a scope has from 1 to 256 bytes"
        );
        match (&self.command, &self.start, &self.stop) {
            (Some(_), None, None) | (None, Some(_), Some(_)) => {}
            _ => bail!("give it either a `command`, or both a `start` and a `stop`"),
        }
        let mut commands = [&self.command, &self.start, &self.stop].into_iter().flatten();
        ensure!(
            commands.all(|words| !words.is_empty()),
            "a command is a program and its arguments, and cannot be empty"
        );
        for path in self.health.iter().chain(&self.path) {
            ensure!(
                path.starts_with('/') && path.parse::<PathAndQuery>().is_ok(),
                "{path:?} is no path; begin it with /"
            );
        }
        ensure!(
            self.host.iter().all(|host| host.starts_with('[') || !host.contains([':', '/'])),
            "a `host` is a name alone, with no scheme or port"
        );
        ensure!(
            self.ignore.iter().all(|it| !it.is_empty()),
            "`ignore` has an empty entry, which would match every request"
        );
        ensure!(
            self.max_waiting != Some(0),
            "`max_waiting` must be at least 1, or no request could wake it"
        );
        ensure!(
            self.ignored_status.is_none_or(|status| (200..600).contains(&status)),
            "`ignored_status` is from 200 to 599"
        );
        Ok(())
    }

    /// With no slash at its end, so that none is the empty one.
    pub(super) fn prefix(&self) -> &str {
        self.path.as_deref().unwrap_or_default().trim_end_matches('/')
    }

    pub(super) fn ignored_status(&self) -> StatusCode {
        self.ignored_status
            .and_then(|it| it.try_into().ok())
            .unwrap_or(StatusCode::SERVICE_UNAVAILABLE)
    }

    pub(super) fn start_timeout(&self) -> Duration {
        self.start_timeout.unwrap_or(Duration::from_secs(300))
    }

    /// A `stop` command may have a grace period of its own to sit through.
    pub(super) fn stop_timeout(&self) -> Duration {
        self.stop_timeout.unwrap_or(Duration::from_secs(if self.stop.is_some() { 60 } else { 10 }))
    }

    /// By default, a request that races a stop can wait for that and for the start.
    pub(super) fn wait_timeout(&self) -> Duration {
        self.wait_timeout.unwrap_or(self.stop_timeout() + self.start_timeout())
    }

    pub(super) fn max_waiting(&self) -> usize {
        self.max_waiting.unwrap_or(1_000)
    }
}

fn default_scope() -> Name {
    "default".into()
}

fn url<'de, D: Deserializer<'de>>(text: D) -> Result<Uri, D::Error> {
    let url = String::deserialize(text)?.parse::<Uri>().ok();
    let is_plain = |url: &Uri| {
        url.scheme_str() == Some("http")
            && url.query().is_none()
            && url.authority().is_some_and(|it| {
                it.as_str() == it.host() || it.port_u16().is_some() && !it.as_str().contains('@')
            })
    };
    url.filter(is_plain).ok_or_else(|| {
        Error::custom("expected a URL such as http://127.0.0.1:8081, with no TLS, user or query")
    })
}

fn one_or_more<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a text, or a list of them")]
    enum Texts {
        One(String),
        More(Vec<String>),
    }
    Ok(match Texts::deserialize(value)? {
        Texts::One(text) => vec![text],
        Texts::More(texts) => texts,
    })
}

fn duration<'de, D: Deserializer<'de>>(value: D) -> Result<Option<Duration>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a duration, such as \"90s\"")]
    enum Length {
        Seconds(f64),
        Text(String),
    }
    let span = match Length::deserialize(value)? {
        Length::Seconds(seconds) => Span::from_secs_f64(seconds),
        Length::Text(text) => text.parse().map_err(Error::custom)?,
    };
    match (Span::from_micros(1_000)..=Span::DAY.times(365)).contains(&span) {
        true => Ok(Some(span.into())),
        false => Err(Error::custom("expected a duration from 1ms to 365d")),
    }
}
