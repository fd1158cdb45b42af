use std::sync::Arc;

use axum::{
    Router,
    extract::{Path, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
    routing::get,
};
use calibrant_report::telemetry::{Monitored, state};
use tokio::{net::TcpListener, task::spawn_blocking};

use super::scrapes::Scrapes;

type Subject = Arc<dyn Monitored>;

pub async fn serve(listener: TcpListener, subject: Subject) {
    let scrapes = Scrapes::of(Arc::clone(&subject));
    let routes = Router::new()
        .route("/metrics", get(move |request| scrapes.answer(request)))
        .route("/state", get(show_instance))
        .route("/state/{*scope}", get(show_state))
        .route("/healthz", get(async |State(subject): State<Subject>| verdict(subject.health())))
        .route("/readyz", get(async |State(subject): State<Subject>| verdict(subject.readiness())));
    if let Err(error) = axum::serve(listener, routes.with_state(subject)).await {
        tracing::error!("HTTP has stopped being served: {error}");
    }
}

async fn show_instance(State(subject): State<Subject>) -> Response {
    off_thread(move || json(&state::of_instance(&subject.reading()))).await
}

async fn show_state(State(subject): State<Subject>, Path(scope): Path<String>) -> Response {
    off_thread(move || match state::of_scope(&subject.reading(), &scope) {
        Some(state) => json(&state),
        None => (StatusCode::NOT_FOUND, "this instance holds no such scope; /state lists those that it does, and says if a source is holding them up\n").into_response(),
    })
    .await
}

fn json(state: &serde_json::Value) -> Response {
    ([(CONTENT_TYPE, "application/json")], format!("{state:#}\n")).into_response()
}

fn verdict(outcome: Result<(), String>) -> (StatusCode, String) {
    match outcome {
        Ok(()) => (StatusCode::OK, "ok\n".into()),
        Err(why) => (StatusCode::SERVICE_UNAVAILABLE, why + "\n"),
    }
}

async fn off_thread(respond: impl FnOnce() -> Response + Send + 'static) -> Response {
    spawn_blocking(respond)
        .await
        .unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
}
