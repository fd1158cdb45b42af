//! `level=info msg="request done" took=2s`.

use crate::MAX_COLUMNS;

/// Shows `visit` each key and its value, and returns whether the line was made of those.
pub(super) fn split(line: &str, mut visit: impl FnMut(&str, &str)) -> bool {
    let (mut rest, mut pairs, mut bare_keys) = (line, 0, 0);
    while !rest.is_empty() && pairs + bare_keys < MAX_COLUMNS {
        let (key, after) = rest.split_at(rest.find(['=', ' ', '\t']).unwrap_or(rest.len()));
        if key.is_empty() || key.contains(['"', ',', ';']) {
            return false;
        }
        let Some(after) = after.strip_prefix('=') else {
            (rest, bare_keys) = (after.trim_ascii_start(), bare_keys + 1);
            continue;
        };
        let Some(length) = value_length(after) else { return false };
        let value = &after[..length];
        match value.strip_prefix('"').and_then(|it| it.strip_suffix('"')) {
            Some(inner) if inner.contains('\\') => {
                visit(key, serde_json::from_str::<String>(value).as_deref().unwrap_or(inner))
            }
            inner => visit(key, inner.unwrap_or(value)),
        }
        (rest, pairs) = (after[length..].trim_ascii_start(), pairs + 1);
    }
    rest.is_empty() && pairs >= 2 && pairs > bare_keys
}

fn value_length(text: &str) -> Option<usize> {
    let Some(quoted) = text.strip_prefix('"') else {
        return Some(text.find([' ', '\t']).unwrap_or(text.len()));
    };
    let mut is_escaped = false;
    let closing = quoted.bytes().position(|byte| {
        let was_escaped = is_escaped;
        is_escaped = !was_escaped && byte == b'\\';
        byte == b'"' && !was_escaped
    });
    Some(closing? + 2)
}
