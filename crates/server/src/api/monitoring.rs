//! Metrics, health checks, and the bins of scopes.

use axum::{
    Router,
    extract::{Path, State},
    http::StatusCode,
    response::{IntoResponse, Response},
    routing::get,
};
use calibrant_report::telemetry::state;

use super::{
    problem::{Problem, json, off_thread},
    scrapes::Scrapes,
};
use crate::subject::Subject;

pub(super) fn routes(subject: Subject) -> Router {
    let scrapes = Scrapes::of(subject.0.clone());
    Router::new()
        .route("/metrics", get(move |request| scrapes.answer(request)))
        .route("/state", get(show_instance))
        .route("/state/{*scope}", get(show_state))
        .route("/healthz", get(async |State(Subject(it))| verdict(it.health())))
        .route("/readyz", get(async |State(Subject(it))| verdict(it.readiness())))
        .with_state(subject)
}

async fn show_instance(State(Subject(subject)): State<Subject>) -> Result<Response, Problem> {
    off_thread(move || json(&state::of_instance(&subject.reading()))).await
}

async fn show_state(
    State(Subject(subject)): State<Subject>,
    Path(scope): Path<String>,
) -> Result<Response, Problem> {
    off_thread(move || match state::of_scope(&subject.reading(), &scope) {
        Some(state) => json(&state),
        None => (StatusCode::NOT_FOUND, "this instance holds no such scope; /state lists those that it does, and says if a source is holding them up\n").into_response(),
    })
    .await
}

fn verdict(outcome: Result<(), String>) -> (StatusCode, String) {
    match outcome {
        Ok(()) => (StatusCode::OK, "ok\n".into()),
        Err(why) => (StatusCode::SERVICE_UNAVAILABLE, why + "\n"),
    }
}
