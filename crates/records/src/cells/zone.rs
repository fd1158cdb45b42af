//! From a date and time as it was written to a point in event time.

use calibrant_core::{Span, Timestamp};
use jiff::{
    civil::{Date, DateTime, Time},
    tz::{AmbiguousOffset, Offset, TimeZone},
};

use super::dates::Written;

/// A moment in a table.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub local: DateTime,
    /// Earlier first. They differ only in the hour that is repeated when the clocks go back.
    pub readings: [Timestamp; 2],
}

impl Moment {
    /// The start and duration of the shortest reading that lasts at all.
    pub fn until(self, end: Self) -> Option<(Timestamp, Span)> {
        self.at_least(Span::MICROSECOND, end)
    }

    /// The same, with the shortest that is no shorter than `least`.
    pub fn at_least(self, least: Span, end: Self) -> Option<(Timestamp, Span)> {
        let readings = itertools::iproduct!(self.readings, end.readings)
            .map(|(start, end)| (start, end.since(start)));
        readings.filter(|&(_, duration)| duration >= least).min_by_key(|&(_, duration)| duration)
    }
}

/// A time zone that remembers a month of days, since a table has many rows for each.
pub struct Zone<'a> {
    rules: &'a TimeZone,
    /// By day of the month: the date last seen, and when it began unless the clocks changed in it.
    midnights: [Option<(Date, Option<Timestamp>)>; 32],
    /// That of the last day on which a time had none of its own.
    offset: Option<Offset>,
    /// Whether the clocks have changed among such times, so that the zone has mattered.
    pub has_changed: bool,
}

impl<'a> Zone<'a> {
    pub fn new(rules: &'a TimeZone) -> Self {
        Self { rules, midnights: [None; 32], offset: None, has_changed: false }
    }

    /// Whether any time has had no zone of its own.
    pub fn has_been_used(&self) -> bool {
        self.offset.is_some() || self.has_changed
    }

    pub fn at(&self, time: Timestamp) -> Option<Moment> {
        let is_in_range = (Timestamp::EARLIEST..=Timestamp::LATEST).contains(&time);
        let instant = jiff::Timestamp::from_microsecond(time.as_micros()).ok();
        let instant = instant.filter(|_| is_in_range)?;
        Some(Moment { local: self.rules.to_datetime(instant), readings: [time; 2] })
    }

    #[inline]
    pub fn moment(&mut self, date: Date, written: Written) -> Option<Moment> {
        let time = written.time.unwrap_or_default();
        let local = date.to_datetime(time);
        if let Some(offset) = written.offset {
            return self.at(timestamp(local, offset)?);
        }
        if let Some(letters) = written.abbreviation {
            let is_so_called = |time: &Timestamp| {
                let instant = jiff::Timestamp::from_microsecond(time.as_micros());
                instant.is_ok_and(|it| {
                    self.rules.to_offset_info(it).abbreviation().as_bytes() == letters.trim_ascii()
                })
            };
            return self.at(self.readings(local)?.into_iter().find(is_so_called)?);
        }
        let readings = match self.midnight(date) {
            Some(midnight) => [midnight + since_midnight(time); 2],
            _ => self.readings(local)?,
        };
        Some(Moment { local, readings })
    }

    fn midnight(&mut self, date: Date) -> Option<Timestamp> {
        let day = date.day() as usize;
        if let Some((_, midnight)) = self.midnights[day].filter(|&(seen, _)| seen == date) {
            return midnight;
        }
        let [first, last] =
            [Time::MIN, Time::MAX].map(|time| self.readings(date.to_datetime(time)));
        let midnight = first.zip(last).and_then(|([midnight, again], last)| {
            let is_steady = again == midnight && last == [midnight + since_midnight(Time::MAX); 2];
            is_steady.then_some(midnight)
        });
        let instant =
            midnight.and_then(|it| jiff::Timestamp::from_microsecond(it.as_micros()).ok());
        let offset = instant.map(|instant| self.rules.to_offset(instant));
        self.has_changed |=
            offset.is_none() || self.offset.is_some_and(|last| Some(last) != offset);
        self.offset = offset;
        self.midnights[day] = Some((date, midnight));
        midnight
    }

    fn readings(&self, local: DateTime) -> Option<[Timestamp; 2]> {
        let at = |offset| timestamp(local, offset);
        Some(match self.rules.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset }
            | AmbiguousOffset::Gap { before: offset, .. } => [at(offset)?; 2],
            AmbiguousOffset::Fold { before, after } => [at(before)?, at(after)?],
        })
    }
}

fn timestamp(local: DateTime, offset: Offset) -> Option<Timestamp> {
    Some(Timestamp::from_micros(offset.to_timestamp(local).ok()?.as_microsecond()))
}

fn since_midnight(time: Time) -> Span {
    let [hour, minute, second] = [time.hour(), time.minute(), time.second()].map(i64::from);
    Span::from_seconds(3_600 * hour + 60 * minute + second)
        + Span::from_micros((time.subsec_nanosecond() / 1_000).into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cells::dates;

    #[test]
    fn remembering_days_changes_no_reading_wherever_the_clocks_change() {
        // These change at 02:00, at midnight, by half an hour, and by a whole day.
        for name in ["America/New_York", "America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia"]
        {
            let rules = TimeZone::get(name).unwrap();
            let mut zone = Zone::new(&rules);
            let times = jiff::civil::datetime(2011, 1, 1, 0, 0, 7, 123_456_789)
                .series(jiff::Span::new().minutes(25));
            for local in times.take_while(|local| local.year() < 2013) {
                let written = dates::parse(&local.to_string()).unwrap();
                let moment = zone.moment(local.date(), written).unwrap();
                assert_eq!(Some(moment.readings), zone.readings(local), "{name} {local}");
            }
        }
    }
}
