//! The values that flags of several commands take.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};

pub(super) fn positive_number(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (1e-3..=1e12).contains(number))
        .ok_or("must be a number from 0.001 up")
}

/// `600x`, or just `600`.
pub(super) fn speed(text: &str) -> Result<f64, &'static str> {
    positive_number(text.trim_end_matches(['x', 'X', '×']))
}

pub(super) fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.trim_start_matches(':').parse() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let address =
        text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    address.ok_or_else(|| "expected HOST:PORT or a port, such as 127.0.0.1:9464".into())
}
