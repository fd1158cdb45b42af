//! Points and lengths of event time, in whole microseconds. Arithmetic saturates, so no
//! timestamp in the input can overflow it.

use std::{
    fmt,
    ops::{Add, Sub},
    str::FromStr,
    time::Duration,
};

use serde::{Deserialize, Serialize};

use crate::stored::stored_scalar;

const MICROS_PER_SECOND: i64 = 1_000_000;

/// A point in event time. It displays as RFC 3339, and serde sees it as microseconds since 1970.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Timestamp(i64);

impl Timestamp {
    /// 0001-01-01, the earliest time that an event can have.
    pub const EARLIEST: Self = Self::from_seconds(-62_135_596_800);
    /// 9999-12-30, the latest time that an event can have. It is a date in every time zone.
    pub const LATEST: Self = Self::from_seconds(253_402_128_000);
    /// Before every event.
    pub const MIN: Self = Self(i64::MIN);
    /// After every timer.
    pub const MAX: Self = Self(i64::MAX);

    /// The time this many seconds after 1970-01-01T00:00:00Z.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(MICROS_PER_SECOND))
    }

    /// The time this many microseconds after 1970-01-01T00:00:00Z.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// Microseconds since 1970-01-01T00:00:00Z.
    pub const fn as_micros(self) -> i64 {
        self.0
    }

    /// How long after `earlier` this is. Negative if it is before.
    pub const fn since(self, earlier: Self) -> Span {
        Span(self.0.saturating_sub(earlier.0))
    }

    fn to_jiff(self) -> jiff::Timestamp {
        let micros = self.clamp(Self::EARLIEST, Self::LATEST).0;
        jiff::Timestamp::from_microsecond(micros).unwrap_or(jiff::Timestamp::MAX)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_jiff().fmt(f)
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A length of event time, in whole microseconds. It may be negative, and converts to and from
/// [`Duration`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(i64);

impl Span {
    /// No time at all.
    pub const ZERO: Self = Self(0);
    /// The shortest that there is.
    pub const MICROSECOND: Self = Self(1);
    /// 3,600 seconds.
    pub const HOUR: Self = Self::from_seconds(3_600);
    /// 24 hours.
    pub const DAY: Self = Self::from_seconds(86_400);
    /// Ten years: the most that a setting or an event may give.
    pub(crate) const LONGEST: Self = Self::DAY.times(3_650);
    pub(crate) const FOREVER: Self = Self(i64::MAX);

    /// This many seconds.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(MICROS_PER_SECOND))
    }

    /// This many microseconds.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// This many seconds, to the nearest microsecond.
    pub fn from_secs_f64(seconds: f64) -> Self {
        Self::from_seconds(1).scaled(seconds)
    }

    /// In microseconds.
    pub const fn as_micros(self) -> i64 {
        self.0
    }

    /// In seconds.
    pub fn as_secs_f64(self) -> f64 {
        self.0 as f64 / MICROS_PER_SECOND as f64
    }

    /// Multiplied by `factor`, to the nearest microsecond.
    pub fn scaled(self, factor: f64) -> Self {
        let micros = self.0 as f64 * factor;
        Self((micros + 0.5f64.copysign(micros)) as i64)
    }

    /// Multiplied by `count`, exactly.
    pub const fn times(self, count: i64) -> Self {
        Self(self.0.saturating_mul(count))
    }

    /// Divided by `other`.
    pub fn ratio_to(self, other: Self) -> f64 {
        self.0 as f64 / other.0 as f64
    }
}

/// A negative span becomes zero.
impl From<Span> for Duration {
    fn from(span: Span) -> Self {
        Self::from_micros(span.0.max(0).unsigned_abs())
    }
}

impl From<Duration> for Span {
    fn from(duration: Duration) -> Self {
        Self(duration.as_micros().try_into().unwrap_or(i64::MAX))
    }
}

impl FromStr for Span {
    type Err = String;

    /// Reads `600`, `600s`, `10m`, `1.5h`, `1h 30m`, `100ms` or `2d`.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let with_units = || {
            let span: jiff::Span = text.parse().ok()?;
            let duration = span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok()?;
            duration.as_micros().try_into().ok().map(Self)
        };
        match text.parse::<f64>() {
            Ok(seconds) if seconds.is_finite() => Ok(Self::from_secs_f64(seconds)),
            _ => with_units().ok_or_else(|| "expected a duration such as 600s, 10m or 2h".into()),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}s", self.as_secs_f64())
    }
}

macro_rules! saturating {
    ($trait:ident::$method:ident($left:ty, $right:ty) -> $result:ident, $operation:ident) => {
        impl $trait<$right> for $left {
            type Output = $result;

            fn $method(self, other: $right) -> $result {
                $result(self.0.$operation(other.0))
            }
        }
    };
}

saturating!(Add::add(Timestamp, Span) -> Timestamp, saturating_add);
saturating!(Sub::sub(Timestamp, Span) -> Timestamp, saturating_sub);
saturating!(Add::add(Span, Span) -> Span, saturating_add);
saturating!(Sub::sub(Span, Span) -> Span, saturating_sub);

stored_scalar!(Timestamp => i64, |time| time.0, |micros| Some(Timestamp(micros)));
stored_scalar!(Span => i64, |span| span.0, |micros| Some(Span(micros)));

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_write_them() {
        let spellings = [
            ("600", 600.0),
            ("600s", 600.0),
            ("10m", 600.0),
            ("10 min", 600.0),
            ("1.5h", 5_400.0),
            ("1h 30m", 5_400.0),
            ("2d", 172_800.0),
            ("100ms", 0.1),
            ("-5s", -5.0),
        ];
        for (text, seconds) in spellings {
            assert_eq!(text.parse::<Span>().unwrap().as_secs_f64(), seconds, "{text}");
        }
        for text in ["", "soon", "NaN", "inf", "1 month"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }

    #[test]
    fn times_beyond_the_calendar_still_display() {
        assert_eq!(Timestamp::MAX.to_string(), "9999-12-30T00:00:00Z");
        assert_eq!(Timestamp::MIN.to_string(), "0001-01-01T00:00:00Z");
    }
}
