//! `1234.5`, `1,234.5`, `1.234,5`, `1 234,5` and `1'234.5`.

use std::borrow::Cow;

/// The mark before the decimals. The other one then separates thousands.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

/// What a cell is, read each way. Numbers come in their plainest spelling: `5379.1`, `1986`.
#[derive(Debug, PartialEq)]
pub enum Readings<'a> {
    NoNumber,
    /// It can be read one way only, or is the same either way. The first shows the mark.
    Sure(Cow<'a, str>, Option<Decimal>),
    /// Such as `1,234`.
    Either {
        point: String,
        comma: String,
    },
}

pub fn read(text: &str) -> Readings<'_> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, decimals) = unsigned.split_at(leading_digits(unsigned));
    match decimals.strip_prefix('.') {
        _ if whole.is_empty() && !decimals.starts_with(['.', ',', '+', '−']) => {
            return Readings::NoNumber;
        }
        None if decimals.is_empty() => return Readings::Sure(text.into(), None),
        Some(decimals) if decimals.len() != 3 && !whole.is_empty() && is_digits(decimals) => {
            return Readings::Sure(without_idle_zeros(text).into(), Some(Decimal::Point));
        }
        _ => {}
    }
    match (plain(text, '.', ','), plain(text, ',', '.')) {
        (Some(point), Some(comma)) if point == comma => Readings::Sure(point.into(), None),
        (Some(point), Some(comma)) => Readings::Either { point, comma },
        (Some(point), None) => Readings::Sure(point.into(), Some(Decimal::Point)),
        (None, Some(comma)) => Readings::Sure(comma.into(), Some(Decimal::Comma)),
        (None, None) => Readings::NoNumber,
    }
}

/// The value of a number in its plainest spelling.
pub fn value(plain: &str) -> Option<f64> {
    fast_float2::parse(plain).ok().filter(|number: &f64| number.is_finite())
}

/// For coordinates and the like, which are too small to have thousands.
pub fn small(text: &str) -> Option<f64> {
    value(text).or_else(|| value(&text.replace(',', ".").replace('−', "-")))
}

#[inline]
pub fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

/// The text must have a decimal point.
fn without_idle_zeros(text: &str) -> &str {
    text.trim_end_matches('0').trim_end_matches('.')
}

fn plain(text: &str, decimal: char, thousands: char) -> Option<String> {
    let (sign, text) = match text.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (text, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (whole, decimals) = text.split_once(decimal).unwrap_or((text, ""));

    let groups: Vec<_> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let has_digits = !whole.is_empty() || !decimals.is_empty();
    if !(has_digits
        && (groups.len() == 1 || is_grouped)
        && groups.iter().all(|group| is_digits(group))
        && is_digits(decimals))
    {
        return None;
    }
    let number = format!("{sign}{:0>1}.{decimals}", groups.concat());
    Some(format!("{}{exponent}", without_idle_zeros(&number)))
        .filter(|number| value(number).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_can_mean_only_one_thing_is_read_whatever_its_marks() {
        let spellings = [
            ("1986", "1986", None),
            ("1 986", "1986", None),
            ("1986.0", "1986", Some(Decimal::Point)),
            ("5379.10", "5379.1", Some(Decimal::Point)),
            ("5379,10", "5379.1", Some(Decimal::Comma)),
            ("100.00", "100", Some(Decimal::Point)),
            ("0.125", "0.125", Some(Decimal::Point)),
            ("-1,234,567", "-1234567", Some(Decimal::Point)),
            ("1.234,50", "1234.5", Some(Decimal::Comma)),
            ("1'234.5", "1234.5", Some(Decimal::Point)),
            (",5", "0.5", Some(Decimal::Comma)),
            ("1,5E+03", "1.5E+03", Some(Decimal::Comma)),
        ];
        for (text, plain, mark) in spellings {
            assert_eq!(read(text), Readings::Sure(plain.into(), mark), "{text}");
        }
        for text in ["", "-", ".", "JC105", "12 34", "1,2,3", "1e", "1e999", "12:30", "nan"] {
            assert_eq!(read(text), Readings::NoNumber, "{text}");
        }
    }

    #[test]
    fn three_digits_after_one_mark_can_be_read_either_way() {
        assert_eq!(read("1,230"), Readings::Either { point: "1230".into(), comma: "1.23".into() });
        assert_eq!(read("1.230"), Readings::Either { point: "1.23".into(), comma: "1230".into() });
    }
}
