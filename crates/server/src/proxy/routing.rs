//! Which server a request is for: by its host, then by the longest path, and then by its `model`.

use std::{sync::Arc, time::Duration};

use anyhow::ensure;
use axum::{
    body::{Body, HttpBody},
    response::{IntoResponse, Response},
};
use futures::StreamExt;
use hyper::{
    Method, Request, StatusCode,
    header::{CONTENT_TYPE, HOST, USER_AGENT},
    http::uri::Authority,
};
use itertools::Itertools;
use serde::Deserialize;
use serde_json::json;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

use super::{config::ServerConfig, refusal::Refusal, server::Server};

/// A body that may name a model is read whole first.
const LARGEST_BODY: usize = 32 << 20;
const BODIES_IN_ALL: usize = 512 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Router {
    pub(super) servers: Vec<Arc<Server>>,
    room: Arc<Semaphore>,
}

pub(super) enum Route<'a> {
    /// With the room that its body takes.
    To(&'a Arc<Server>, Option<OwnedSemaphorePermit>),
    Answered(Response),
}

#[derive(Deserialize)]
struct Named {
    model: String,
}

impl Router {
    pub(super) fn new(servers: Vec<Arc<Server>>) -> anyhow::Result<Self> {
        for (one, other) in servers.iter().map(|server| &server.config).tuple_combinations() {
            let names = format!("the servers {} and {}", one.name, other.name);
            let overlap = |left: &[String], right: &[String]| {
                left.is_empty() && right.is_empty() || left.iter().any(|it| right.contains(it))
            };
            ensure!(
                (&one.scope, &one.name) != (&other.scope, &other.name),
                "two servers are named {}",
                one.name
            );
            ensure!(
                one.command.is_none() && other.command.is_none()
                    || one.url.authority() != other.url.authority(),
                "{names} have the same port; give each its own"
            );
            ensure!(
                one.stop.is_none() || one.stop != other.stop,
                "{names} have the same `stop`, so one would stop the other at work; make them one section"
            );
            ensure!(
                !(overlap(&one.host, &other.host)
                    && one.prefix() == other.prefix()
                    && overlap(&one.model, &other.model)),
                "{names} would get the same requests; tell them apart by `host`, `path` or `model`"
            );
        }
        Ok(Self { servers, room: Arc::new(Semaphore::new(BODIES_IN_ALL)) })
    }

    pub(super) async fn route(&self, request: &mut Request<Body>) -> Result<Route<'_>, Refusal> {
        let (host, path) = (host_of(request), request.uri().path());
        let closeness = |config: &ServerConfig| {
            let has_host = config.host.iter().any(|name| {
                host.as_ref()
                    .is_some_and(|it| it.host().trim_end_matches('.').eq_ignore_ascii_case(name))
            });
            ((has_host || config.host.is_empty()) && is_under(path, config.prefix()))
                .then(|| (has_host, config.prefix().len()))
        };
        let closest = self
            .servers
            .iter()
            .filter(|it| closeness(&it.config).is_some())
            .max_set_by_key(|it| closeness(&it.config));
        let models = || closest.iter().flat_map(|server| &server.config.model);
        let not_found = |why: String| Refusal::new(StatusCode::NOT_FOUND, why);
        let Some(&first) = closest.first() else {
            return Err(not_found("no server has this host and path".into()));
        };
        if models().next().is_none() {
            return Ok(Route::To(first, None));
        }
        if request.method() == Method::GET
            && let Some(listing) = list_models(&path[first.config.prefix().len()..], models())
        {
            return Ok(Route::Answered(
                ([(CONTENT_TYPE, "application/json")], listing).into_response(),
            ));
        }

        let too_slow = |_| {
            Refusal::new(
                StatusCode::REQUEST_TIMEOUT,
                format_args!("the body took over {BODY_TIMEOUT:?}"),
            )
        };
        let (model, room) =
            timeout(BODY_TIMEOUT, self.read_model(request)).await.map_err(too_slow)??;
        let named = closest
            .iter()
            .find(|server| model.as_ref().is_some_and(|model| server.config.model.contains(model)));
        let fallback = || {
            closest.iter().find(|server| {
                server.config.model.is_empty() || model.is_none() && closest.len() == 1
            })
        };
        let problem = if model.is_some() {
            "no server has that model"
        } else {
            "the request names no `model`"
        };
        let server = named
            .or_else(fallback)
            .ok_or_else(|| not_found(format!("{problem}; there are {}", models().join(", "))))?;
        Ok(Route::To(server, room))
    }

    /// Any body that begins as a JSON object is read, since `curl -d` does not say that it is one.
    async fn read_model(
        &self,
        request: &mut Request<Body>,
    ) -> Result<(Option<String>, Option<OwnedSemaphorePermit>), Refusal> {
        if request.body().is_end_stream() {
            return Ok((None, None));
        }
        let (mut parts, mut whole, mut room) = (
            std::mem::take(request.body_mut()).into_data_stream(),
            Vec::new(),
            None::<OwnedSemaphorePermit>,
        );
        while let Some(part) = parts.next().await {
            whole.extend(part.map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error))?);
            if whole.trim_ascii_start().first().is_some_and(|&byte| byte != b'{') {
                *request.body_mut() =
                    Body::from_stream(futures::stream::iter([Ok(whole.into())]).chain(parts));
                return Ok((None, room));
            }
            if whole.len() > LARGEST_BODY {
                return Err(Refusal::new(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    format_args!(
                        "a body that is routed by its model may have {LARGEST_BODY} bytes"
                    ),
                ));
            }
            let wanted = whole.len() - room.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
            let mut more = Arc::clone(&self.room)
                .try_acquire_many_owned(wanted as u32)
                .map_err(|_| Refusal::unavailable("too many large requests are waiting"))?;
            room.into_iter().for_each(|had| more.merge(had));
            room = Some(more);
        }
        let model = serde_json::from_slice(&whole).ok().map(|named: Named| named.model);
        *request.body_mut() = whole.into();
        Ok((model, room))
    }
}

/// An entry is a path, or else part of a user agent.
pub(super) fn is_ignored(config: &ServerConfig, request: &Request<Body>) -> bool {
    let path = request.uri().path();
    config.ignore.iter().any(|entry| match entry.strip_suffix('*') {
        _ if !entry.starts_with('/') => request.headers().get(USER_AGENT).is_some_and(|agent| {
            agent
                .as_bytes()
                .windows(entry.len())
                .any(|part| part.eq_ignore_ascii_case(entry.as_bytes()))
        }),
        start => [path, &path[config.prefix().len()..]]
            .iter()
            .any(|path| start.map_or_else(|| is_under(path, entry), |it| path.starts_with(it))),
    })
}

fn is_under(path: &str, prefix: &str) -> bool {
    path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn host_of(request: &Request<Body>) -> Option<Authority> {
    request
        .uri()
        .authority()
        .cloned()
        .or_else(|| request.headers().get(HOST)?.as_bytes().try_into().ok())
}

/// As OpenAI's API does, and with no server woken for it.
fn list_models<'a>(path: &str, mut models: impl Iterator<Item = &'a String>) -> Option<String> {
    let entry =
        |model| json!({"id": model, "object": "model", "created": 0, "owned_by": "calibrant"});
    let listing = match path.strip_prefix("/v1/models")? {
        "" | "/" => json!({"object": "list", "data": models.map(entry).collect_vec()}),
        rest => entry(models.find(|model| rest.strip_prefix('/') == Some(model))?),
    };
    Some(format!("{listing}\n"))
}
