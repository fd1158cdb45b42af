//! The parts of a date and time, one after another.

use jiff::{civil::Time, tz::Offset};

use super::{
    date_words::{self, DateWord},
    written::{Written, WrittenDate, date},
};

pub(super) struct Scanner<'a>(pub(super) &'a [u8]);

impl Scanner<'_> {
    pub(super) fn numeric_date(&mut self) -> Option<WrittenDate> {
        let (first, width) = self.digits(4)?;
        let &separator = self.0.split_off_first().filter(|byte| b"-/.".contains(byte))?;
        let (second, _) = self.digits(2).filter(|_| self.take(separator))?;
        let (third, _) = self.digits(4)?;
        let fields = [first, second, third].map(|field| field as i16);
        match width {
            4 => date(fields[0], fields[1], fields[2]).map(WrittenDate::Plain),
            _ => Some(WrittenDate::Unordered { fields, separator }),
        }
    }

    /// `Sat, 1 Jun 2019`, `June 1st, 2019`, `01-Jun-19` or `2019-Jun-01`.
    pub(super) fn worded_date(&mut self) -> Option<WrittenDate> {
        let (mut month, mut numbers) = (None, Vec::new());
        while month.is_none() || numbers.len() < 2 {
            while self.take(b'-') || self.take(b'/') || self.take(b'.') || self.skip_spaces() {}
            if let Some(number) = self.digits(4) {
                numbers.push(number);
                if numbers.len() > 2 {
                    return None;
                }
                _ = ["st", "nd", "rd", "th", "er "].iter().any(|ending| self.take_word(ending));
                continue;
            }
            if let DateWord::Month(number) = self.date_word()? {
                month = Some(number);
            }
        }
        match numbers[..] {
            // What seemed a year is the hour.
            [_, (_, 2)] if self.0.starts_with(b":") => None,
            [(year, 4), (day, _)] | [(day, _), (year, 2 | 4)] => {
                date(year as i16, month?, day as i16).map(WrittenDate::Plain)
            }
            _ => None,
        }
    }

    /// As C's `ctime` and the `date` command write it: `Sat Jun  1 20:05:00 EDT 2019`.
    pub(super) fn year_last(&mut self) -> Option<Written> {
        let mut month = None;
        while !self.0.first()?.is_ascii_digit() {
            if let DateWord::Month(number) = self.date_word()? {
                month = Some(number);
            }
            self.skip_spaces();
        }
        let (day, _) = self.digits(2).filter(|_| self.skip_spaces())?;
        let (clock, year) = self.0.split_last_chunk::<4>()?;
        let date = date(Scanner(year).exactly(4)? as i16, month?, day as i16)?;
        let mut clock = Scanner(clock.strip_suffix(b" ")?);
        clock.time_and_zone(WrittenDate::Plain(date)).filter(|_| clock.0.is_empty())
    }

    #[inline]
    pub(super) fn time_and_zone(&mut self, date: WrittenDate) -> Option<Written> {
        let (time, has_seconds) = self.time()?;
        let mut written = Written { time: Some(time), has_seconds, ..Written::bare(date) };
        if self.0.is_empty() || self.take_word("uhr") {
            return Some(written);
        }
        let letters = self.word().to_ascii_uppercase();
        written.offset = date_words::offset_of(&letters);
        if matches!(self.0, [b'+' | b'-', ..])
            && (letters.is_empty() || written.offset == Some(Offset::UTC))
        {
            written.offset = Some(self.offset()?);
            // Go, Java and JavaScript go on to name the zone, which adds nothing.
            self.skip_spaces();
            if matches!(self.0, [b'(' | b'[' | b'A'..=b'Z' | b'+' | b'-', _, _, ..]) {
                self.0 = &[];
            }
        } else if written.offset.is_none() {
            // `AM` and `PM` are not zones, but hours that make no sense.
            let mut padded = [b' '; 5];
            padded.get_mut(..letters.len()).filter(|it| it.len() >= 3)?.copy_from_slice(&letters);
            written.abbreviation = Some(padded);
        }
        Some(written)
    }

    fn time(&mut self) -> Option<(Time, bool)> {
        let (hour, _) = self.digits(2)?;
        let &separator = self.0.split_off_first().filter(|byte| b":.h".contains(byte))?;
        let minute = self.exactly(2)?;
        let (has_seconds, mut second, mut nanos) = (self.take(separator), 0, 0);
        // `8.05` may as well be a fraction of an hour.
        if separator == b'.' && !has_seconds {
            return None;
        }
        if has_seconds {
            // A leap second counts as the one before it.
            second = self.exactly(2).filter(|&second| second <= 60)?.min(59);
            if self.take(b'.') || self.take(b',') {
                let (fraction, width) = self.digits(9)?;
                nanos = fraction * 10i32.pow(9 - width as u32);
                while self.digits(9).is_some() {}
            }
        }
        self.skip_spaces();
        let hour = match hour {
            _ if self.0.is_empty() => hour,
            1..=12 if ["am", "a.m.", "a. m."].iter().any(|it| self.take_word(it)) => hour % 12,
            1..=12 if ["pm", "p.m.", "p. m."].iter().any(|it| self.take_word(it)) => hour % 12 + 12,
            _ => hour,
        };
        self.skip_spaces();
        Some((Time::new(hour as i8, minute as i8, second as i8, nanos).ok()?, has_seconds))
    }

    /// `-04`, `-0400` or `-04:00`.
    fn offset(&mut self) -> Option<Offset> {
        let sign = if self.0.split_off_first()? == &b'-' { -1 } else { 1 };
        let (hours, _) = self.digits(2)?;
        self.take(b':');
        let minutes = self.digits(2).map_or(0, |(minutes, _)| minutes);
        Offset::from_seconds(sign * 60 * (60 * hours + minutes)).ok()
    }

    /// A number of up to `most` digits, and how many it had.
    fn digits(&mut self, most: usize) -> Option<(i32, usize)> {
        let (mut number, mut width) = (0, 0);
        while width < most
            && let Some(digit @ b'0'..=b'9') = self.0.get(width)
        {
            number = 10 * number + i32::from(digit - b'0');
            width += 1;
        }
        self.0 = &self.0[width..];
        (width > 0).then_some((number, width))
    }

    pub(super) fn exactly(&mut self, count: usize) -> Option<i32> {
        self.digits(count).filter(|&(_, width)| width == count).map(|(number, _)| number)
    }

    fn date_word(&mut self) -> Option<DateWord> {
        let text = str::from_utf8(self.0).ok()?;
        let (word, rest) =
            text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()));
        self.0 = rest.as_bytes();
        date_words::meaning(&word.to_lowercase())
    }

    fn word(&mut self) -> &[u8] {
        let length = self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
        self.0.split_off(..length).unwrap_or_default()
    }

    pub(super) fn take(&mut self, byte: u8) -> bool {
        self.0.first() == Some(&byte) && self.0.split_off_first().is_some()
    }

    pub(super) fn take_word(&mut self, word: &str) -> bool {
        let is_next =
            self.0.get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()));
        is_next && self.0.split_off(..word.len()).is_some()
    }

    /// Commas count, and so do the no-break spaces that some systems put before AM.
    pub(super) fn skip_spaces(&mut self) -> bool {
        let before = self.0.len();
        while let [b' ' | b',', rest @ ..]
        | [0xc2, 0xa0, rest @ ..]
        | [0xe2, 0x80, 0xaf, rest @ ..] = self.0
        {
            self.0 = rest;
        }
        self.0.len() < before
    }
}
