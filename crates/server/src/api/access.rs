//! Who may call: the holder of the token, or with none, a program on this machine. Never a page of
//! another site.

use std::net::IpAddr;

use axum::{
    http::{
        HeaderMap, HeaderName, HeaderValue, StatusCode,
        header::{AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE},
        uri::Authority,
    },
    response::Response,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use subtle::ConstantTimeEq;

use super::problem::Problem;

pub(super) struct Access {
    pub(super) token: Option<String>,
    pub(super) is_on_loopback: bool,
    pub(super) has_folder: bool,
}

pub(super) fn with_headers(mut response: Response) -> Response {
    if response.status() == StatusCode::UNAUTHORIZED {
        // A browser knows only the second, and asks its user.
        for challenge in ["Bearer", r#"Basic realm="Give the token as the password""#] {
            response.headers_mut().append(WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        }
    }
    // With this, another site cannot load an answer as a script or an image either.
    let policy = const { HeaderName::from_static("cross-origin-resource-policy") };
    response.headers_mut().insert(policy, HeaderValue::from_static("same-origin"));
    response
}

impl Access {
    pub(super) fn check(&self, path: &str, headers: &HeaderMap) -> Result<(), Problem> {
        let is_monitoring = path == "/metrics" || path == "/state" || path.starts_with("/state/");
        // Probes have no token. Nor have the scrapers of a deployment that has set none.
        if matches!(path, "/healthz" | "/readyz")
            || is_monitoring && !self.has_folder && self.token.is_none()
        {
            return Ok(());
        }
        let text =
            |name| headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
        let host = text(HOST);
        if text(ORIGIN).is_some_and(|origin| {
            origin
                .split_once("://")
                .zip(host)
                .is_none_or(|((_, from), host)| !from.eq_ignore_ascii_case(host))
        }) {
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                "a page of another site may not call this",
            ));
        }
        let unauthorized = |why| Err(Problem::new(StatusCode::UNAUTHORIZED, why));
        match &self.token {
            Some(token)
                if text(AUTHORIZATION)
                    .and_then(secret)
                    .is_some_and(|given| given.ct_eq(token.as_bytes()).into()) =>
            {
                Ok(())
            }
            Some(_) => unauthorized("send the token, as `Authorization: Bearer TOKEN`"),
            None if !self.is_on_loopback => unauthorized(
                "away from loopback, this route is served only if `serve` is given a --token",
            ),
            // Another site can have its own name lead to this machine.
            None if host.is_some_and(|host| !is_loopback(host)) => Err(Problem::new(
                StatusCode::FORBIDDEN,
                "with no --token, the Host must be localhost or a loopback address",
            )),
            None => Ok(()),
        }
    }
}

fn secret(authorization: &str) -> Option<Vec<u8>> {
    match authorization.split_once(' ')? {
        (scheme, token) if scheme.eq_ignore_ascii_case("bearer") => Some(token.trim().into()),
        (scheme, pair) if scheme.eq_ignore_ascii_case("basic") => Some(
            BASE64_STANDARD
                .decode(pair.trim())
                .ok()?
                .splitn(2, |&byte| byte == b':')
                .nth(1)?
                .into(),
        ),
        _ => None,
    }
}

fn is_loopback(host: &str) -> bool {
    host.parse().is_ok_and(|authority: Authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
    })
}
