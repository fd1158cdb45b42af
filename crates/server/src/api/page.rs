//! `GET /`.

use axum::{
    Router,
    extract::{Query, State, rejection::QueryRejection},
    http::{
        HeaderMap,
        header::{CACHE_CONTROL, CONTENT_TYPE, HOST, X_FRAME_OPTIONS},
    },
    response::{Html, IntoResponse, Response},
    routing::get,
};
use calibrant_report::live::{Glance, LivePage, PageQuery, SCRIPT};

use super::problem::{Problem, off_thread};
use crate::subject::Subject;

pub(super) fn routes(subject: Subject, takes_events: bool) -> Router {
    let script = ([(CONTENT_TYPE, "text/javascript; charset=utf-8")], SCRIPT);
    Router::new()
        .route("/", get(show))
        .route("/live.js", get(move || async move { script }))
        .with_state((subject, takes_events))
}

async fn show(
    State((subject, takes_events)): State<(Subject, bool)>,
    query: Result<Query<PageQuery>, QueryRejection>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let Query(query) = query?;
    let asked = query.clone();
    let glances = match subject.0.readiness() {
        Ok(()) => subject.ask(move |view| Glance::of(view, &asked)).await,
        Err(why) => Err(why),
    };
    off_thread(move || {
        let glance = glances.map(|each| each.into_iter().fold(Glance::default(), Glance::merge));
        let address =
            headers.get(HOST).and_then(|host| host.to_str().ok()).filter(|_| takes_events);
        let page = LivePage { reading: &subject.0.reading(), query: &query, glance, address };
        ([(CACHE_CONTROL, "no-store"), (X_FRAME_OPTIONS, "DENY")], Html(page.to_html()))
            .into_response()
    })
    .await
}
