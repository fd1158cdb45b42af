//! OpenTelemetry's JSON, as a record for each span, with its attributes and those of its resource.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::leaves::Leaves;
use crate::{MAX_COLUMNS, Rejection, json};

/// A resource's attributes are repeated for each of its spans, so only this much of them is.
const SHARED_BYTES: usize = 4_096;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Batch<'a> {
    #[serde(default, borrow, alias = "batches")]
    resource_spans: Vec<ResourceSpans<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ResourceSpans<'a> {
    #[serde(default)]
    resource: Attributed,
    #[serde(default, borrow, alias = "instrumentationLibrarySpans")]
    scope_spans: Vec<ScopeSpans<'a>>,
}

#[derive(Deserialize)]
struct ScopeSpans<'a> {
    #[serde(default, borrow)]
    spans: Vec<&'a serde_json::value::RawValue>,
}

#[derive(Default, Deserialize)]
struct Attributed {
    #[serde(default)]
    attributes: Vec<Attribute>,
}

#[derive(Deserialize)]
struct Attribute {
    key: String,
    /// Its one entry is named for its type.
    #[serde(default)]
    value: Map<String, Value>,
}

/// Returns how many spans there were.
pub(super) fn split(text: &str, leaves: &mut Leaves) -> Result<usize, Rejection> {
    let malformed = |error: serde_json::Error| Rejection::new("malformed", error.to_string());
    let mut count = 0;
    for of_resource in serde_json::from_str::<Batch>(text).map_err(malformed)?.resource_spans {
        let (mut shared, mut bytes) = (of_resource.resource.cells(), 0);
        shared.sort_by_key(|(key, _)| key != "service.name");
        for (key, cell) in shared {
            if bytes + key.len() + cell.len() < SHARED_BYTES {
                bytes += key.len() + cell.len() + 1;
                leaves.push(&key, &cell);
            }
        }
        leaves.share();
        for span in of_resource.scope_spans.into_iter().flat_map(|scope| scope.spans) {
            let own = serde_json::from_str::<Attributed>(span.get()).map_err(malformed)?;
            own.cells().iter().for_each(|(key, cell)| leaves.push(key, cell));
            json::each_leaf(span.get().as_bytes(), &mut |path, cell| {
                if !cell.starts_with('[') {
                    leaves.push(path, cell)
                }
            })?;
            count = leaves.end_record();
        }
    }
    Ok(count)
}

impl Attributed {
    fn cells(self) -> Vec<(String, String)> {
        let cell = |Attribute { key, value }| match value.into_values().next()? {
            Value::String(text) => Some((key, text)),
            other => Some((key, other.to_string())),
        };
        self.attributes.into_iter().take(MAX_COLUMNS).filter_map(cell).collect()
    }
}
