//! The routes. `openapi.yaml` describes them, and the tests hold it to them.

mod access;
mod events;
mod monitoring;
mod outputs;
mod page;
mod problem;
mod scopes;
mod scrapes;

use std::{convert::Infallible, sync::Arc};

use axum::{
    Router,
    body::Body,
    http::{
        Method, Request, StatusCode,
        header::{ALLOW, CONTENT_TYPE},
    },
    response::{IntoResponse, Response},
    routing::{any, get},
};
use calibrant_report::telemetry::Monitored;
use hyper::{
    body::Incoming,
    service::{Service, service_fn},
};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use self::{access::Access, events::Intake, problem::Problem};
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
        let access = Access { token, is_on_loopback, has_folder: folder.is_some() };
        let openapi = ([(CONTENT_TYPE, "application/yaml")], include_str!("openapi.yaml"));
        let mut routes = Router::new()
            .merge(monitoring::routes(Subject(Arc::clone(&subject))))
            .merge(scopes::routes(Subject(Arc::clone(&subject))))
            .merge(page::routes(Subject(subject), folder.is_some()))
            .route("/openapi.yaml", get(move || async move { openapi }));
        if let Some(folder) = &folder {
            routes = routes.merge(outputs::routes(Arc::clone(folder), stop.clone()));
            routes =
                routes.route(events::PATH, any(async || ([(ALLOW, "POST")], wrong_method().await)));
        }
        let unknown = async || {
            Problem::new(
                StatusCode::NOT_FOUND,
                "no such route; /openapi.yaml lists them, and those of events and outputs need --data-dir",
            )
        };
        let routes = TowerToHyperService::new(
            routes.method_not_allowed_fallback(wrong_method).fallback(unknown).with_state(()),
        );
        let served = Arc::new(Served { access, intake: folder.map(Intake::new), routes });
        let service = service_fn(move |request| Arc::clone(&served).answer(request));
        connections::serve(listener, MOST_CONNECTIONS, stop, |_| service.clone()).await;
    }
}

async fn wrong_method() -> Problem {
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
}

struct Served {
    access: Access,
    /// It is not among the routes, whose boxes and clones weigh on a single event.
    intake: Option<Intake>,
    routes: TowerToHyperService<Router>,
}

impl Served {
    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Result<Response, Infallible> {
        let intake = self
            .intake
            .as_ref()
            .filter(|_| request.method() == Method::POST && request.uri().path() == events::PATH);
        let response = match (self.access.check(request.uri().path(), request.headers()), intake) {
            (Err(problem), _) => problem.into_response(),
            (Ok(()), Some(intake)) => intake.take(request.map(Body::new)).await.into_response(),
            (Ok(()), None) => Box::pin(self.routes.call(request)).await?,
        };
        Ok(access::with_headers(response))
    }
}
