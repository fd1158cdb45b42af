//! The lines of a request log as records.
//!
//! A [`LogReader`] takes off what a container or syslog has put around a line, and splits the rest by
//! the syntax of its [`LogFormat`]. The format also has [`Defaults`] for the flags.

mod defaults;
mod detection;
mod formats;
mod leaves;
mod logfmt;
mod spans;
mod template;
mod wrapping;

use std::str::FromStr;

pub use defaults::Defaults;
pub use detection::Detection;
pub use formats::LogFormat;
use itertools::Itertools;
pub use wrapping::runtime_part;

use self::{
    formats::{FORMATS, JSON, LOGFMT, NGINX, Syntax},
    leaves::Leaves,
    template::Template,
    wrapping::Unwrapped,
};
use crate::{MAX_COLUMNS, MAX_RECORD_BYTES, Rejection, cells::dates, json};

/// A collector writes a whole batch of spans on one line.
pub const MAX_BATCH_BYTES: usize = 64 * MAX_RECORD_BYTES;

#[derive(Clone)]
pub struct LogReader {
    pub format: &'static LogFormat,
    template: Template,
    /// Of a W3C log, as last named.
    fields: Vec<String>,
    leaves: Leaves,
}

/// A format's name, an nginx `log_format`, or the `#Fields:` line of a W3C log.
impl FromStr for LogReader {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let all = || FORMATS.iter().chain([&JSON, &LOGFMT]);
        if let Some(format) = all().find(|format| format.name.eq_ignore_ascii_case(text)) {
            return Ok(Self::new(format));
        }
        if text.contains('$') {
            return Ok(Self { template: text.parse()?, ..Self::new(&NGINX) });
        }
        let w3c = FORMATS.iter().filter(|format| format.syntax == Syntax::W3c).map(Self::new);
        let mut w3c = w3c.update(|reader| _ = reader.read(text));
        w3c.find(|reader| reader.format.is_marked(|name| reader.may_have(name) && !reader.lacks_fields())).ok_or_else(|| {
            let names = all().map(|format| format.name).join(", ");
            format!("expected an nginx log_format, a #Fields: line with a date and a time, or one of {names}")
        })
    }
}

impl LogReader {
    fn new(format: &'static LogFormat) -> Self {
        let template = match format.syntax {
            Syntax::Template(text) => text.parse().expect("our own templates are sound"),
            _ => Template::default(),
        };
        Self { format, template, fields: Vec::new(), leaves: Leaves::default() }
    }

    /// For objects of the user's own.
    pub fn json() -> Self {
        Self::new(&JSON)
    }

    /// Whether it is of a log that is known, so that its fields have meanings.
    pub fn is_known(&self) -> bool {
        !self.format.columns.is_empty()
    }

    pub fn is_json(&self) -> bool {
        self.template.is_empty() && matches!(self.format.syntax, Syntax::Json | Syntax::Spans)
    }

    /// Whether it has yet to read a `#Fields:` line.
    pub fn lacks_fields(&self) -> bool {
        self.format.syntax == Syntax::W3c && self.fields.is_empty()
    }

    /// False only if its syntax rules that out.
    pub fn may_have(&self, field: &str) -> bool {
        match (self.template.is_empty(), self.fields.is_empty()) {
            (false, _) => self.template.names().contains(&field),
            (_, false) => self.fields.iter().any(|it| it == field),
            _ => true,
        }
    }

    pub fn max_bytes(&self) -> usize {
        if self.format.syntax == Syntax::Spans { MAX_BATCH_BYTES } else { MAX_RECORD_BYTES }
    }

    /// How many records the line has: none, if it is other output. `None` if it is a comment.
    pub fn read(&mut self, line: &str) -> Result<Option<usize>, Rejection> {
        self.leaves.clear();
        let plain = wrapping::without_colours(line);
        let outer = Unwrapped::of(&plain);
        let enveloped = self.is_known().then(|| wrapping::enveloped(outer.text)).flatten();
        let enveloped = enveloped.filter(|it| !self.is_json() || it.starts_with('{'));
        let enveloped = enveloped.as_deref().map(wrapping::without_colours);
        let Unwrapped { text, time, source } = enveloped.as_deref().map_or(outer, Unwrapped::of);
        let leaves = &mut self.leaves;
        match self.format.syntax {
            _ if text.is_empty() => return Ok(None),
            _ if !self.template.is_empty() => {
                if !self.template.split(text, |name, cell| leaves.push(name, cell)) {
                    let has_time = leaves.all().any(|(_, cell)| dates::parse(cell).is_some());
                    let why = || format!("it does not go on as {} logs do", self.format.name);
                    let is_damaged = has_time && text.contains(" HTTP/");
                    return if is_damaged {
                        Err(Rejection::new("malformed", why()))
                    } else {
                        Ok(Some(0))
                    };
                }
            }
            Syntax::W3c if text.starts_with('#') => {
                if let Some(fields) = text.strip_prefix("#Fields:") {
                    self.fields = fields.split_whitespace().take(MAX_COLUMNS).map_into().collect();
                }
                return Ok(None);
            }
            Syntax::W3c if !self.fields.is_empty() => {
                let cells = text.split(if text.contains('\t') { '\t' } else { ' ' });
                if let [cells, fields] = [cells.clone().count(), self.fields.len()]
                    && cells != fields
                {
                    let why = format!("{cells} cells under {fields} fields");
                    return Err(Rejection::new("wrong_width", why));
                }
                self.fields.iter().zip(cells).for_each(|(name, cell)| leaves.push(name, cell));
            }
            Syntax::Logfmt if logfmt::split(text, |name, cell| leaves.push(name, cell)) => {}
            Syntax::Spans if text.starts_with('{') => return spans::split(text, leaves).map(Some),
            Syntax::Json if text.starts_with('{') => {
                json::each_leaf(text.as_bytes(), &mut |path, cell| leaves.push(path, cell))?
            }
            _ => return Ok(Some(0)),
        }
        for (name, cell) in [("prefix.time", time), ("prefix.source", source)] {
            cell.into_iter().for_each(|cell| leaves.push(name, cell));
        }
        leaves.end_record();
        Ok(Some(self.format.is_marked(|name| leaves.all().any(|leaf| leaf.0 == name)).into()))
    }

    /// Each field of one of the records that were last read, and its cell.
    pub fn leaves(&self, record: usize) -> impl Iterator<Item = (&str, &str)> {
        self.leaves.of(record)
    }
}

impl LogFormat {
    fn is_marked(&self, has: impl Fn(&str) -> bool) -> bool {
        self.marks.split_whitespace().all(|either| either.split('|').any(&has))
    }
}
