//! A date and time as they were written.

use jiff::{
    civil::{Date, Time},
    tz::Offset,
};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DateOrder {
    Mdy,
    Dmy,
    Ymd,
}

/// A date and time as it was written, which may still need the file's [`DateOrder`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Written {
    pub date: WrittenDate,
    /// `None` for a bare date.
    pub time: Option<Time>,
    pub has_seconds: bool,
    pub(crate) offset: Option<Offset>,
    /// A zone's letters that do not tell the offset, in capitals and padded with spaces.
    pub abbreviation: Option<[u8; 5]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WrittenDate {
    Plain(Date),
    /// Such as `4/1/20`.
    Unordered {
        fields: [i16; 3],
        separator: u8,
    },
}

impl WrittenDate {
    pub fn in_order(self, order: DateOrder) -> Option<Date> {
        match (self, order) {
            (Self::Plain(date), _) => Some(date),
            (Self::Unordered { fields: [month, day, year], .. }, DateOrder::Mdy)
            | (Self::Unordered { fields: [day, month, year], .. }, DateOrder::Dmy)
            | (Self::Unordered { fields: [year, month, day], .. }, DateOrder::Ymd) => {
                date(year, month, day)
            }
        }
    }
}

impl Written {
    pub(super) fn bare(date: WrittenDate) -> Self {
        Self { date, time: None, has_seconds: false, offset: None, abbreviation: None }
    }
}

/// Two-digit years run from 1969 to 2068, as in POSIX.
pub(super) fn date(year: i16, month: i16, day: i16) -> Option<Date> {
    let year = match year {
        0..69 => 2_000 + year,
        69..100 => 1_900 + year,
        100..1_000 => return None,
        _ => year,
    };
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}
