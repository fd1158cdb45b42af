//! `GET /v1/outputs`. A page is read only once the last has been sent, so a slow reader takes up
//! no more than that.

use std::{io::Write, sync::Arc, time::Duration};

use axum::{
    Router,
    body::Body,
    extract::{Query, State, rejection::QueryRejection},
    http::{
        HeaderMap, StatusCode,
        header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE},
    },
    response::{IntoResponse, Response},
    routing::get,
};
use calibrant_core::Span;
use futures::{StreamExt, stream};
use serde::Deserialize;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};
use tokio_util::sync::CancellationToken;

use super::problem::{Problem, off_thread};
use crate::folder::{DataFolder, Page};

/// Half of the connections, so that they can never keep events out.
const MOST_READERS: usize = 512;
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const HEARTBEAT: Duration = Duration::from_secs(15);

#[derive(Clone)]
struct Outlet {
    folder: Arc<DataFolder>,
    readers: Arc<Semaphore>,
    stop: CancellationToken,
}

#[derive(Deserialize)]
struct Wanted {
    after: Option<u64>,
    wait: Option<String>,
    limit: Option<u64>,
}

struct Reader {
    outlet: Outlet,
    after: u64,
    /// How many more it may be sent.
    allowance: u64,
    _place: OwnedSemaphorePermit,
}

pub(super) fn routes(folder: Arc<DataFolder>, stop: CancellationToken) -> Router {
    let outlet = Outlet { folder, readers: Arc::new(Semaphore::new(MOST_READERS)), stop };
    Router::new().route("/v1/outputs", get(read)).with_state(outlet)
}

async fn read(
    State(outlet): State<Outlet>,
    wanted: Result<Query<Wanted>, QueryRejection>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let Query(Wanted { after, wait, limit }) = wanted?;
    let wait = wait
        .map(|text| text.parse::<Span>())
        .transpose()
        .map_err(|why| Problem::bad_request(format_args!("wait: {why}")))?;
    let wait = Duration::from(wait.unwrap_or_default().max(Span::ZERO)).min(LONGEST_WAIT);
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let resumed = text("last-event-id")
        .map(str::parse)
        .transpose()
        .map_err(|_| Problem::bad_request("the Last-Event-ID is not a sequence"))?;
    let is_event_stream =
        text(ACCEPT.as_str()).is_some_and(|types| types.contains("text/event-stream"));
    let place = Arc::clone(&outlet.readers).try_acquire_owned().map_err(|_| {
        Problem::new(
            StatusCode::TOO_MANY_REQUESTS,
            format_args!("there are {MOST_READERS} readers already"),
        )
    })?;

    let after = resumed.or(after);
    let mut reader = Reader {
        outlet,
        after: after.unwrap_or(0),
        allowance: limit.unwrap_or(u64::MAX),
        _place: place,
    };
    let first =
        reader.next(if is_event_stream { Duration::ZERO } else { wait }, after.is_none()).await?;
    let (kind, newest) = (
        if is_event_stream { "text/event-stream" } else { "application/x-ndjson" },
        first.newest.to_string(),
    );
    // The last is for nginx, which would hold events back.
    let headers = [
        (CONTENT_TYPE.as_str(), kind),
        (CACHE_CONTROL.as_str(), "no-store"),
        ("calibrant-last-sequence", &newest),
        ("x-accel-buffering", "no"),
    ];
    Ok((headers, if is_event_stream { reader.events(first) } else { reader.lines(first) })
        .into_response())
}

impl Reader {
    async fn next(&mut self, wait: Duration, may_skip: bool) -> Result<Page, Problem> {
        let (after, most, folder) = (self.after, self.allowance, Arc::clone(&self.outlet.folder));
        if !wait.is_zero() {
            let mut committed = folder.outputs.committed.subscribe();
            let news = timeout(wait, committed.wait_for(|&last| last > after));
            self.outlet.stop.run_until_cancelled(news).await;
        }
        let page = off_thread(move || folder.outputs.read(after, most))
            .await?
            .map_err(Problem::unavailable)?;
        if page.after > after && !may_skip {
            let mut gone = Problem::new(
                StatusCode::GONE,
                format_args!(
                    "the outputs up to {} have been deleted; raise --retention or --retention-size",
                    page.after
                ),
            );
            gone.body["first"] = (page.after + 1).into();
            return Err(gone);
        }
        (self.after, self.allowance) = (page.after + page.count, most - page.count);
        Ok(page)
    }

    /// Up to the newest that there was at the `first` page. If the rest go, the body is cut short.
    fn lines(mut self, first: Page) -> Body {
        self.allowance = self.allowance.min(first.newest.saturating_sub(self.after));
        if self.allowance == 0 {
            return first.lines.into();
        }
        let rest = stream::try_unfold(self, async |mut reader| match reader.allowance {
            0 => Ok(None),
            _ => match reader.next(Duration::ZERO, false).await {
                Ok(page) => Ok((page.count > 0).then_some((page.lines, reader))),
                Err(problem) => Err(problem.body.to_string()),
            },
        });
        Body::from_stream(stream::iter([Ok(first.lines)]).chain(rest))
    }

    fn events(self, first: Page) -> Body {
        let rest = stream::unfold(Some(self), async |reader| {
            let mut reader =
                reader.filter(|it| it.allowance > 0 && !it.outlet.stop.is_cancelled())?;
            Some(match reader.next(HEARTBEAT, false).await {
                Ok(page) => (as_events(&page), Some(reader)),
                Err(problem) => (format!("event: error\ndata: {}\n\n", problem.body).into(), None),
            })
        });
        Body::from_stream(stream::iter([as_events(&first)]).chain(rest).map(Ok::<_, String>))
    }
}

/// An empty page is a comment, which keeps the connection alive.
fn as_events(page: &Page) -> Vec<u8> {
    let mut events = if page.count == 0 { b":\n\n".into() } else { Vec::new() };
    for (line, place) in page.lines.split_inclusive(|&byte| byte == b'\n').zip(1..) {
        _ = write!(events, "id: {}\ndata: ", page.after + place);
        events.extend(line.iter().chain(b"\n"));
    }
    events
}
