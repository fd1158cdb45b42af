//! A schema registry with Confluent's API, which is only ever asked for schemas.

use std::{
    fmt,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use apache_avro::Uuid;
use itertools::Itertools;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Deserialize;

use crate::client::http;

/// As long as Confluent's own client waits.
const TIMEOUT: Duration = Duration::from_secs(60);
const MAX_REFERENCES: usize = 256;
/// No such subject, version or schema. A bare 404 is a wrong address.
const NOT_FOUND: [u32; 3] = [40_401, 40_402, 40_403];

/// It has no `Debug`, since it holds a password.
#[derive(Clone)]
pub struct Registry {
    agent: ureq::Agent,
    nodes: Arc<[Node]>,
    /// The one that last gave a schema, and is asked first.
    preferred: Arc<AtomicUsize>,
}

struct Node {
    url: String,
    authorization: Option<String>,
}

/// How to sign in to a registry.
#[derive(Clone, Copy)]
pub enum Credentials<'a> {
    /// `USER:PASSWORD`.
    Basic(&'a str),
    Bearer(&'a str),
}

/// A record cannot be read yet, which says nothing against it.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{why}")]
pub struct Unavailable {
    pub(super) why: String,
    pub outlook: Outlook,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outlook {
    Transient,
    /// It is likely to stay so until somebody changes a setting.
    Refused,
    /// To go on would be to refuse the whole topic.
    Hopeless,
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
    subject: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize)]
struct Reference {
    name: String,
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

    /// A registry's numbers are signed, and begin at 1.
    pub(super) fn is_possible(self) -> bool {
        !matches!(self, Self::Number(number) if number.cast_signed() <= 0)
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
    /// `urls` are of its nodes, with commas between. Each may have `USER:PASSWORD@` in it.
    pub fn new(
        urls: &str,
        credentials: Option<Credentials>,
        authority: Option<&Path>,
    ) -> Result<Self, String> {
        let node = |url: &str| {
            let (scheme, rest) = url
                .trim()
                .split_once("://")
                .filter(|it| matches!(it.0, "http" | "https"))
                .ok_or("each URL of --schema-registry must begin with http:// or https://")?;
            let (in_url, place) =
                rest.rsplit_once('@').map_or((None, rest), |(user, place)| (Some(user), place));
            let in_url = in_url.map(|it| percent_decode_str(it).decode_utf8_lossy());
            let authorization =
                credentials.or(in_url.as_deref().map(Credentials::Basic)).map(|it| match it {
                    Credentials::Basic(user) => http::basic(user),
                    Credentials::Bearer(token) => format!("Bearer {token}"),
                });
            Ok::<_, String>(Node {
                url: format!("{scheme}://{}", place.trim_end_matches('/')),
                authorization,
            })
        };
        let nodes = urls.split(',').map(node).try_collect()?;
        Ok(Self { agent: http::agent(authority, TIMEOUT)?, nodes, preferred: Arc::default() })
    }

    /// The `subject` is how a registry finds a schema in a context. It may also limit the search,
    /// and subjects need not be named for topics, so the id is then tried alone.
    pub(super) fn fetch(&self, id: SchemaId, subject: &str) -> Result<Registered, Unavailable> {
        let path = match id {
            SchemaId::Number(_) => format!("schemas/ids/{id}"),
            SchemaId::Guid(_) => format!("schemas/guids/{id}"),
        };
        let under_subject = self.get(&format!("{path}?subject={}", encoded(subject)));
        let found = match under_subject {
            Ok(None) | Err(Unavailable { outlook: Outlook::Refused, .. }) => self.get(&path)?,
            other => other?,
        };
        let Some(answer) = found else { return Ok(Registered::Unknown) };
        if let Some(kind) = answer.schema_type.clone().filter(|kind| kind != "AVRO") {
            return Ok(Registered::Other(kind));
        }
        let mut references = Vec::new();
        Ok(match self.gather(&answer, &mut Vec::new(), &mut references)? {
            true => Registered::Avro { schema: answer.schema, references },
            false => Registered::Unknown,
        })
    }

    /// Returns whether all were found. Of two versions of one name, the first is the one that
    /// Confluent's writer used.
    fn gather(
        &self,
        parent: &Answer,
        seen: &mut Vec<String>,
        texts: &mut Vec<String>,
    ) -> Result<bool, Unavailable> {
        let context =
            parent.subject.as_deref().and_then(|it| it.strip_prefix(":.")?.split_once(':'));
        for Reference { name, subject, version } in parent.references.iter().flatten() {
            if seen.contains(name) || seen.len() >= MAX_REFERENCES {
                continue;
            }
            seen.push(name.clone());
            let subject = match context {
                Some((context, _)) if !subject.starts_with(":.") => {
                    format!(":.{context}:{subject}")
                }
                _ => subject.clone(),
            };
            match self
                .get(&format!("subjects/{}/versions/{version}?deleted=true", encoded(&subject)))?
            {
                Some(answer) if self.gather(&answer, seen, texts)? => texts.push(answer.schema),
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// From the first node that has it, since one may be down or behind.
    fn get(&self, path: &str) -> Result<Option<Answer>, Unavailable> {
        let (first, mut outcomes) = (self.preferred.load(Relaxed), Vec::new());
        for position in (0..self.nodes.len()).map(|step| (first + step) % self.nodes.len()) {
            match self.ask(&self.nodes[position], path) {
                Ok(Some(answer)) => {
                    self.preferred.store(position, Relaxed);
                    return Ok(Some(answer));
                }
                outcome => outcomes.push(outcome),
            }
        }
        outcomes.into_iter().find_or_first(Result::is_ok).unwrap_or(Ok(None))
    }

    fn ask(&self, node: &Node, path: &str) -> Result<Option<Answer>, Unavailable> {
        use Outlook::{Refused, Transient};
        let unavailable = |why: &str, outlook| Unavailable {
            why: format!("the schema registry at {} {why}", node.url),
            outlook,
        };
        let mut request = self.agent.get(format!("{}/{path}", node.url));
        if let Some(authorization) = &node.authorization {
            request = request.header("authorization", authorization);
        }
        let answer = request
            .call()
            .and_then(|mut it| Ok((it.status().as_u16(), it.body_mut().read_to_vec()?)));
        let (status, body) = answer.map_err(|error| match error.to_string() {
            why if why.contains("certificate") => {
                unavailable(&format!("is not trusted: {why}; see --schema-registry-ca"), Refused)
            }
            why => unavailable(&format!("does not answer: {why}"), Transient),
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
            (401 | 403, _) => Err(unavailable(
                &format!(
                    "answers {status}; check --schema-registry-auth or --schema-registry-token"
                ),
                Refused,
            )),
            (200 | 404, _) => {
                Err(unavailable("does not answer as a registry would; check its address", Refused))
            }
            _ => Err(unavailable(&format!("answers {status}"), Transient)),
        }
    }
}

fn encoded(subject: &str) -> impl fmt::Display {
    utf8_percent_encode(subject, NON_ALPHANUMERIC)
}
