//! The HTTP client, for schema registries and token endpoints.

use std::{fs, path::Path, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use ureq::{
    Agent,
    tls::{PemItem, RootCerts, TlsConfig, TlsProvider, parse_pem},
};

/// A host that is gone should not use up the whole of a call's time.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// It trusts the certificates in the file `authority`, or else the system's.
pub(crate) fn agent(authority: Option<&Path>, timeout: Duration) -> Result<Agent, String> {
    let roots = authority.map_or(Ok(RootCerts::PlatformVerifier), |path| {
        certificates(path).map_err(|why| format!("{}: {why}", path.display()))
    })?;
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(roots).build();
    let config = Agent::config_builder().tls_config(tls).proxy(None).http_status_as_error(false);
    Ok(config
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_global(Some(timeout))
        .build()
        .new_agent())
}

/// The `Authorization` header for `USER:PASSWORD`.
pub(crate) fn basic(credentials: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(credentials))
}

fn certificates(path: &Path) -> Result<RootCerts, String> {
    let pem = fs::read(path).map_err(|error| error.to_string())?;
    let found = parse_pem(&pem).filter_map(|item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    });
    match &found.collect::<Vec<_>>()[..] {
        [] => Err("it has no certificate in PEM form".into()),
        found => Ok(RootCerts::new_with_certs(found)),
    }
}
