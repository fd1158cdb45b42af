use std::fmt;

use itertools::Itertools;

const HEADERS_SHOWN: usize = 40;

/// The names of a record's cells. After those come any columns that are made of two others.
#[derive(Clone, Default, PartialEq)]
pub struct Headers {
    written: Vec<String>,
    /// With case, spaces and punctuation taken out.
    simplified: Vec<String>,
    joins: Vec<[usize; 2]>,
}

impl Headers {
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let written: Vec<String> = names.into_iter().map_into().collect();
        Self {
            simplified: written.iter().map(|name| Self::simplify(name)).collect(),
            written,
            joins: Vec::new(),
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

    pub fn joins(&self) -> &[[usize; 2]] {
        &self.joins
    }

    /// Adds a column that is made of two, and returns it.
    pub fn join(&mut self, first: usize, second: usize) -> usize {
        self.written.push(format!("{}+{}", self.name(first), self.name(second)));
        self.joins.push([first, second]);
        self.written.len() - 1
    }

    /// The record's own cells that `column` is made of.
    pub fn parts(&self, column: usize) -> [usize; 2] {
        column.checked_sub(self.cells()).map_or([column; 2], |join| self.joins[join])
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

    fn find_one(&self, name: &str) -> Option<usize> {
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
        exactly.or_else(loosely).or_else(by_number)
    }
}

impl fmt::Display for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = self
            .names()
            .iter()
            .take(HEADERS_SHOWN)
            .map(|header| format!("{:?}", format!("{header:.60}")));
        write!(f, "{}{}", shown.join(", "), if self.cells() > HEADERS_SHOWN { ", …" } else { "" })
    }
}
