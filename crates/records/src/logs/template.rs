//! Lines as an nginx `log_format` describes them. Nothing is tried twice, so the time is linear.

use std::str::FromStr;

use memchr::memmem::Finder;

#[derive(Clone, Default)]
pub(super) struct Template {
    opening: String,
    variables: Vec<Variable>,
}

#[derive(Clone)]
struct Variable {
    name: String,
    /// The text that it ends at. With none, it has the rest of the line.
    closing: Finder<'static>,
    /// nginx writes `a, b : c` where it tried several upstreams.
    may_be_list: bool,
}

impl FromStr for Template {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // It may have been pasted whole, from `log_format` to the semicolon.
        let is_pasted = ["log_format", "'"].iter().any(|it| text.trim_start().starts_with(it));
        let text = match is_pasted {
            true => text.split('\'').skip(1).step_by(2).collect(),
            false => text.to_owned(),
        };
        let text = text.replace(r"\t", "\t");
        let mut parts = text.split('$');
        let mut template =
            Self { opening: parts.next().unwrap_or_default().into(), ..Self::default() };
        for part in parts {
            if let Some(last) =
                template.variables.last().filter(|it| it.closing.needle().is_empty())
            {
                return Err(format!("nothing shows where ${} ends", last.name));
            }
            let length = part.find(|c: char| !c.is_ascii_alphanumeric() && c != '_');
            let braced = part.strip_prefix('{').and_then(|it| it.split_once('}'));
            let (name, closing) = braced.unwrap_or(part.split_at(length.unwrap_or(part.len())));
            template.variables.push(Variable {
                name: name.into(),
                closing: Finder::new(closing).into_owned(),
                may_be_list: name.starts_with("upstream_") || name.ends_with("forwarded_for"),
            });
        }
        let has_names = !template.is_empty() && template.names().all(|name| !name.is_empty());
        has_names.then_some(template).ok_or_else(|| "expected variables such as $time_local".into())
    }
}

impl Template {
    pub(super) fn is_empty(&self) -> bool {
        self.variables.is_empty()
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(|variable| variable.name.as_str())
    }

    /// Shows `visit` each variable and its cell, and returns whether the line had them all. What
    /// comes before or after is let be.
    pub(super) fn split(&self, line: &str, mut visit: impl FnMut(&str, &str)) -> bool {
        let Some((_, mut rest)) = line.split_once(&self.opening) else { return false };
        for variable in &self.variables {
            let Some(end) = variable.end(rest.as_bytes()) else { return false };
            let cell = &rest[..end];
            if matches!(&*variable.name, "status" | "server_port")
                && !is_short_number(cell.trim_ascii())
            {
                return false;
            }
            visit(&variable.name, cell);
            rest = &rest[end + variable.closing.needle().len()..];
        }
        true
    }
}

impl Variable {
    fn end(&self, text: &[u8]) -> Option<usize> {
        let is_inside = |&at: &usize| match (&text[..at], &text[at..]) {
            // Apache writes a quote as \", and a backslash twice.
            (before, [b'"', ..]) => {
                before.iter().rev().take_while(|&&it| it == b'\\').count() % 2 == 1
            }
            ([.., b','] | [.., b' ', b':'], [b' ', ..]) | (_, [b' ', b':', b' ', ..]) => {
                self.may_be_list
            }
            _ => false,
        };
        match self.closing.needle() {
            [] => Some(text.len()),
            _ => self.closing.find_iter(text).find(|at| !is_inside(at)),
        }
    }
}

/// This is what keeps one format from passing for another.
fn is_short_number(cell: &str) -> bool {
    (1..=5).contains(&cell.len()) && cell.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-')
}
