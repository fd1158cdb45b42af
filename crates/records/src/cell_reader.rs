//! Reads cells by one source's conventions.

use std::borrow::Cow;

use calibrant_core::{Priority, Span, Timestamp};

use super::{
    CellFault, Fault, Headers, MissingPriority, Record, Rejection, Spelling,
    cells::{
        dates::{self, DateOrder, WrittenDate},
        durations::{self, Unit},
        numbers::{self, Decimal, Readings},
        zone::{Moment, Zone},
    },
    quoted,
};

/// What a source can tell of a spelling that one cell leaves open, and the user has not settled.
/// An error says which flag would settle it.
pub trait Clues {
    fn date_order(&mut self, example: &str) -> Result<DateOrder, String>;
    fn decimal(&mut self, example: &str, column: usize) -> Result<Decimal, String>;
}

/// Where a request's times are.
#[derive(Clone, Copy, PartialEq)]
pub struct WorkColumns {
    /// Its start, or its end if it `is_timed_at_end`.
    pub time: Option<usize>,
    pub is_timed_at_end: bool,
    /// Its end, if it has a start too.
    pub end: Option<usize>,
    pub busy: Option<usize>,
}

impl WorkColumns {
    pub fn new(start: Option<usize>, end: Option<usize>, busy: Option<usize>) -> Self {
        let is_timed_at_end = start.is_none() && end.is_some();
        Self { time: start.or(end), is_timed_at_end, end: end.filter(|_| !is_timed_at_end), busy }
    }
}

pub struct CellReader<'a, C> {
    pub spelling: &'a Spelling,
    clues: C,
    pub zone: Zone<'a>,
    date_order: Option<DateOrder>,
    utc_columns: Vec<usize>,
    /// Whether any time so far has had a time of day, and whether any has had seconds.
    pub has_seen_clock: bool,
    pub has_seen_seconds: bool,
}

impl<'a, C: Clues> CellReader<'a, C> {
    pub fn new(spelling: &'a Spelling, headers: &Headers, clues: C) -> Self {
        let (zone, date_order) = (Zone::new(&spelling.timezone), spelling.date_order);
        let utc_columns = headers.utc_columns();
        Self {
            spelling,
            clues,
            zone,
            date_order,
            utc_columns,
            has_seen_clock: false,
            has_seen_seconds: false,
        }
    }

    /// A number in its plainest spelling, which is the same however the table was saved. `None` if
    /// the cell is not a number.
    pub fn plain_number<'r>(
        &mut self,
        text: &'r str,
        column: usize,
    ) -> Result<Option<Cow<'r, str>>, Fault> {
        Ok(match numbers::read(text) {
            Readings::NoNumber => None,
            Readings::Sure(plain, _) => Some(plain),
            Readings::Either { point, comma } => {
                let decimal =
                    self.spelling.decimal.map_or_else(|| self.clues.decimal(text, column), Ok);
                Some(
                    if decimal.map_err(Fault::Source)? == Decimal::Point { point } else { comma }
                        .into(),
                )
            }
        })
    }

    /// A cell that names something. `3186.0` and `5379.1` are how spreadsheets save `3186` and `5379.10`.
    #[inline(always)]
    pub fn label<'r>(
        &mut self,
        record: &'r Record,
        column: Option<usize>,
    ) -> Result<Option<Cow<'r, str>>, Fault> {
        let Some((text, column)) = column.and_then(|column| Some((record.text(column)?, column)))
        else {
            return Ok(None);
        };
        // Digits alone are plain already, and an id such as `12E4` is no number.
        if numbers::is_digits(text) || text.bytes().any(|byte| byte.is_ascii_alphabetic()) {
            return Ok(Some(text.into()));
        }
        Ok(Some(self.plain_number(text, column)?.unwrap_or(text.into())))
    }

    /// `None` if there is no such column, or its cell is empty. `what` it is comes with the reason
    /// that a record is rejected for, if the cell is no duration or is under `least`.
    #[inline(always)]
    pub fn span(
        &mut self,
        record: &Record,
        column: Option<usize>,
        unit: Unit,
        least: Span,
        what: (&'static str, &str),
    ) -> Result<Option<Span>, Fault> {
        let cell = column.and_then(|column| Some((record.text(column)?, column)));
        cell.map(|(text, column)| self.span_in(text, column, unit, least, what)).transpose()
    }

    /// When a request began, and how long it kept its key at work. `moment` has been read from the
    /// `columns`, and `time` is the reading of it to go by. A duration wins over end − start.
    #[inline]
    pub fn work(
        &mut self,
        record: &Record,
        columns: &WorkColumns,
        (moment, time): (Moment, Timestamp),
        unit: Unit,
    ) -> Result<(Timestamp, Span), CellFault> {
        let cell = columns.busy.and_then(|column| Some((record.text(column)?, column)));
        let busy = cell.map_or(Ok(None), |(text, column)| self.busy(text, column, unit));
        let end = columns.end.filter(|&column| record.text(column).is_some());
        match (busy.map_err(CellFault::at(columns.busy))?, end) {
            (Some(busy), _) if columns.is_timed_at_end => Ok((time - busy, busy)),
            (None, Some(column)) => {
                let end = self.moment(record, column, "end").map_err(CellFault::at(end))?;
                let backwards = || Rejection::new("bad_busy", "it ends before it starts");
                moment
                    .at_least(Span::ZERO, end)
                    .ok_or_else(backwards)
                    .map_err(CellFault::at(Some(column)))
            }
            (busy, _) => Ok((time, busy.unwrap_or_default())),
        }
    }

    /// Proxies write `-` or `-1` where they do not know, and a list where they tried several servers.
    fn busy(&mut self, text: &str, column: usize, unit: Unit) -> Result<Option<Span>, Fault> {
        let mut span = |text: &str| match text.trim_ascii() {
            "-" | "-1" | "-1.0" | "" => Ok(None),
            text => {
                self.span_in(text, column, unit, Span::ZERO, ("bad_busy", "busy time")).map(Some)
            }
        };
        span(text).or_else(|fault| {
            let (list, comma) = match text.strip_prefix('[').and_then(|it| it.strip_suffix(']')) {
                Some(list) => (list, ","),
                None => (text, ", "),
            };
            let parts = list.split(comma).flat_map(|part| part.split(" : "));
            let mut parts = parts.map(|part| span(part.trim_matches(['"', ' '])));
            parts
                .try_fold(None, |sum: Option<Span>, part| {
                    Some(part.ok()?.map(|it| it + sum.unwrap_or_default()).or(sum))
                })
                .ok_or(fault)
        })
    }

    /// How much work a job is.
    pub fn size(
        &mut self,
        record: &Record,
        column: Option<usize>,
        unit: Unit,
    ) -> Result<Option<Span>, Fault> {
        self.span(record, column, unit, Span::MICROSECOND, ("bad_size", "size"))
    }

    fn span_in(
        &mut self,
        text: &str,
        column: usize,
        unit: Unit,
        least: Span,
        (reason, what): (&'static str, &str),
    ) -> Result<Span, Fault> {
        if let Some(span) = text.parse::<u32>().ok().and_then(|count| unit.times(count.into()))
            && span >= least
        {
            return Ok(span);
        }
        let span = match self.plain_number(text, column)? {
            Some(plain) => numbers::value(&plain).and_then(|count| unit.times(count)),
            None => durations::spelled_out(text, unit),
        };
        let why = match span {
            Some(span) if span >= least => return Ok(span),
            Some(_) => "is not a positive duration",
            None if text.matches(':').count() == 1 => {
                "could be hours or minutes; say which with --duration-unit hh:mm or mm:ss"
            }
            None if matches!(unit, Unit::HhMm | Unit::MmSs) => {
                "is not in the form that --duration-unit gives"
            }
            None => "is not a number, or h:mm:ss",
        };
        Err(Rejection::new(reason, format!("the {what} {} {why}", quoted(text))).into())
    }

    /// With the cell, in lower case, unless it is empty.
    pub fn priority(
        &mut self,
        record: &Record,
        column: usize,
    ) -> Result<(Priority, Option<String>), Fault> {
        let value = self.label(record, Some(column))?.map(|value| value.to_lowercase());
        let priority = match &value {
            Some(value) if self.spelling.high.contains(value) => Priority::High,
            Some(_) => Priority::Low,
            None => {
                self.spelling.missing_priority.priority().ok_or_else(MissingPriority::rejection)?
            }
        };
        Ok((priority, value))
    }

    pub fn moment(&mut self, record: &Record, column: usize, role: &str) -> Result<Moment, Fault> {
        let (text, unit) = (record.text(column).unwrap_or_default(), self.spelling.time_unit);
        let mut hint = "";
        let moment = if let Some(mut written) =
            dates::parse(text).or_else(|| dates::compact(text).filter(|_| unit.is_none()))
        {
            self.has_seen_clock |= written.time.is_some();
            self.has_seen_seconds |= written.has_seconds;
            let date = match written.date {
                WrittenDate::Plain(date) => Some(date),
                unordered => unordered.in_order(self.date_order(text)?),
            };
            if written.abbreviation.is_some() {
                hint = "; its zone's letters could mean several things, so give the zone with --timezone";
            } else if self.utc_columns.contains(&column) {
                written.offset.get_or_insert(jiff::tz::Offset::UTC);
            }
            date.and_then(|date| self.zone.moment(date, written))
        } else if let Some(plain) = self.plain_number(text, column)? {
            (self.has_seen_clock, self.has_seen_seconds) = (true, true);
            hint = "; if it counts from some origin, give its unit with --time-unit, and if it is a spreadsheet's, save it as a date";
            let time = match unit {
                Some(unit) => unit.of_plain(&plain).map(|since| Timestamp::from_seconds(0) + since),
                None => dates::since_epoch(&plain),
            };
            time.and_then(|time| self.zone.at(time))
        } else {
            if dates::is_time_of_day(text) {
                hint = "; if its date is in another column, join them with --column ROLE=DATE+TIME";
            } else if text.contains(':')
                && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b':' | b'.' | b','))
            {
                hint = "; a spreadsheet has cut the date off, so go back to the original file";
            }
            None
        };
        moment.ok_or_else(|| {
            Rejection::new(
                "bad_time",
                format!("the {role} {} is not a date and time{hint}", quoted(text)),
            )
            .into()
        })
    }

    fn date_order(&mut self, example: &str) -> Result<DateOrder, Fault> {
        let order = self.date_order.map_or_else(|| self.clues.date_order(example), Ok);
        Ok(*self.date_order.insert(order.map_err(Fault::Source)?))
    }
}
