//! Opens the ports and files that flags name.

use std::{fs::File, net::SocketAddr, path::Path};

use anyhow::Context;
use tokio::net::TcpListener;

pub(super) async fn listen(address: SocketAddr, flag: &str) -> anyhow::Result<TcpListener> {
    let listener = TcpListener::bind(address).await;
    let listener =
        listener.with_context(|| format!("cannot listen on {address}; choose another {flag}"))?;
    let address = listener.local_addr()?;
    tracing::info!(
        "metrics are at http://{address}/metrics, and the live page at http://{address}/"
    );
    Ok(listener)
}

pub(super) fn create(path: &Path) -> anyhow::Result<File> {
    File::create(path).with_context(|| path.display().to_string())
}
