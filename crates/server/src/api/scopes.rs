//! The summary, and each scope's keys and jobs.

use axum::{
    Router,
    extract::{
        Path, Query, State,
        rejection::{PathRejection, QueryRejection},
    },
    http::StatusCode,
    response::{IntoResponse, Response},
    routing::get,
};
use calibrant_core::{ScopeView, internal::listing};
use calibrant_report::{
    Summary,
    telemetry::{Part, ServerReading},
};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::problem::{JSON, Problem, json, off_thread};
use crate::subject::Subject;

const LONGEST_PAGE: usize = 1_000;

pub(super) fn routes(subject: Subject) -> Router {
    Router::new()
        .route("/v1/summary", get(summary))
        .route("/v1/scopes/{scope}/keys", get(keys))
        .route("/v1/scopes/{scope}/keys/", get(key))
        .route("/v1/scopes/{scope}/keys/{*key}", get(key))
        .route("/v1/scopes/{scope}/jobs", get(jobs))
        .with_state(subject)
}

#[derive(Deserialize)]
struct Place {
    scope: String,
    #[serde(default)]
    key: String,
}

#[derive(Deserialize)]
struct Paging<Cursor> {
    after: Option<Cursor>,
    limit: Option<usize>,
    #[serde(default)]
    search: String,
}

impl<Cursor> Paging<Cursor> {
    fn limit(&self) -> usize {
        self.limit.unwrap_or(100).clamp(1, LONGEST_PAGE)
    }
}

#[derive(Serialize)]
struct WithServers {
    #[serde(flatten)]
    summary: Summary,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    servers: Vec<ServerReading>,
}

async fn summary(State(subject): State<Subject>) -> Result<Response, Problem> {
    let parts = subject
        .ask(|view| Part::new(0, view.counts.clone(), view.engine))
        .await
        .map_err(Problem::unavailable)?;
    off_thread(move || {
        let summary = WithServers {
            summary: Part::summarize(&parts).0,
            servers: subject.0.reading().servers,
        };
        let text = serde_json::to_string_pretty(&summary).expect("its maps have text for keys");
        (JSON, text + "\n").into_response()
    })
    .await
}

async fn key(
    State(subject): State<Subject>,
    place: Result<Path<Place>, PathRejection>,
) -> Result<Response, Problem> {
    let Path(Place { scope, key }) = place?;
    let found = in_scope(&subject, scope, move |scope| {
        let lengths = listing::recent_lengths(scope, &key)
            .into_iter()
            .map(|it| it.map(|span| span.as_secs_f64()));
        let mut state = key_state(scope, &key)?;
        state["recent_seconds"] = lengths.collect();
        Some(state)
    });
    let found = found.await?.ok_or_else(|| {
        Problem::new(StatusCode::NOT_FOUND, "this key has had no request, or has been forgotten")
    })?;
    Ok(json(&found))
}

async fn keys(
    State(subject): State<Subject>,
    place: Result<Path<Place>, PathRejection>,
    paging: Result<Query<Paging<String>>, QueryRejection>,
) -> Result<Response, Problem> {
    let (Path(Place { scope, .. }), Query(paging)) = (place?, paging?);
    let page = in_scope(&subject, scope, move |scope| {
        let names = listing::key_names(scope).map(|key| key.as_str());
        let wanted = names
            .filter(|&key| Some(key) > paging.after.as_deref() && key.contains(&paging.search));
        let mut first = wanted.k_smallest(paging.limit() + 1);
        let shown = first.by_ref().take(paging.limit()).collect_vec();
        let next = first.next().and(shown.last());
        json!({"keys": shown.iter().filter_map(|key| key_state(scope, key)).collect_vec(), "next": next})
    });
    Ok(json(&page.await?))
}

async fn jobs(
    State(subject): State<Subject>,
    place: Result<Path<Place>, PathRejection>,
    paging: Result<Query<Paging<usize>>, QueryRejection>,
) -> Result<Response, Problem> {
    let (Path(Place { scope, .. }), Query(paging)) = (place?, paging?);
    let page = in_scope(&subject, scope, move |scope| {
        let after = paging.after.unwrap_or(0);
        let mut queued = listing::queued_jobs(scope).zip(1usize..).skip(after);
        let shown = queued.by_ref().take(paging.limit()).map(|(job, position)| {
            json!({
                "position": position,
                "id": job.id,
                "state": if job.is_stored { "stored" } else { "waiting" },
                "arrived_at": job.arrival.to_string(),
                "probability": job.probability.get(),
            })
        });
        json!({"jobs": shown.collect_vec(), "next": queued.next().map(|(_, position)| position - 1)})
    });
    Ok(json(&page.await?))
}

async fn in_scope<T: Send + 'static>(
    subject: &Subject,
    name: String,
    look: impl Fn(ScopeView) -> T + Send + Sync + 'static,
) -> Result<T, Problem> {
    let found = subject
        .ask(move |view| view.engine.scope(&name).map(&look))
        .await
        .map_err(Problem::unavailable)?;
    found.into_iter().flatten().next().ok_or_else(|| {
        Problem::new(
            StatusCode::NOT_FOUND,
            "this instance holds no such scope; /state lists those that it does",
        )
    })
}

fn key_state(scope: ScopeView, key: &str) -> Option<Value> {
    let key = scope.key(key)?;
    Some(json!({
        "scope": scope.name(),
        "key": key.key,
        "up": key.up,
        "replicas": u8::from(key.up),
        "in_flight": key.in_flight,
        "buy_at": key.buy_at.map(|time| time.to_string()),
        "warm_at": key.warm_at.map(|time| time.to_string()),
        "why": key.why(),
        "buy_after_seconds": key.buy_after.as_secs_f64(),
        "break_even_seconds": key.break_even.as_secs_f64(),
        "rides": key.rides,
        "buys": key.buys,
        "cost": key.cost,
        "break_even_cost": key.break_even_cost,
        "opt_cost": key.opt_cost,
    }))
}
