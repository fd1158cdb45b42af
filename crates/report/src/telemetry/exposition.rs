//! Prometheus's text format.
//!
//! Each scrape is written afresh from the engine's own totals. Nothing is recorded per event,
//! nothing piles up between scrapes, and a series goes when its partition does. The exporter's
//! registry is not used for this, as it takes several times the text's own memory to fill.

use std::{
    cell::RefCell,
    fmt::{Display, Write},
};

use foldhash::fast::RandomState;
use indexmap::IndexMap;

/// One scrape's worth of metrics: the lines of each, which must stand together.
#[derive(Default)]
pub(super) struct Exposition(RefCell<IndexMap<&'static str, String, RandomState>>);

/// Sets metrics that share some labels.
pub(super) struct Labelled<'a> {
    exposition: &'a Exposition,
    labels: String,
}

impl Exposition {
    pub(super) fn unlabelled(&self) -> Labelled<'_> {
        Labelled { exposition: self, labels: String::new() }
    }

    pub(super) fn into_families(self) -> impl Iterator<Item = String> {
        self.0.into_inner().into_values()
    }
}

impl Labelled<'_> {
    pub(super) fn with(&self, label: &'static str, value: impl Display) -> Self {
        let mut value = value.to_string();
        if value.contains(['\\', '"', '\n']) {
            value = value.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n");
        }
        let comma = if self.labels.is_empty() { "" } else { "," };
        Self { labels: [&self.labels, comma, label, "=\"", &value, "\""].concat(), ..*self }
    }

    /// The metric is a counter if its name ends in `_total`, and else a gauge.
    pub(super) fn set(&self, name: &'static str, value: f64, help: &'static str) {
        let mut families = self.exposition.0.borrow_mut();
        let lines = families.entry(name).or_insert_with(|| {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            format!("# HELP {name} {help}\n# TYPE {name} {kind}\n")
        });
        match self.labels.as_str() {
            "" => lines.extend([name, " "]),
            labels => lines.extend([name, "{", labels, "} "]),
        }
        _ = if value == f64::INFINITY {
            writeln!(lines, "+Inf")
        } else {
            writeln!(lines, "{value}")
        };
    }
}
