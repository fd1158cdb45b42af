//! Dates and times, as tables spell them.

use std::borrow::Cow;

use calibrant_core::Timestamp;
use jiff::{
    civil::{Date, Time},
    tz::Offset,
};

pub use super::written::{DateOrder, Written, WrittenDate};
use super::{date_scanner::Scanner, written::date};

/// A count from 1970 in whichever of seconds, milliseconds, microseconds and nanoseconds puts it
/// between 1980 and 2100.
pub fn since_epoch(plain_number: &str) -> Option<Timestamp> {
    let (whole, decimals) = plain_number.split_once('.').unwrap_or((plain_number, ""));
    let billionths = i128::from(whole.parse::<u64>().ok()?) * 1_000_000_000
        + i128::from(format!("{decimals:0<9.9}").parse::<u32>().ok()?);
    let mut readings =
        [1, 2, 3, 4].into_iter().map(|thousands| billionths / 1_000i128.pow(thousands));
    readings
        .find(|micros| (315_532_800_000_000..4_102_444_800_000_000).contains(micros))
        .map(|micros| Timestamp::from_micros(micros as i64))
}

#[inline]
pub fn parse(text: &str) -> Option<Written> {
    iso(text.as_bytes()).or_else(|| scan(text))
}

/// `2019-06-01 20:05:00.123Z` and its like, as most logs have it. It is what [`scan`] would give,
/// with less work.
fn iso(text: &[u8]) -> Option<Written> {
    let (head, rest) = text.split_first_chunk::<19>()?;
    let [_, _, _, _, b'-', _, _, b'-', _, _, b' ' | b'T', _, _, b':', _, _, b':', _, _] = head
    else {
        return None;
    };
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |number, digit| {
            digit.is_ascii_digit().then(|| 10 * number + i32::from(digit - b'0'))
        })
    };
    let pair = |start: usize| number(&head[start..start + 2]).map(|number| number as i8);
    let (rest, offset) = rest.strip_suffix(b"Z").map_or((rest, None), |it| (it, Some(Offset::UTC)));
    let nanos = match rest {
        [] => 0,
        [b'.', digits @ ..] if (1..=9).contains(&digits.len()) => {
            number(digits)? * 10i32.pow(9 - digits.len() as u32)
        }
        _ => return None,
    };
    let date = date(number(&head[..4])? as i16, pair(5)?.into(), pair(8)?.into())?;
    let time = Time::new(pair(11)?, pair(14)?, pair(17)?, nanos).ok()?;
    let bare = Written::bare(WrittenDate::Plain(date));
    Some(Written { time: Some(time), has_seconds: true, offset, ..bare })
}

fn scan(text: &str) -> Option<Written> {
    // Access logs put it in brackets.
    let text = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let mut scanner = Scanner(text.as_bytes());
    let date = scanner.numeric_date().or_else(|| {
        scanner = Scanner(text.as_bytes());
        scanner.worded_date()
    });
    let Some(date) = date else { return Scanner(text.as_bytes()).year_last() };
    if scanner.0.is_empty() {
        return Some(Written::bare(date));
    }
    if !scanner.take(b'T') && !scanner.take(b':') {
        scanner.skip_spaces();
        if !scanner.0.first()?.is_ascii_digit() {
            _ = ["at", "um", "à", "alle", "a las", "-", "@"]
                .iter()
                .any(|word| scanner.take_word(word));
            scanner.skip_spaces();
        }
    }
    scanner.time_and_zone(date).filter(|_| scanner.0.is_empty())
}

/// `20240314080511`, `20240314T0805Z` or `20240314`. No count since 1970 has as many digits.
pub fn compact(text: &str) -> Option<Written> {
    let mut scanner = Scanner(text.as_bytes());
    let (year, month, day) = (
        scanner.exactly(4).filter(|year| (1900..2100).contains(year))?,
        scanner.exactly(2)?,
        scanner.exactly(2)?,
    );
    let date = WrittenDate::Plain(date(year as i16, month as i16, day as i16)?);
    if scanner.0.is_empty() {
        return Some(Written::bare(date));
    }
    let is_marked = b"T _-".iter().any(|&byte| scanner.take(byte));
    let rest = str::from_utf8(scanner.0).ok()?;
    let (digits, tail) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
    let time = match digits.len() {
        4 | 6 => with_colons(digits),
        _ if is_marked => digits.into(),
        _ => return None,
    } + tail;
    let mut scanner = Scanner(time.as_bytes());
    scanner.time_and_zone(date).filter(|_| scanner.0.is_empty())
}

/// `805` as `8:05`, and `080511` as `08:05:11`.
fn with_colons(digits: &str) -> String {
    digits.as_bytes().rchunks(2).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(":")
}

/// Whether it is a time with no date.
pub fn is_time_of_day(text: &str) -> bool {
    let text = as_time_of_day(text);
    let mut scanner = Scanner(text.as_bytes());
    text.contains(':')
        && scanner.time_and_zone(WrittenDate::Plain(Date::ZERO)).is_some()
        && scanner.0.is_empty()
}

/// Spreadsheets keep a time of day as a duration, or on a day of their own.
fn as_time_of_day(text: &str) -> Cow<'_, str> {
    let of_duration = || {
        Time::MIN
            .checked_add(
                jiff::SignedDuration::try_from_secs_f64(text.strip_suffix('s')?.parse().ok()?)
                    .ok()?,
            )
            .ok()
    };
    let is_placeholder =
        |it: &Written| matches!(it.date, WrittenDate::Plain(date) if date.year() <= 1900);
    let time = of_duration().or_else(|| parse(text).filter(is_placeholder)?.time);
    time.map_or(text.into(), |time| time.to_string().into())
}

/// A date and a time from two cells, as one would have them. The date may be at midnight.
pub fn joined(date: &str, time: &str) -> String {
    let date = match parse(date) {
        Some(written) if written.time == Some(Time::MIN) => {
            date.split([' ', 'T']).next().filter(|it| parse(it).is_some()).unwrap_or(date)
        }
        _ => date,
    };
    match time.len() {
        3..=6
            if time.bytes().all(|byte| byte.is_ascii_digit())
                && parse(date).or(compact(date)).is_some() =>
        {
            format!("{date} {}", with_colons(time))
        }
        _ => format!("{date} {}", as_time_of_day(time)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cells::zone::Zone;

    fn read(text: &str, order: DateOrder) -> Option<String> {
        let written = parse(text).or(compact(text))?;
        let zone = jiff::tz::TimeZone::get("America/New_York").unwrap();
        let moment = Zone::new(&zone).moment(written.date.in_order(order)?, written)?;
        Some(moment.readings[0].to_string())
    }

    #[test]
    fn the_short_cut_for_iso_times_reads_nothing_differently() {
        let (mut random, mut taken) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..50_000 {
            let mut text = b"2020-02-29T20:59:59.1234567891"[..random.usize(18..=30)].to_vec();
            text.extend(random.bool().then_some(b'Z'));
            for _ in 0..random.usize(..3) {
                let place = random.usize(..text.len());
                text[place] = *random.choice(b"000123456789 -:.,TZ+").unwrap();
            }
            if let Some(written) = iso(&text) {
                assert_eq!(Some(written), scan(str::from_utf8(&text).unwrap()));
                taken += 1;
            }
        }
        assert!(taken > 10_000, "{taken}");
    }

    #[test]
    fn one_moment_is_read_from_every_spelling() {
        let spellings = [
            "2019-06-01 20:05:00.0000",
            "2019/6/1T20:05",
            "2019-06-02T00:05:00Z",
            "2019-06-02 00:05:00 UTC",
            "2019-06-01 17:05:00-07",
            "2019-06-02 05:35:00,0 +0530",
            "6/1/19 8:05 PM",
            "6/1/2019, 8:05:00\u{202f}p.m.",
            "Saturday, June 1st, 2019 at 8:05pm",
            "Sun, 02 Jun 2019 00:05:00 GMT",
            "1-JUN-19 20:05",
            "2019-Jun-01 20:05",
            "Sat Jun  1 20:05:00 2019",
            "Sat Jun 1 17:05:00 PDT 2019",
            "Sun Jun 02 00:05:00 +0000 2019",
            "[02/Jun/2019:02:05:00 +0200]",
            "2019-06-02 02:05:00.0000000001 +0200 CEST m=+0.25",
            "Sun Jun 02 2019 02:05:00 GMT+0200 (Central European Summer Time)",
            "2019-06-02T02:05:00+02:00[Europe/Paris]",
            "2019-06-01 20:05 EDT",
            "20190601200500",
            "20190602T000500Z",
            "Samstag, 1. Juni 2019 um 20:05 Uhr",
            "1 juin 2019 à 20h05",
            "sáb, 1 de junio de 2019, 8:05 p. m.",
            "01/giu/19 8:05 PM",
            "1 cze 2019 20.05.00",
        ];
        for text in spellings {
            assert_eq!(
                read(text, DateOrder::Mdy).as_deref(),
                Some("2019-06-02T00:05:00Z"),
                "{text}"
            );
        }
        assert_eq!(read("01.06.2019 12:05 AM", DateOrder::Dmy).unwrap(), "2019-06-01T04:05:00Z");
        for text in ["1559433900", "1559433900000", "1559433900000000000"] {
            assert_eq!(since_epoch(text), Some(Timestamp::from_seconds(1_559_433_900)));
        }
    }

    #[test]
    fn what_is_not_clearly_a_moment_is_not_read() {
        let texts = [
            "43:51.2",
            "2019-02-30 10:00",
            "2019-06-01 24:30",
            "2019-06-01 13:00 PM",
            "2019-06-01 8:05 CST",
            "2019-06-01 8",
            "June 2019",
        ];
        assert_eq!(texts.map(|text| read(text, DateOrder::Mdy)), [const { None }; 7]);
        assert_eq!(
            ["43617.8368", "20190601200500", "1.55943E+12", "-5"].map(since_epoch),
            [None; 4]
        );
    }

    #[test]
    fn a_date_and_a_time_are_joined_however_each_was_saved() {
        let pairs = [
            ("6/1/2019", "8:05 PM"),
            ("2019-06-01 00:00:00.000", "72300.000s"),
            ("20190601", "2005"),
            ("2019-06-01T00:00:00", "1899-12-30 20:05:00"),
            ("1 Jun 2019", "200500"),
        ];
        for (date, time) in pairs {
            assert_eq!(
                read(&joined(date, time), DateOrder::Mdy).unwrap(),
                "2019-06-02T00:05:00Z",
                "{date}"
            );
        }
    }
}
