//! `POST /v1/events`.

use std::{io::Write, sync::Arc, time::Duration};

use axum::{
    body::{Body, HttpBody},
    extract::Request,
    http::{
        HeaderMap, StatusCode,
        header::{CONTENT_ENCODING, CONTENT_TYPE},
    },
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures::StreamExt;
use tokio::{sync::Semaphore, time::timeout};

use super::problem::{JSON, Problem, off_thread};
use crate::folder::{Answer, Batch, DataFolder, Submission, Unapplied};

pub(super) const PATH: &str = "/v1/events";
const MOST_BYTES: usize = 16 << 20;
const MOST_EVENTS: usize = 100_000;
const LONGEST_KEY: usize = 256;
const BODY_TIMEOUT: Duration = Duration::from_secs(60);
/// Only so many bodies of more than this are in hand at once. The rest wait to be read.
const SMALL_BODY: usize = 64 << 10;
const LARGE_BODIES: usize = 6;

pub(super) struct Intake {
    folder: Arc<DataFolder>,
    large_bodies: Semaphore,
}

impl Intake {
    pub(super) fn new(folder: Arc<DataFolder>) -> Self {
        Self { folder, large_bodies: Semaphore::new(LARGE_BODIES) }
    }

    pub(super) async fn take(&self, request: Request) -> Result<Response, Problem> {
        let (head, body) = request.into_parts();
        let too_slow = |_| {
            Problem::new(
                StatusCode::REQUEST_TIMEOUT,
                format_args!("the body took over {BODY_TIMEOUT:?}"),
            )
        };
        let (body, _turn) = timeout(BODY_TIMEOUT, self.read(body)).await.map_err(too_slow)??;
        let submission = submission(&head.headers, body)?;
        let wants_outputs = submission.wants_outputs;
        let mut answer = self.folder.inbox.submit(submission).await.map_err(|why| match why {
            Unapplied::KeyReused => Problem::new(StatusCode::UNPROCESSABLE_ENTITY, why),
            Unapplied::Disk(_) => Problem::new(StatusCode::INSUFFICIENT_STORAGE, why),
            Unapplied::Overloaded | Unapplied::Stopping => Problem::unavailable(why),
        })?;
        if wants_outputs && answer.lines.is_empty() && answer.last > answer.after {
            let folder = Arc::clone(&self.folder);
            answer = off_thread(move || with_stored_outputs(answer, &folder)).await??;
        }
        Ok((JSON, to_json(&answer)).into_response())
    }

    async fn read(&self, body: Body) -> Result<(Bytes, impl Sized), Problem> {
        let too_large = || {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format_args!("a body may have {MOST_BYTES} bytes; send several"),
            )
        };
        // A client that is still sending would not hear the refusal, so a little too much is read out.
        if body.size_hint().lower() > 4 * MOST_BYTES as u64 {
            return Err(too_large());
        }
        let (mut parts, mut whole, mut length, mut turn) =
            (body.into_data_stream(), Vec::new(), 0, None);
        while length <= 4 * MOST_BYTES
            && let Some(part) = parts.next().await
        {
            let part = part.map_err(Problem::bad_request)?;
            length += part.len();
            if length > SMALL_BODY && turn.is_none() {
                turn = Some(self.large_bodies.acquire().await);
            }
            if length <= MOST_BYTES {
                whole.extend_from_slice(&part);
            }
        }
        if length > MOST_BYTES { Err(too_large()) } else { Ok((whole.into(), turn)) }
    }
}

fn submission(headers: &HeaderMap, body: Bytes) -> Result<Submission, Problem> {
    let says = |name, word| {
        headers
            .get_all(name)
            .iter()
            .any(|value| value.to_str().is_ok_and(|text| text.to_ascii_lowercase().contains(word)))
    };
    if headers.get(CONTENT_ENCODING).is_some_and(|encoding| encoding != "identity") {
        return Err(Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "send the body with no Content-Encoding",
        ));
    }
    let idempotency_key = headers.get("idempotency-key").map(|key| key.as_bytes().to_vec());
    if idempotency_key.as_ref().is_some_and(|key| !(1..=LONGEST_KEY).contains(&key.len())) {
        return Err(Problem::bad_request(format_args!(
            "an Idempotency-Key has from 1 to {LONGEST_KEY} bytes"
        )));
    }
    let batch = if says(CONTENT_TYPE.as_str(), "protobuf") {
        Batch::of_protobuf(body)
    } else {
        Batch::of_json(body)
    };
    match batch.events().take(MOST_EVENTS + 1).count() {
        0 => Err(Problem::bad_request("the body has no event")),
        events @ ..=MOST_EVENTS => Ok(Submission {
            batch,
            events,
            idempotency_key,
            wants_outputs: !says("prefer", "return=minimal"),
        }),
        _ => Err(Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format_args!("a body may have {MOST_EVENTS} events; send several"),
        )),
    }
}

/// For a repeat. If the first of them has been deleted, it has none.
fn with_stored_outputs(mut answer: Answer, folder: &DataFolder) -> Result<Answer, Problem> {
    let mut after = answer.after;
    while after < answer.last && answer.lines.len() < Answer::MOST_BYTES {
        let page = folder.outputs.read(after, answer.last - after).map_err(Problem::unavailable)?;
        if page.after > after || page.count == 0 {
            break;
        }
        after += page.count;
        answer.lines.extend(page.lines);
    }
    Ok(answer)
}

fn to_json(Answer { accepted, refused, after, last, lines }: &Answer) -> Vec<u8> {
    let mut json = Vec::with_capacity(lines.len() + 100);
    let refused = serde_json::to_string(refused).expect("they have no map");
    _ = write!(
        json,
        r#"{{"accepted":{accepted},"refused":{refused},"after":{after},"last":{last},"outputs":["#
    );
    json.extend(lines.trim_ascii_end().iter().map(|&byte| if byte == b'\n' { b',' } else { byte }));
    json.extend(b"]}\n");
    json
}
