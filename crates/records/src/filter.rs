//! Which records count: `--when` and `--unless`.

use std::str::FromStr;

use itertools::Itertools;

use super::Record;

/// `FIELD=VALUE`, where `*` stands for any text.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub field: String,
    pub value: String,
}

/// A record counts if each field of `when` has one of its values, and no condition of `unless` holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filter {
    pub when: Vec<Condition>,
    pub unless: Vec<Condition>,
}

/// A [`Filter`] for one set of columns.
pub struct Picker {
    when: Vec<Test>,
    unless: Vec<Test>,
}

/// A field that no record has is empty in all.
struct Test {
    column: Option<usize>,
    patterns: Vec<String>,
}

impl FromStr for Condition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (field, value) = text.split_once('=').ok_or("expected FIELD=VALUE")?;
        Ok(Self { field: field.trim().into(), value: value.into() })
    }
}

impl Filter {
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.when.iter().chain(&self.unless).map(|condition| condition.field.as_str())
    }

    pub fn picker(&self, mut column: impl FnMut(&str) -> Option<usize>) -> Picker {
        let [when, unless] = [&self.when, &self.unless].map(|conditions| {
            let by_field = conditions.iter().map(|it| (&it.field, it.value.clone()));
            let by_field = by_field.into_group_map().into_iter().sorted();
            by_field.map(|(field, patterns)| Test { column: column(field), patterns }).collect()
        });
        Picker { when, unless }
    }
}

impl Picker {
    #[inline]
    pub fn picks(&self, record: &Record) -> bool {
        self.when.iter().all(|test| test.holds(record))
            && !self.unless.iter().any(|test| test.holds(record))
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.when.iter().chain(&self.unless).filter_map(|test| test.column)
    }
}

impl Test {
    fn holds(&self, record: &Record) -> bool {
        let cell = self.column.and_then(|it| record.text(it)).unwrap_or_default();
        let spellings = [cell, self.column.map_or("", |it| record.as_written(it)), unlisted(cell)];
        spellings.iter().dedup().any(|text| self.patterns.iter().any(|it| matches(it, text)))
    }
}

/// Caddy writes each header as a list, though it has one value.
pub fn unlisted(cell: &str) -> &str {
    cell.strip_prefix("[\"").and_then(|it| it.strip_suffix("\"]")).unwrap_or(cell)
}

/// Each part is taken at its first place, so the time is linear.
fn matches(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    between.is_some_and(|between| {
        middle.split('*').try_fold(between, |text, part| Some(text.split_once(part)?.1)).is_some()
    })
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn a_star_is_any_text_and_nothing_else_is_special() {
        for pattern in ["a.b/c", "*", "a*", "*c", "a*b*c", "*.*", "a.b/c*", "**b**"] {
            assert!(matches(pattern, "a.b/c"), "{pattern}");
        }
        for pattern in ["", "a", "a.b/c*c", "*c*b*", "a?b/c", "A*", "a.b*b/c"] {
            assert!(!matches(pattern, "a.b/c"), "{pattern}");
        }
    }
}
