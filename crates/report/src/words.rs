//! Figures as a reader wants them.

use itertools::Itertools;

/// What a reader calls the things that are decided.
#[derive(Clone, Copy)]
pub(super) struct Nouns {
    pub(super) topic: &'static str,
    pub(super) ride: &'static str,
    pub(super) key: &'static str,
    pub(super) buy: &'static str,
    pub(super) buying: &'static str,
    pub(super) rent: &'static str,
}

impl Nouns {
    pub(super) fn of(are_requests: bool) -> Self {
        match are_requests {
            true => Self {
                topic: "Idle servers",
                ride: "gap",
                key: "server",
                buy: "shutdown",
                buying: "a cold start",
                rent: "uptime",
            },
            false => Self {
                topic: "Rent or buy",
                ride: "ride",
                key: "key",
                buy: "buy",
                buying: "buying",
                rent: "rent",
            },
        }
    }
}

/// `1234567.8` as `1,234,568`. Small amounts keep a decimal.
pub(super) fn amount(number: f64) -> String {
    if number.abs() < 100.0 && number.fract() != 0.0 {
        return format!("{number:.1}");
    }
    let digits = format!("{:.0}", number.abs());
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",");
    if number < 0.0 { format!("-{groups}") } else { groups }
}

pub(super) fn count(number: u64) -> String {
    amount(number as f64)
}

/// `1 ride`, or `1,200 rides`.
pub(super) fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// The share of `baseline` that `cost` saves.
pub(super) fn saving(cost: f64, baseline: f64) -> String {
    let share = if baseline > 0.0 { 1.0 - cost / baseline } else { 0.0 };
    percent(share)
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// With enough digits to be told from a limit.
pub(super) fn share(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// In the currency of the rent.
pub(super) fn money(sum: f64) -> String {
    if sum < 100.0 { format!("{sum:.2}") } else { amount(sum) }
}

pub(super) fn seconds(number: f64) -> String {
    if (0.001..0.1).contains(&number) {
        format!("{number:.3} s")
    } else {
        format!("{} s", amount(number))
    }
}

/// In the unit that reads best.
pub(super) fn length(seconds_long: f64) -> String {
    match seconds_long {
        ..120.0 => seconds(seconds_long),
        ..7_200.0 => format!("{} min", amount(seconds_long / 60.0)),
        ..604_800.0 => format!("{} h", amount(seconds_long / 3_600.0)),
        _ => format!("{} days", amount(seconds_long / 86_400.0)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_grouped_in_thousands() {
        let amounts = [0.0, 2.26, 999.6, 1_234_567.8, -1_000.0].map(amount);
        assert_eq!(amounts, ["0", "2.3", "1,000", "1,234,568", "-1,000"]);
        assert_eq!([0, 1, 1_200].map(|n| counted(n, "ride")), ["0 rides", "1 ride", "1,200 rides"]);
    }
}
