//! A schema registry with Confluent's API, which is only ever asked for schemas.

use std::{
    fmt,
    path::Path,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use apache_avro::Uuid;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Deserialize;

use crate::client::http;

const RETRY_DELAY: Duration = Duration::from_millis(500);
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(10);
const MAX_REFERENCES: usize = 256;
/// No such subject, version or schema. A bare 404 is a wrong address.
const NOT_FOUND: [u32; 3] = [40_401, 40_402, 40_403];

/// It has no `Debug`, since it holds a password.
pub struct Registry {
    agent: ureq::Agent,
    url: String,
    authorization: Option<String>,
    outage: Mutex<Option<Outage>>,
}

struct Outage {
    why: Unavailable,
    tried_at: Instant,
    complained_at: Instant,
}

/// The registry did not answer the question, which says nothing of the record.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the schema registry at {url} {why}")]
pub struct Unavailable {
    url: String,
    why: String,
    /// Whether it is likely to stay so until somebody changes a setting.
    pub is_refusal: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum SchemaId {
    Number(u32),
    Guid(Uuid),
}

pub(super) enum Registered {
    /// Each reference comes after those that it needs.
    Avro {
        schema: String,
        references: Vec<String>,
    },
    Other(String),
    Unknown,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    schema: String,
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize, PartialEq, Clone)]
struct Reference {
    subject: String,
    version: i64,
}

#[derive(Deserialize)]
struct Failure {
    error_code: u32,
}

impl SchemaId {
    /// The id that `bytes` begin with, and the rest of them.
    pub(super) fn split_off(bytes: &[u8]) -> Option<(Self, &[u8])> {
        match bytes.split_first()? {
            (0, rest) => rest
                .split_first_chunk()
                .map(|(id, rest)| (Self::Number(u32::from_be_bytes(*id)), rest)),
            (1, rest) => {
                rest.split_first_chunk().map(|(id, rest)| (Self::Guid(Uuid::from_bytes(*id)), rest))
            }
            _ => None,
        }
    }
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Guid(guid) => guid.fmt(f),
        }
    }
}

impl Registry {
    /// `credentials` are `USER:PASSWORD`, and may stand in the URL instead.
    pub fn new(
        url: &str,
        credentials: Option<&str>,
        authority: Option<&Path>,
    ) -> Result<Self, String> {
        let (scheme, rest) = url
            .split_once("://")
            .filter(|it| matches!(it.0, "http" | "https"))
            .ok_or("--schema-registry must begin with http:// or https://")?;
        let (in_url, place) =
            rest.rsplit_once('@').map_or((None, rest), |(user, place)| (Some(user), place));
        let in_url = in_url.map(|it| percent_decode_str(it).decode_utf8_lossy());
        Ok(Self {
            agent: http::agent(authority)?,
            url: format!("{scheme}://{}", place.trim_end_matches('/')),
            authorization: credentials.or(in_url.as_deref()).map(http::basic),
            outage: Mutex::default(),
        })
    }

    /// In an outage, most calls fail at once.
    pub(super) fn fetch(&self, id: SchemaId) -> Result<Registered, Unavailable> {
        let mut outage = self.outage.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(outage) = outage.as_ref().filter(|it| it.tried_at.elapsed() < RETRY_DELAY) {
            return Err(outage.why.clone());
        }
        let lately =
            outage.take().map(|it| it.complained_at).filter(|at| at.elapsed() < COMPLAINT_INTERVAL);
        self.with_references(id).inspect_err(|why| {
            if lately.is_none() {
                tracing::warn!("{why}; records that need it wait");
            }
            let tried_at = Instant::now();
            *outage = Some(Outage {
                why: why.clone(),
                tried_at,
                complained_at: lately.unwrap_or(tried_at),
            });
        })
    }

    fn with_references(&self, id: SchemaId) -> Result<Registered, Unavailable> {
        // The registry's ids are signed, and it has no clear answer for one that overflows.
        let answer = match id {
            SchemaId::Number(number) if number.cast_signed() < 0 => None,
            SchemaId::Number(_) => self.get(&format!("schemas/ids/{id}"))?,
            SchemaId::Guid(_) => self.get(&format!("schemas/guids/{id}"))?,
        };
        let Some(Answer { schema, schema_type, references }) = answer else {
            return Ok(Registered::Unknown);
        };
        if let Some(kind) = schema_type.filter(|kind| kind != "AVRO") {
            return Ok(Registered::Other(kind));
        }
        let mut texts = Vec::new();
        let is_whole = self.gather(references, &mut Vec::new(), &mut texts)?;
        Ok(if is_whole {
            Registered::Avro { schema, references: texts }
        } else {
            Registered::Unknown
        })
    }

    /// Returns whether all were found.
    fn gather(
        &self,
        references: Option<Vec<Reference>>,
        seen: &mut Vec<Reference>,
        texts: &mut Vec<String>,
    ) -> Result<bool, Unavailable> {
        for reference in references.into_iter().flatten() {
            if seen.contains(&reference) || seen.len() >= MAX_REFERENCES {
                continue;
            }
            let subject = utf8_percent_encode(&reference.subject, NON_ALPHANUMERIC);
            let answer = self
                .get(&format!("subjects/{subject}/versions/{}?deleted=true", reference.version))?;
            seen.push(reference);
            match answer {
                Some(answer) if self.gather(answer.references.clone(), seen, texts)? => {
                    texts.push(answer.schema)
                }
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    fn get(&self, path: &str) -> Result<Option<Answer>, Unavailable> {
        let unavailable =
            |why: String, is_refusal| Unavailable { url: self.url.clone(), why, is_refusal };
        let mut request = self.agent.get(format!("{}/{path}", self.url));
        if let Some(authorization) = &self.authorization {
            request = request.header("authorization", authorization);
        }
        let answer = request
            .call()
            .and_then(|mut it| Ok((it.status().as_u16(), it.body_mut().read_to_vec()?)));
        let (status, body) = answer.map_err(|error| match error.to_string() {
            why if why.contains("certificate") => {
                unavailable(format!("is not trusted: {why}; see --schema-registry-ca"), true)
            }
            why => unavailable(format!("does not answer: {why}"), false),
        })?;
        let is_unknown = || {
            serde_json::from_slice(&body)
                .is_ok_and(|it: Failure| NOT_FOUND.contains(&it.error_code))
        };
        match (status, serde_json::from_slice(&body)) {
            (200, Ok(answer)) => Ok(Some(answer)),
            (404, _) if is_unknown() => Ok(None),
            // A registry from before there were GUIDs cannot have given this one out.
            (404, _) if path.starts_with("schemas/guids") => Ok(None),
            (401 | 403, _) => {
                Err(unavailable(format!("answers {status}; check --schema-registry-auth"), true))
            }
            (200 | 404, _) => Err(unavailable(
                "does not answer as a registry would; check its address".into(),
                true,
            )),
            _ => Err(unavailable(format!("answers {status}"), false)),
        }
    }
}
