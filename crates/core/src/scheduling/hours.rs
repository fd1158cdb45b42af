//! Working hours, and a clock that runs only in them.

use std::str::FromStr;

use itertools::Itertools;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase};

use crate::{
    primitives::{Span, Timestamp},
    stored::{Restored, Stored, damaged, stored_as},
};

const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MINUTE: i64 = 60_000_000;
const DAY: i64 = 1_440 * MINUTE;
const WEEK: i64 = 7 * DAY;
/// From the Monday before 1970 began.
const EPOCH: i64 = 3 * DAY;
const EXPECTED: &str = "expected days and times, such as \"Mon-Fri 08:00-18:00, Sat 09:00-12:00\", and then perhaps a zone";

/// They go by the clock on the wall, so an hour that it skips or repeats counts once.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hours {
    text: String,
    /// In microseconds from Monday's midnight, in order and apart.
    shifts: Vec<[i64; 2]>,
    zone: TimeZone,
}

impl FromStr for Hours {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let tidied = text.replace('–', "-").split('-').map(str::trim).join("-");
        let (mut shifts, mut days, mut zone) = (Vec::new(), Vec::new(), None);
        let mut has_times = true;
        for word in tidied.split([' ', ',', ';']).filter(|word| !word.is_empty()) {
            let (first, last) = word.split_once('-').unwrap_or((word, word));
            if let Some((first, last)) = day(first).zip(day(last)) {
                if std::mem::take(&mut has_times) {
                    days.clear();
                }
                days.extend((0..=(last + 7 - first) % 7).map(|later| (first + later) % 7));
            } else if let Some((opens, closes)) =
                time(first).zip(time(last)).filter(|it| it.0 != it.1)
            {
                let closes = if closes < opens { closes + DAY } else { closes };
                days.extend((0..7).filter(|_| shifts.is_empty() && has_times));
                shifts.extend(days.iter().map(|day| [day * DAY + opens, day * DAY + closes]));
                has_times = true;
            } else if zone
                .replace(TimeZoneDatabase::bundled().get(word).map_err(|_| EXPECTED)?)
                .is_some()
            {
                return Err(EXPECTED.into());
            }
        }
        // Sunday's night shift ends on Monday.
        let shifts =
            shifts.into_iter().flat_map(|[from, to]| [[from, to.min(WEEK)], [0, to - WEEK]]);
        let shifts = shifts.filter(|[from, to]| from < to).sorted().coalesce(|one, next| {
            if next[0] <= one[1] { Ok([one[0], one[1].max(next[1])]) } else { Err((one, next)) }
        });
        let zone = zone.or_else(|| TimeZoneDatabase::bundled().get("America/New_York").ok());
        let hours =
            Self { text: text.into(), shifts: shifts.collect(), zone: zone.ok_or(EXPECTED)? };
        (has_times && !hours.shifts.is_empty()).then_some(hours).ok_or_else(|| EXPECTED.into())
    }
}

fn day(word: &str) -> Option<i64> {
    let word = word.to_lowercase();
    (0..).zip(DAYS).find(|(_, name)| word.len() >= 3 && name.starts_with(&word)).map(|it| it.0)
}

fn time(word: &str) -> Option<i64> {
    let (hour, minute) = word.split_once(':').unwrap_or((word, "0"));
    let [hour, minute] = [hour.parse::<u8>().ok()?, minute.parse().ok()?].map(i64::from);
    Some((60 * hour + minute) * MINUTE).filter(|&time| minute < 60 && time <= DAY)
}

impl Hours {
    fn in_a_week(&self) -> i64 {
        self.shifts.iter().map(|[from, to]| to - from).sum()
    }

    /// The working time from 1970 to `time`.
    pub(crate) fn worked_by(&self, time: Timestamp) -> Span {
        let local = self.on_the_wall(time) + EPOCH;
        let in_week = local.rem_euclid(WEEK);
        let this_week: i64 =
            self.shifts.iter().map(|&[from, to]| in_week.clamp(from, to) - from).sum();
        Span::from_micros(local.div_euclid(WEEK) * self.in_a_week() + this_week)
    }

    /// In an hour that is repeated, it waits for the clock to catch up.
    fn on_the_wall(&self, time: Timestamp) -> i64 {
        let Ok(instant) = jiff::Timestamp::from_microsecond(time.as_micros()) else {
            return time.as_micros();
        };
        let shown = |at: jiff::Timestamp, offset: Offset| {
            at.as_microsecond() + i64::from(offset.seconds()) * 1_000_000
        };
        let offset = self.zone.to_offset(instant);
        match self.zone.to_ambiguous_timestamp(offset.to_datetime(instant)).offset() {
            AmbiguousOffset::Fold { before, after } if offset == after => {
                let just_after =
                    instant.saturating_add(jiff::SignedDuration::from_secs(1)).unwrap_or(instant);
                let change = self.zone.preceding(just_after).next();
                change.map_or(shown(instant, offset), |change| shown(change.timestamp(), before))
            }
            _ => shown(instant, offset),
        }
    }

    /// The last time by which no more than this has been worked. At closing time, that is the next opening.
    fn end_of(&self, worked: Span) -> Timestamp {
        let (weeks, mut left) = (
            worked.as_micros().div_euclid(self.in_a_week()),
            worked.as_micros().rem_euclid(self.in_a_week()),
        );
        let in_week = self.shifts.iter().find_map(|[from, to]| {
            left -= to - from;
            (left < 0).then_some(to + left)
        });
        let local = weeks.saturating_mul(WEEK).saturating_add(in_week.unwrap_or(0) - EPOCH);
        let Ok(shown) = jiff::Timestamp::from_microsecond(local) else {
            return Timestamp::from_micros(local);
        };
        let at = |offset: Offset| local - i64::from(offset.seconds()) * 1_000_000;
        Timestamp::from_micros(
            match self.zone.to_ambiguous_timestamp(Offset::UTC.to_datetime(shown)).offset() {
                AmbiguousOffset::Unambiguous { offset }
                | AmbiguousOffset::Fold { before: offset, .. } => at(offset),
                AmbiguousOffset::Gap { after, .. } => {
                    let earlier = jiff::Timestamp::from_microsecond(at(after)).ok();
                    let change = earlier.and_then(|it| self.zone.following(it).next());
                    change.map_or(at(after), |change| change.timestamp().as_microsecond() - 1)
                }
            },
        )
    }
}

/// Simulated workers live by this. With no hours, it keeps pace with the real one.
#[derive(Clone, Debug, Default)]
pub(super) struct WorkClock {
    hours: Option<Hours>,
    /// What keeps it from jumping when the hours change.
    shift: Span,
}

impl WorkClock {
    pub(super) fn new(hours: Option<Hours>) -> Self {
        Self { hours, shift: Span::ZERO }
    }

    pub(super) fn at(&self, real: Timestamp) -> Timestamp {
        match &self.hours {
            _ if real == Timestamp::MAX || real == Timestamp::MIN => real,
            Some(hours) => Timestamp::from_seconds(0) + hours.worked_by(real) + self.shift,
            None => real + self.shift,
        }
    }

    pub(super) fn real(&self, time: Timestamp) -> Timestamp {
        let time = time - self.shift;
        self.hours
            .as_ref()
            .map_or(time, |hours| hours.end_of(time.since(Timestamp::from_seconds(0))))
    }

    pub(super) fn follow(&mut self, hours: Option<Hours>, now: Timestamp) {
        let (before, new) = (self.at(now), Self::new(hours));
        *self = Self { shift: before.since(new.at(now)), ..new };
    }
}

impl Stored for Hours {
    type As = String;

    fn store(&self) -> String {
        self.text.clone()
    }

    fn restore(text: String) -> Restored<Self> {
        text.parse().map_err(damaged)
    }
}

stored_as!(WorkClock => WorkClock { hours, shift });

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_come_to_what_they_say_however_they_are_written() {
        let in_a_week =
            |text: &str| text.parse::<Hours>().ok().map(|it| it.in_a_week() / MINUTE / 60);
        for (text, hours) in [
            ("Mon-Fri 08:00-18:00", 50),
            ("monday – FRIDAY 8-12, 13-18; Sat 9:00-12:00 Europe/Oslo", 48),
            ("Mon,Wed 09:00-10:00, Mon 09:30-11:00", 3),
            ("Sat-Mon 22:00-06:00 Etc/UTC", 24),
            ("00:00-24:00", 168),
        ] {
            assert_eq!(in_a_week(text), Some(hours), "{text}");
        }
        for text in ["", "Mon-Fri", "Mon 8-8", "Mon 8-25", "Mon 8-9 Sat", "Mon 8-9 Mars/Base"] {
            assert_eq!(in_a_week(text), None, "{text}");
        }
    }

    #[test]
    fn the_clock_never_goes_back_and_is_passed_just_when_it_says_though_the_walls_changes() {
        for text in ["Mon-Fri 08:00-18:00 Europe/Oslo", "Sat 22:00-06:00 Europe/Oslo", "0-24"] {
            let (clock, mut before) = (WorkClock::new(text.parse().ok()), Timestamp::MIN);
            for step in 0..32_000 {
                let real = Timestamp::from_seconds(1_767_225_607 + 1_000 * step);
                let (time, end) = (clock.at(real), clock.real(clock.at(real)));
                assert!(time >= before && clock.at(end) == time && end >= real, "{text} {real}");
                assert!(clock.at(end + Span::MICROSECOND) > time, "{text} {real}");
                before = time;
            }
        }
    }
}
