//! The roles that records of every kind have in common.

use std::borrow::Cow;

use calibrant_core::{FeatureValue, Name, Probability, Span};
use jiff::civil::{DateTime, Weekday};

use super::{
    CellFault, CellReader, Chosen, Clues, Headers, Record, Rejection, Role, Terms,
    cells::{durations::Unit, numbers},
    quoted,
};

/// The feature that a ride or job with a time is given. A request has none, since it gains nothing
/// by it, and those that are sent live would be decided otherwise.
pub const HOUR_FEATURE: &str = "weekday_hour";

#[derive(Clone, PartialEq)]
pub struct Fields {
    pub id: Option<usize>,
    pub scope: Option<usize>,
    pub score: Option<usize>,
    pub key: Option<usize>,
    pub break_even: Option<usize>,
    pub start_time: Option<usize>,
    pub filed: Option<usize>,
    pub features: Vec<Feature>,
}

#[derive(Clone, PartialEq)]
pub struct Feature {
    pub name: Name,
    pub column: usize,
    pub is_category: bool,
}

impl Fields {
    pub fn new(headers: &Headers, chosen: &Chosen) -> Self {
        let features =
            chosen.iter().filter(|(role, _)| matches!(role, Role::Feature | Role::Category));
        let feature = |(role, column)| Feature {
            name: headers.name(column).into(),
            column,
            is_category: role == Role::Category || looks_like_a_label(headers.name(column)),
        };
        let [id, scope, score, key, break_even, start_time] =
            [Role::Id, Role::Scope, Role::Score, Role::Key, Role::BreakEven, Role::StartTime]
                .map(|role| chosen.column(role));
        Self {
            id,
            scope,
            score,
            key,
            break_even,
            start_time,
            filed: chosen.column(Role::Filed),
            features: features.map(feature).collect(),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        let single = [
            self.id,
            self.scope,
            self.score,
            self.key,
            self.break_even,
            self.start_time,
            self.filed,
        ];
        single.into_iter().flatten().chain(self.features.iter().map(|feature| feature.column))
    }

    /// Empty if the record has none of its own.
    pub fn scope<'r>(&self, record: &'r Record) -> &'r str {
        self.scope.and_then(|column| record.text(column)).unwrap_or_default()
    }

    /// The units are those of a price, and of a start time, that is a bare number.
    #[inline]
    pub fn terms<'r>(
        &self,
        record: &'r Record,
        [unit, start_unit]: [Unit; 2],
        cells: &mut CellReader<impl Clues>,
    ) -> Result<Terms<Cow<'r, str>>, CellFault> {
        let key = cells.label(record, self.key).map_err(CellFault::at(self.key))?;
        let break_even = cells.span(
            record,
            self.break_even,
            unit,
            Span::MICROSECOND,
            ("bad_break_even", "break-even time"),
        );
        let start_time = cells.span(
            record,
            self.start_time,
            start_unit,
            Span::ZERO,
            ("bad_start_time", "start time"),
        );
        let filed = self.filed.filter(|&column| record.text(column).is_some());
        let filed = filed.map(|column| cells.priority(record, column)).transpose();
        Ok(Terms {
            filed: filed.map_err(CellFault::at(self.filed))?.map(|(priority, _)| priority),
            start_time: start_time.map_err(CellFault::at(self.start_time))?,
            key: key.unwrap_or_default(),
            break_even: break_even.map_err(CellFault::at(self.break_even))?,
            score: self.score(record).map_err(CellFault::at(self.score))?,
        })
    }

    /// Shows `visit` each feature that was chosen, and its value unless the cell is empty.
    #[inline]
    pub fn each_feature(
        &self,
        record: &Record,
        cells: &mut CellReader<impl Clues>,
        mut visit: impl FnMut(&Name, Option<FeatureValue<&str>>),
    ) -> Result<(), CellFault> {
        for &Feature { ref name, column, is_category } in &self.features {
            let label = cells.label(record, Some(column)).map_err(CellFault::at(Some(column)))?;
            let value = label.as_deref().map(|label| {
                let number = (!is_category).then(|| numbers::value(label)).flatten();
                number.map_or(FeatureValue::Text(label), FeatureValue::Number)
            });
            visit(name, value);
        }
        Ok(())
    }

    fn score(&self, record: &Record) -> Result<Option<Probability>, Rejection> {
        let Some(text) = self.score.and_then(|column| record.text(column)) else { return Ok(None) };
        let score = match text.strip_suffix('%') {
            Some(percent) => numbers::small(percent.trim_end()).map(|percent| percent / 100.0),
            None => numbers::small(text),
        };
        let unusable = || {
            Rejection::new(
                "bad_score",
                format!(
                    "the score {} is not from 0 to 1; --column feature takes any scale",
                    quoted(text)
                ),
            )
        };
        score.and_then(Probability::new).map(Some).ok_or_else(unusable)
    }
}

/// The value of [`HOUR_FEATURE`], in parts.
pub fn hour_feature(time: DateTime, digits: &mut itoa::Buffer) -> [&str; 2] {
    let is_weekend = matches!(time.weekday(), Weekday::Saturday | Weekday::Sunday);
    [if is_weekend { "weekend " } else { "weekday " }, digits.format(time.hour())]
}

/// The numbers in such a column name things, and their size means nothing.
fn looks_like_a_label(header: &str) -> bool {
    let header = header.to_lowercase();
    matches!(
        header.rsplit(|c: char| !c.is_alphanumeric()).next(),
        Some("id" | "code" | "zip" | "station")
    )
}
