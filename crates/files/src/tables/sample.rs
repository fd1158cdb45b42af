//! What a table's first records show of its columns.

use calibrant_records::{
    Headers, Record,
    cells::{
        dates,
        durations::{self, Unit},
        numbers::{self, Readings},
    },
};
use itertools::Itertools;
use jiff::civil::Time;

/// Words for a time of day.
const CLOCK_WORDS: [&str; 9] =
    ["time", "hour", "heure", "hora", "ora", "zeit", "tijd", "tid", "godzina"];
/// A column with one of these is of durations, however like a clock they look.
const SPAN_WORDS: [&str; 9] =
    ["dur", "elapsed", "wait", "talk", "spent", "total", "response", "service", "hold"];

pub(super) struct Sample(pub(super) Vec<Record>);

impl Sample {
    /// Whether most of the cells that are not empty pass the `test`.
    fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let cells = || self.0.iter().filter_map(|record| record.text(column));
        2 * cells().filter(|text| test(text)).count() > cells().count()
    }

    /// How many of the records have a cell there.
    pub(super) fn filled(&self, column: usize) -> usize {
        self.0.iter().filter(|record| record.text(column).is_some()).count()
    }

    pub(super) fn has_moments(&self, column: usize) -> bool {
        self.mostly(column, is_moment)
    }

    pub(super) fn has_spans(&self, column: usize) -> bool {
        let is_number = |text: &str| !matches!(numbers::read(text), Readings::NoNumber);
        self.mostly(column, |text| {
            is_number(text) || durations::spelled_out(text, Unit::S).is_some()
        })
    }

    /// The different cells of a column, the rarest first.
    pub(super) fn values(&self, column: usize) -> Vec<&str> {
        let counts = self.0.iter().filter_map(|record| record.text(column)).counts();
        counts
            .into_iter()
            .sorted_by_key(|&(text, count)| (count, text))
            .map(|(text, _)| text)
            .collect()
    }

    pub(super) fn has_bare_numbers(&self, column: usize) -> bool {
        let is_bare = |text: &str| !text.contains(|c: char| c.is_alphabetic() || c == ':');
        self.0.iter().filter_map(|record| record.text(column)).any(is_bare)
    }

    pub(super) fn has_bare_dates(&self, column: usize) -> bool {
        let time = |text: &str| dates::parse(text).or(dates::compact(text)).map(|it| it.time);
        let mut times = self.0.iter().filter_map(|record| time(record.text(column)?));
        self.has_moments(column)
            && times.clone().next().is_some()
            && times.all(|time| time.is_none_or(|time| time == Time::MIN))
    }

    /// The date and the time of day, if `column` is only one of them and another has the rest.
    pub(super) fn halves(
        &self,
        column: usize,
        headers: &Headers,
        is_free: impl Fn(usize) -> bool,
    ) -> Option<[usize; 2]> {
        let name = headers.simplified(column);
        let has_times = |column| self.mostly(column, dates::is_time_of_day);
        let beside =
            [column + 1, column.wrapping_sub(1)].into_iter().filter(|&it| it < headers.cells());
        if self.has_bare_dates(column) {
            let twin = headers.find(&[&name.replace("date", "time")]).filter(|&it| it != column);
            // Beside its twin, `0805` can be nothing else.
            let has_digits = |it| {
                self.mostly(it, |text| dates::parse(&dates::joined("2000-01-01", text)).is_some())
            };
            let is_a_clock = |&it: &usize| {
                let has =
                    |words: &[&str]| words.iter().any(|word| headers.simplified(it).contains(word));
                has(&CLOCK_WORDS) && !has(&SPAN_WORDS) && has_times(it)
            };
            let time = twin.filter(|&it| has_digits(it)).or(beside.take(1).find(is_a_clock));
            return time.filter(|&it| is_free(it)).map(|time| [column, time]);
        }
        let twin = headers.find(&[&name.replace("time", "date")]);
        let date = twin.into_iter().chain(beside.rev()).find(|&it| self.has_bare_dates(it));
        date.filter(|_| has_times(column)).map(|date| [date, column])
    }

    /// The columns that have times of day and nothing else.
    pub(super) fn times_of_day(&self, headers: &Headers) -> impl Iterator<Item = usize> {
        (0..headers.cells()).filter(|&column| self.mostly(column, dates::is_time_of_day))
    }
}

pub(super) fn is_moment(text: &str) -> bool {
    dates::parse(text).or(dates::compact(text)).is_some() || dates::since_epoch(text).is_some()
}
