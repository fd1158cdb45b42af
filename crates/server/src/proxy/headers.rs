//! What a proxy changes in a message that it passes on.

use std::net::IpAddr;

use hyper::{
    HeaderMap, Version,
    header::{
        CONNECTION, CONTENT_TYPE, EXPECT, HOST, HeaderName, HeaderValue, TRANSFER_ENCODING, UPGRADE,
    },
    http::{request, response},
};

use super::server::Server;

const HOP_BY_HOP: [&str; 9] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// Returns whether it asks for another protocol. The `Host` stays the client's.
pub(super) fn prepare_request(
    head: &mut request::Parts,
    server: &Server,
    peer: IpAddr,
) -> Result<bool, hyper::http::Error> {
    let headers = &mut head.headers;
    let is_chunked = headers.contains_key(TRANSFER_ENCODING);
    // After that one, a server would take further requests that nobody counts.
    let may_upgrade =
        headers.get(UPGRADE).is_some_and(|protocol| !protocol.as_bytes().starts_with(b"h2c"));
    let upgrades = drop_hop_by_hop(headers, may_upgrade);
    headers.remove(EXPECT);
    if is_chunked {
        headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
    }
    if let Some(authority) = head.uri.authority() {
        headers.insert(HOST, authority.as_str().try_into()?);
    } else if !headers.contains_key(HOST) {
        headers.insert(HOST, server.upstream.authority().try_into()?);
    }

    if !may_be_a_proxy(peer) {
        let claims: Vec<_> = headers
            .keys()
            .filter(|name| {
                name.as_str().starts_with("x-forwarded-")
                    || ["forwarded", "x-real-ip"].contains(&name.as_str())
            })
            .cloned()
            .collect();
        claims.iter().for_each(|name| drop(headers.remove(name)));
    }
    let mut chain: Vec<u8> = headers
        .get_all(FORWARDED_FOR)
        .iter()
        .flat_map(|earlier| [earlier.as_bytes(), b", "].concat())
        .collect();
    chain.extend(peer.to_string().bytes());
    headers.insert(FORWARDED_FOR, chain.try_into()?);
    let host = headers[HOST].clone();
    headers.entry(FORWARDED_HOST).or_insert(host);
    headers.entry(FORWARDED_PROTO).or_insert(HeaderValue::from_static("http"));

    let (base, stripped) = (
        server.upstream.base(),
        if server.config.strip_path { server.config.prefix() } else { "" },
    );
    if !stripped.is_empty() {
        headers.insert("x-forwarded-prefix", stripped.try_into()?);
    }
    if !base.is_empty() || !stripped.is_empty() || head.uri.authority().is_some() {
        let rest = head.uri.path()[stripped.len()..].strip_prefix('/').unwrap_or_default();
        let query = head.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
        head.uri = format!("{base}/{rest}{query}").try_into()?;
    }
    head.version = Version::HTTP_11;
    Ok(upgrades)
}

pub(super) fn prepare_response(head: &mut response::Parts, upgrades: bool) {
    drop_hop_by_hop(&mut head.headers, upgrades);
    // An nginx in front would otherwise hold a stream back.
    let is_stream = |kind: &HeaderValue| {
        ["text/event-stream", "application/x-ndjson"]
            .iter()
            .any(|it| kind.as_bytes().starts_with(it.as_bytes()))
    };
    if head.headers.get(CONTENT_TYPE).is_some_and(is_stream) {
        head.headers.entry("x-accel-buffering").or_insert(HeaderValue::from_static("no"));
    }
    head.version = Version::HTTP_11;
}

/// Returns whether it has kept an upgrade.
fn drop_hop_by_hop(headers: &mut HeaderMap, may_upgrade: bool) -> bool {
    let listed = headers
        .get_all(CONNECTION)
        .iter()
        .flat_map(|value| value.as_bytes().split(|&byte| byte == b','));
    let mut names: Vec<_> =
        listed.filter_map(|name| HeaderName::from_bytes(name.trim_ascii()).ok()).collect();
    let protocol =
        headers.get(UPGRADE).filter(|_| may_upgrade && names.contains(&UPGRADE)).cloned();
    names.extend(headers.keys().filter(|name| HOP_BY_HOP.contains(&name.as_str())).cloned());
    names.iter().for_each(|name| drop(headers.remove(name)));
    let Some(protocol) = protocol else { return false };
    headers.insert(UPGRADE, protocol);
    headers.insert(CONNECTION, HeaderValue::from_static("upgrade"));
    true
}

/// Only these are believed about whom they forward for.
fn may_be_a_proxy(peer: IpAddr) -> bool {
    match peer {
        IpAddr::V4(address) => address.is_loopback() || address.is_private(),
        IpAddr::V6(address) => address.is_loopback() || address.is_unique_local(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stranger_is_not_taken_for_a_proxy() {
        let peers = ["127.0.0.1", "10.1.2.3", "fd00::1", "203.0.113.9", "2001:db8::1"];
        assert_eq!(
            peers.map(|it| may_be_a_proxy(it.parse().unwrap())),
            [true, true, true, false, false]
        );
    }
}
