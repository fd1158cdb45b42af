use std::fmt;

use itertools::Itertools;

use super::cells::durations::words;

const HEADERS_SHOWN: usize = 40;

/// The names of a record's cells. After those come any columns that are derived.
#[derive(Clone, Default, PartialEq)]
pub struct Headers {
    written: Vec<String>,
    /// With case, spaces and punctuation taken out.
    simplified: Vec<String>,
    derived: Vec<Derived>,
    /// The names and values that a file's folders give to all its rows.
    partition: Vec<(String, String)>,
    /// The columns whose times are UTC, though neither they nor their names say so.
    utc: Vec<usize>,
}

#[derive(Clone, PartialEq)]
pub enum Derived {
    Joined([usize; 2]),
    Constant(String),
}

impl Headers {
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let written: Vec<String> = names.into_iter().map_into().collect();
        Self {
            simplified: written.iter().map(|name| Self::simplify(name)).collect(),
            written,
            ..Self::default()
        }
    }

    pub fn simplify(header: &str) -> String {
        header.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
    }

    /// For a table that has none.
    pub fn numbered(width: usize) -> Self {
        Self::new((1..=width).map(|number| number.to_string()))
    }

    /// The names of the record's own cells.
    pub fn names(&self) -> &[String] {
        &self.written[..self.cells()]
    }

    pub fn with_partition(self, partition: &[(String, String)]) -> Self {
        Self { partition: partition.to_vec(), ..self }
    }

    pub fn partition(&self) -> impl Iterator<Item = &str> {
        self.partition.iter().map(|(name, _)| name.as_str())
    }

    pub fn derived(&self) -> &[Derived] {
        &self.derived
    }

    pub fn mark_utc(&mut self, columns: impl IntoIterator<Item = usize>) {
        self.utc.extend(columns);
    }

    /// Those that are marked so, or have names such as `timestamp [UTC]`.
    pub fn utc_columns(&self) -> Vec<usize> {
        let is_utc = |column: &usize| {
            let name = self.name(*column).to_lowercase().replace(' ', "");
            let has_offset = ["utc+", "utc-", "gmt+", "gmt-"].iter().any(|zone| {
                name.split_once(zone)
                    .is_some_and(|it| it.1.starts_with(|c: char| c.is_ascii_digit()))
            });
            let is_named_so = words(self.name(*column)).iter().any(|it| it == "utc" || it == "gmt");
            self.utc.contains(column) || is_named_so && !has_offset
        };
        (0..self.written.len()).filter(|&column| self.parts(column).iter().any(is_utc)).collect()
    }

    /// Adds a column that is made of two, and returns it.
    pub fn join(&mut self, first: usize, second: usize) -> usize {
        let name = format!("{}+{}", self.name(first), self.name(second));
        self.derive(name, Derived::Joined([first, second]))
    }

    fn derive(&mut self, name: String, column: Derived) -> usize {
        self.written.push(name);
        self.derived.push(column);
        self.written.len() - 1
    }

    /// The record's own cells that `column` is made of.
    pub fn parts(&self, column: usize) -> [usize; 2] {
        match column.checked_sub(self.cells()).map(|it| &self.derived[it]) {
            Some(&Derived::Joined(parts)) => parts,
            _ => [column; 2],
        }
    }

    pub fn simplified(&self, column: usize) -> &str {
        self.simplified.get(column).map_or("", String::as_str)
    }

    pub fn cells(&self) -> usize {
        self.simplified.len()
    }

    /// Up to the last that is not empty.
    pub fn width(&self) -> usize {
        self.names().iter().rposition(|header| !header.is_empty()).map_or(0, |last| last + 1)
    }

    /// How many could be names, and not numbers or dates.
    pub fn named(&self) -> usize {
        self.simplified.iter().filter(|header| header.starts_with(char::is_alphabetic)).count()
    }

    pub fn name(&self, column: usize) -> &str {
        &self.written[column]
    }

    pub fn contains(&self, text: &str) -> bool {
        self.written.iter().any(|header| header == text)
    }

    /// The column of the first of these simplified spellings that is present.
    pub fn find(&self, spellings: &[&str]) -> Option<usize> {
        spellings
            .iter()
            .find_map(|spelling| self.simplified.iter().position(|header| header == spelling))
    }

    /// The column that a user means: by its name, by its number, or by two that are joined with `+`.
    pub fn choose(&mut self, name: &str) -> Option<usize> {
        self.find_one(name).or_else(|| {
            let mut halves = name.match_indices('+').map(|(at, _)| [&name[..at], &name[at + 1..]]);
            let (first, second) = halves.find_map(|[first, second]| {
                self.find_one(first.trim()).zip(self.find_one(second.trim()))
            })?;
            Some(self.join(first, second))
        })
    }

    fn find_one(&mut self, name: &str) -> Option<usize> {
        let exactly = self.names().iter().position(|header| header == name);
        // `Date+Time` must not be taken for a header `DateTime`.
        let loosely = || {
            self.find(&[&Self::simplify(name)]).filter(|&column| {
                !self.simplified[column].is_empty()
                    && self.name(column).contains('+') == name.contains('+')
            })
        };
        let by_number =
            || name.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < self.cells());
        exactly.or_else(loosely).or_else(by_number).or_else(|| {
            let (name, value) =
                self.partition.iter().rfind(|it| it.0.eq_ignore_ascii_case(name))?.clone();
            Some(self.derive(name, Derived::Constant(value)))
        })
    }
}

impl fmt::Display for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = self
            .names()
            .iter()
            .map(String::as_str)
            .take(HEADERS_SHOWN)
            .chain(self.partition())
            .map(|header| format!("{:?}", format!("{header:.60}")));
        write!(f, "{}{}", shown.join(", "), if self.cells() > HEADERS_SHOWN { ", …" } else { "" })
    }
}
