//! Durations that carry their own units, and the units of those that do not.

use calibrant_core::Span;
use itertools::Itertools;

use super::numbers;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Unit {
    Ns,
    Us,
    Ms,
    S,
    Min,
    H,
    D,
    #[value(name = "mm:ss")]
    MmSs,
    #[value(name = "hh:mm")]
    HhMm,
}

/// Words that a unit may be run together with, as in `durationms`.
const STEMS: [&str; 9] =
    ["duration", "time", "elapsed", "latency", "length", "size", "total", "idle", "busy"];
/// After these, a unit says which time is counted, and not how.
const QUALIFIERS: [&str; 9] =
    ["business", "working", "work", "office", "opening", "calendar", "per", "of", "after"];

impl Unit {
    /// `None` if its durations are not bare numbers.
    pub fn times(self, count: f64) -> Option<Span> {
        Some(Span::from_secs_f64(match self {
            Self::Ns => count / 1e9,
            Self::Us => count / 1e6,
            Self::Ms => count / 1_000.0,
            Self::S => count,
            Self::Min => count * 60.0,
            Self::H => count * 3_600.0,
            Self::D => count * 86_400.0,
            Self::MmSs | Self::HhMm => return None,
        }))
    }

    /// The same for a number in its plainest spelling, which may be too long for a float.
    pub fn of_plain(self, plain: &str) -> Option<Span> {
        match (self, plain.parse::<i64>()) {
            (Self::Ns, Ok(nanos)) => Some(Span::from_micros(nanos / 1_000)),
            _ => self.times(numbers::value(plain)?),
        }
    }

    fn named(word: &str) -> Option<Self> {
        Some(match word {
            "ns" | "nsec" | "nanos" | "nanoseconds" => Self::Ns,
            "us" | "µs" | "μs" | "usec" | "usecs" | "micros" | "microseconds" => Self::Us,
            "ms" | "msec" | "msecs" | "millis" | "millisecs" | "millisecond" | "milliseconds" => {
                Self::Ms
            }
            "s" | "sec" | "secs" | "second" | "seconds" | "sek" | "sekunden" | "secondes"
            | "segundos" | "secondi" | "초" | "秒" => Self::S,
            "m" | "min" | "mins" | "minute" | "minutes" | "minuten" | "minutos" | "minuti"
            | "분" | "分" => Self::Min,
            "h" | "hr" | "hrs" | "hour" | "hours" | "std" | "stunden" | "heures" | "horas" => {
                Self::H
            }
            "d" | "day" | "days" | "tage" | "jours" | "días" | "dias" | "giorni" => Self::D,
            _ => return None,
        })
    }

    /// The unit in a header such as `Duration (ms)`, `idleMinutes` or `Time in minutes within
    /// business hours`.
    pub fn in_header(header: &str) -> Option<Self> {
        let (lower, words) = (header.to_lowercase(), words(header));
        if !lower.contains("h:mm:ss")
            && let Some(unit) = [("hh:mm", Self::HhMm), ("mm:ss", Self::MmSs)]
                .iter()
                .find(|it| lower.contains(it.0))
        {
            return Some(unit.1);
        }
        let ranked = words.iter().enumerate().filter_map(|(position, word)| {
            let before = position.checked_sub(1).map_or("", |before| &words[before]);
            let endings = STEMS.iter().filter_map(|stem| Some(word.rsplit_once(stem)?.1));
            let mut endings =
                endings.filter(|it| it.len() > 1).map(|it| it.trim_start_matches("in"));
            let unit = Self::named(word).or_else(|| endings.find_map(Self::named))?;
            // A short word, as in `driver's time`, is a unit only at the end or in brackets.
            let is_short = word.len() == 1 || matches!(word.as_str(), "us" | "std");
            let is_set_apart = position + 1 == words.len() || lower.contains(&format!("({word})"));
            let rank = match before {
                "in" | "en" => 3,
                _ if is_short && !is_set_apart => return None,
                _ if QUALIFIERS.contains(&before) => 0,
                _ if is_set_apart => 2,
                _ => 1,
            };
            Some((rank, unit))
        });
        ranked.max_by_key(|&(rank, _)| rank).map(|(_, unit)| unit)
    }
}

/// In lower case, and split where a capital follows a small letter too.
pub(crate) fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in std::iter::once(' ').chain(header.chars()).tuple_windows() {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map_into().collect()
}

/// Reads `1:02:03`, `0 days 01:02:03.5`, `PT62M`, `1w 2d` or `14h 26min. 2sec.`. Two fields such as
/// `2:03` could be hours or minutes, and are read only if `unit` says which.
pub fn spelled_out(text: &str, unit: Unit) -> Option<Span> {
    let text = text.to_lowercase();
    if text.starts_with('p') || text.starts_with('-') {
        return text.parse().ok();
    }
    let (mut rest, mut total) = (text.as_str(), None::<Span>);
    while !rest.is_empty() {
        let (number, after) = rest.split_at(
            rest.find(|c: char| !matches!(c, '0'..='9' | '.' | ':' | '-')).unwrap_or(rest.len()),
        );
        let after = after.trim_start();
        let (word, after) =
            after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        let count = || number.parse().ok().filter(|_| !number.contains('-'));
        let part = match word {
            "" => on_a_clock(number, if total.is_some() { Unit::S } else { unit })?,
            "w" | "wk" | "week" | "weeks" => Unit::D.times(7.0 * count()?)?,
            word => Unit::named(word)?.times(count()?)?,
        };
        total = Some(total.unwrap_or_default() + part);
        rest = after.trim_start_matches(['.', ',', ' ']);
    }
    total
}

/// `1:02:03`, with any days before it as Slurm (`1-`) or .NET (`1.` or `1:`) writes them.
fn on_a_clock(text: &str, unit: Unit) -> Option<Span> {
    let (first, rest) = text.split_once(':')?;
    let (whole, last) =
        rest.rsplit_once(':').map_or((None, rest), |(whole, last)| (Some(whole), last));
    let whole = first.split(['-', '.']).chain(whole.into_iter().flat_map(|it| it.split(':')));
    let whole: Vec<f64> =
        whole.map(|field| field.parse::<u32>().ok().map(f64::from)).collect::<Option<_>>()?;
    let last: f64 = last.parse().ok().filter(|_| !last.contains('-'))?;
    let (days, hours, minutes, seconds) = match (&whole[..], first.contains(['-', '.']), unit) {
        (&[days, hours, minutes], ..) => (days, hours, minutes, last),
        (&[days, hours], true, _) if first.contains('-') => (days, hours, last, 0.0),
        (&[hours, minutes], false, _) => (0.0, hours, minutes, last),
        (&[minutes], _, Unit::MmSs) => (0.0, 0.0, minutes, last),
        (&[hours], _, Unit::HhMm) => (0.0, hours, last, 0.0),
        _ => return None,
    };
    Unit::S.times(86_400.0 * days + 3_600.0 * hours + 60.0 * minutes + seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_only_if_they_say_their_units() {
        let seconds = |text| spelled_out(text, Unit::S).map(Span::as_secs_f64);
        for text in
            ["1:02:03", "0 days 01:02:03", "PT1H2M3S", "1h 2min. 3sec.", "1h2m3s", "3723.000s"]
        {
            assert_eq!(seconds(text), Some(3_723.0), "{text}");
        }
        for text in [
            "1-00:02:00",
            "1-00:02",
            "1.00:02:00",
            "1.00:02:00.0000000",
            "1:00:02:00",
            "1 day, 0:02:00",
        ] {
            assert_eq!(seconds(text), Some(86_520.0), "{text}");
        }
        assert_eq!(["1w 2d", "250µs"].map(seconds), [Some(777_600.0), Some(0.000_25)]);
        assert_eq!(
            ["2:03", "12", "3 apples", "", "1,5 h", "1.5:03", "1h-2m"].map(seconds),
            [None; 7]
        );
        let two_fields =
            [Unit::MmSs, Unit::HhMm].map(|unit| spelled_out("2:03", unit).unwrap().as_secs_f64());
        assert_eq!(two_fields, [123.0, 7_380.0]);
    }

    #[test]
    fn a_header_gives_its_unit_however_it_is_written() {
        use Unit::*;
        let headers = [
            ("durationMs", Ms),
            ("DURATIONMS", Ms),
            ("elapsedMillis", Ms),
            ("duration_us", Us),
            ("time_ns", Ns),
            ("DurationMins", Min),
            ("durationinminutes", Min),
            ("Minutes (business hours)", Min),
            ("Resolution time in minutes within business hours", Min),
            ("Wait (business hours)", H),
            ("Duration (s) of trip", S),
            ("Second response time (hours)", H),
            ("Talk (mm:ss)", MmSs),
        ];
        for (header, unit) in headers {
            assert_eq!(Unit::in_header(header), Some(unit), "{header}");
        }
        let with_none = [
            "durations",
            "items",
            "Driver's time",
            "durée d'attente",
            "Status",
            "Length (hh:mm:ss)",
        ];
        assert_eq!(with_none.map(Unit::in_header), [None; 6]);
    }
}
