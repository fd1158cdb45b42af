//! What the proxy answers when no server does. Anybody may read it, so it has none of a server's output.

use std::fmt::Display;

use axum::response::{Html, IntoResponse, Response};
use hyper::{
    StatusCode,
    header::{CACHE_CONTROL, CONTENT_TYPE, REFRESH, RETRY_AFTER},
};
use maud::html;
use serde_json::json;

const RELOAD_SECONDS: &str = "2";

#[derive(Clone, PartialEq)]
pub(super) struct Refusal {
    pub(super) status: StatusCode,
    why: String,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, why: impl Display) -> Self {
        Self { status, why: why.to_string() }
    }

    pub(super) fn unavailable(why: impl Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, why)
    }

    /// For a browser, which then tries again by itself.
    pub(super) fn into_page(self) -> Response {
        let body = html! {
            meta http-equiv="refresh" content=(RELOAD_SECONDS);
            p.finding { (self.why) "." }
            p.note { "This page reloads by itself." }
        };
        let headers =
            [(REFRESH, RELOAD_SECONDS), (RETRY_AFTER, RELOAD_SECONDS), (CACHE_CONTROL, "no-store")];
        (self.status, headers, Html(calibrant_report::page("One moment", &body))).into_response()
    }
}

/// In the shape that OpenAI's clients show to their users.
impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let body = json!({"error": {"message": self.why, "type": "calibrant_proxy", "code": self.status.as_u16()}});
        let retry = self.status.is_server_error().then_some([(RETRY_AFTER, RELOAD_SECONDS)]);
        (
            self.status,
            [(CONTENT_TYPE, "application/json"), (CACHE_CONTROL, "no-store")],
            retry,
            format!("{body}\n"),
        )
            .into_response()
    }
}
