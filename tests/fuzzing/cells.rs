use calibrant_records::cells::{
    dates::{self, DateOrder},
    durations::{self, Unit},
    numbers::{self, Readings},
    zone::Zone,
};
use jiff::tz::TimeZone;

use super::fuzz;

pub(super) const TOKENS: &[&[u8]] = &[
    b"0",
    b"-",
    b"+",
    b":",
    b".",
    b",",
    b" ",
    b"/",
    b"T",
    b"Z",
    b"e",
    b"(",
    b"24",
    b"60",
    b"9999",
    b"32768",
    b"99999999999999999999",
    b"1e308",
    b"PM",
    b"GMT",
    b"d",
    b"\xc3\xa9",
    b"\xc2\xa0",
    b"\xe2\x80\xaf",
    b"\xc4\xb0",
];

fn fuzz_text(name: &str, seeds: &str, mut target: impl FnMut(&str) -> bool) {
    let seeds = seeds.split('|').map(Into::into).collect();
    fuzz(name, seeds, TOKENS, |bytes| bytes.len() < 200 && target(&String::from_utf8_lossy(bytes)));
}

#[test]
#[ignore = "a fuzzer"]
fn times() {
    let seeds = "2024-03-10 02:30:00.123|2024-11-03T01:30:00-04:00|6/1/19 8:05 PM|13.08.2024 9.41|\
        Tue Aug 13 09:41:07 UTC 2024|[13/Aug/2024:02:41:07 -0700]|13 août 2024 09:41|13/ago/24 9:41 a. m.|\
        2024-08-13 09:41:07.5 +0000 UTC m=+0.1|Tue Aug 13 2024 11:41:07 GMT+0200 (CEST)|20240813T094107Z|\
        20240813094107|2024-08-13 15:11 IST|1723542067.25|1723542067000000000|9999-12-31 23:59:59|0941";
    let rules = TimeZone::get("America/New_York").unwrap();
    let mut zone = Zone::new(&rules);
    fuzz_text("times", seeds, |text| {
        let joined = dates::joined("2024-08-13", text);
        let written = [dates::parse(text), dates::compact(text), dates::parse(&joined)];
        let mut is_read = dates::is_time_of_day(text);
        for written in written.into_iter().flatten() {
            for order in [DateOrder::Mdy, DateOrder::Dmy, DateOrder::Ymd] {
                is_read |= written
                    .date
                    .in_order(order)
                    .and_then(|date| zone.moment(date, written))
                    .is_some();
            }
        }
        is_read | dates::since_epoch(text).and_then(|time| zone.at(time)).is_some()
    });
}

#[test]
#[ignore = "a fuzzer"]
fn numbers() {
    fuzz_text(
        "numbers",
        "1234.5|1,234.5|1.234,5|1 234,5|-0.50|1,234|1.5E+15|1'000|+7|12,34,567",
        |text| {
            let plain = match numbers::read(text) {
                Readings::NoNumber => return numbers::small(text).is_some(),
                Readings::Sure(plain, _) => vec![plain.into_owned()],
                Readings::Either { point, comma } => vec![point, comma],
            };
            for plain in plain {
                assert!(numbers::value(&plain).is_none_or(f64::is_finite), "{text:?}");
                _ = (
                    dates::since_epoch(&plain),
                    Unit::D.of_plain(&plain),
                    Unit::Ns.of_plain(&plain),
                );
            }
            true
        },
    );
}

#[test]
#[ignore = "a fuzzer"]
fn durations() {
    let seeds = "1:02:03.5|1-02:03:04|1.00:02:00|2 days, 3:00:05|0h 5min. 30sec.|1w 2d|PT1H2M3S|4:00|250µs|\
        DurationMins|Time in minutes within business hours|elapsed (ms)";
    fuzz_text("durations", seeds, |text| {
        let spans =
            [Unit::S, Unit::MmSs, Unit::HhMm].map(|unit| durations::spelled_out(text, unit));
        Unit::in_header(text).is_some() | spans.iter().any(Option::is_some)
    });
}
