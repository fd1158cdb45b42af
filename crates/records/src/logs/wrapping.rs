//! What terminals, containers, syslog and shippers put around a program's line.

use std::borrow::Cow;

use serde::Deserialize;

use crate::cells::dates;

#[derive(Clone, Copy)]
pub(super) struct Unwrapped<'a> {
    pub(super) text: &'a str,
    pub(super) time: Option<&'a str>,
    /// The container or the pod.
    pub(super) source: Option<&'a str>,
}

impl<'a> Unwrapped<'a> {
    pub(super) fn of(line: &'a str) -> Self {
        // A file that was truncated under its writer has NULs up to where that had got.
        let line = line.trim_matches(['\0', '\u{feff}', '\u{1a}', ' ', '\r', '\n']);
        let (source, text) = container(line).map_or((None, line), |it| (Some(it.0), it.1));
        let (time, text) = timestamp(text).map_or((None, text), |it| (Some(it.0), it.1));
        let text = match time {
            Some(_) => stream(text).map(|it| it.1).or_else(|| program(text)).unwrap_or(text),
            None => old_syslog_time(text).and_then(program).unwrap_or(text),
        };
        Self { text: text.trim_ascii_start(), time, source }
    }
}

/// `web-1  | ` of Compose, or `[pod/web-1/nginx] ` of kubectl.
fn container(line: &str) -> Option<(&str, &str)> {
    let (name, rest) = line.split_once(' ')?;
    let of_compose = || Some((name, rest.trim_ascii_start().strip_prefix("| ")?));
    let of_kubectl = || Some((name.strip_prefix("[pod/")?.strip_suffix(']')?, rest));
    of_compose().filter(|_| !name.contains(['{', '"', '='])).or_else(of_kubectl)
}

fn timestamp(line: &str) -> Option<(&str, &str)> {
    let is_iso = line.as_bytes().get(10) == Some(&b'T');
    line.split_once(' ').filter(|(time, _)| is_iso && dates::parse(time).is_some())
}

/// `stdout F ` of a container runtime. `P` in its place says that the line goes on in the next.
fn stream(text: &str) -> Option<(bool, &str)> {
    let text = text.strip_prefix("stdout ").or(text.strip_prefix("stderr "))?;
    let (tag, rest) = text.split_once(' ').unwrap_or((text, ""));
    matches!(tag, "F" | "P").then_some((tag == "P", rest))
}

/// If a container runtime wrote the line: whether it goes on in the next, and what the program wrote.
pub fn runtime_part(line: &str) -> Option<(bool, &str)> {
    stream(timestamp(line)?.1)
}

/// `Feb  7 09:00:01 `, perhaps after a priority such as `<134>`.
fn old_syslog_time(line: &str) -> Option<&str> {
    let line = line.strip_prefix('<').and_then(|it| it.split_once('>')).map_or(line, |it| it.1);
    let (time, rest) = line.split_at_checked(16)?;
    matches!(
        time.as_bytes(),
        [b'A'..=b'Z', _, _, b' ', _, _, b' ', _, _, b':', _, _, b':', _, _, b' ']
    )
    .then_some(rest)
}

/// `host haproxy[77]: `, with or without the host.
fn program(text: &str) -> Option<&str> {
    let (names, rest) = text.split_once(": ")?;
    (names.split(' ').nth(2).is_none() && !names.contains(['{', '"', '='])).then_some(rest)
}

/// The line in the JSON of Docker or Fluent Bit, or of Filebeat or Vector.
pub(super) fn enveloped(text: &str) -> Option<String> {
    #[derive(Deserialize)]
    struct Envelope<'a> {
        #[serde(borrow)]
        log: Option<&'a serde_json::value::RawValue>,
        #[serde(borrow)]
        message: Option<&'a serde_json::value::RawValue>,
    }
    if !text.starts_with('{') || !text.contains("\"log\"") && !text.contains("\"message\"") {
        return None;
    }
    let Envelope { log, message } = serde_json::from_str(text).ok()?;
    [log, message].into_iter().flatten().find_map(|it| serde_json::from_str(it.get()).ok())
}

pub(super) fn without_colours(line: &str) -> Cow<'_, str> {
    if !line.contains('\u{1b}') {
        return line.into();
    }
    let after_code = |part| {
        let rest = str::trim_start_matches(part, |c: char| c.is_ascii_digit() || c == ';');
        rest.strip_prefix('m').unwrap_or(part)
    };
    let mut parts = line.split("\u{1b}[");
    parts.next().into_iter().chain(parts.map(after_code)).collect()
}
