//! The routes. `openapi.yaml` describes them, and the tests hold it to them.

mod access;
mod events;
mod monitoring;
mod outputs;
mod page;
mod problem;
mod scopes;
mod scrapes;

use std::sync::Arc;

use axum::{
    Router,
    http::{StatusCode, header::CONTENT_TYPE},
    middleware,
    routing::get,
};
use calibrant_report::telemetry::Monitored;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use self::{access::Access, problem::Problem};
use crate::{connections, folder::DataFolder, subject::Subject};

const MOST_CONNECTIONS: u32 = 1_024;

pub struct Api {
    pub subject: Arc<dyn Monitored>,
    /// With none, there are only the routes that read state.
    pub folder: Option<Arc<DataFolder>>,
    pub token: Option<String>,
}

impl Api {
    /// After `stop`, returns once the requests under way have been answered.
    pub async fn serve(self, listener: TcpListener, stop: CancellationToken) {
        let Self { subject, folder, token } = self;
        let is_on_loopback = listener.local_addr().is_ok_and(|address| address.ip().is_loopback());
        let access = Arc::new(Access { token, is_on_loopback, has_folder: folder.is_some() });
        let openapi = ([(CONTENT_TYPE, "application/yaml")], include_str!("openapi.yaml"));
        let mut routes = Router::new()
            .merge(monitoring::routes(Subject(Arc::clone(&subject))))
            .merge(scopes::routes(Subject(Arc::clone(&subject))))
            .merge(page::routes(Subject(subject), folder.is_some()))
            .route("/openapi.yaml", get(move || async move { openapi }));
        if let Some(folder) = folder {
            routes = routes
                .merge(events::routes(Arc::clone(&folder)))
                .merge(outputs::routes(folder, stop.clone()));
        }
        let routes = routes
            .fallback(async || Problem::new(StatusCode::NOT_FOUND, "no such route; /openapi.yaml lists them, and those of events and outputs need --data-dir"))
            .layer(middleware::from_fn_with_state(access, access::guard))
            .with_state(());
        connections::serve(listener, MOST_CONNECTIONS, stop, |_| {
            TowerToHyperService::new(routes.clone())
        })
        .await;
    }
}
