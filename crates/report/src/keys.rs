//! How each key stands: all of them as CSV, and those that matter most as a table.

use std::io;

use calibrant_core::{Engine, KeyStatus, Name, ScopeView};
use itertools::Itertools;

use super::{
    inert_cell,
    tables::{Row, Table},
    words::{Nouns, amount, count, saving, seconds},
};

const KEYS_SHOWN: usize = 12;

/// `--timeouts`, by scope and then by key.
pub fn write_timeouts(engine: &Engine, file: impl io::Write) -> csv::Result<()> {
    let mut table = csv::Writer::from_writer(file);
    table.write_record([
        "scope",
        "key",
        "buy_after_seconds",
        "break_even_seconds",
        "rides",
        "buys",
        "saving",
        "cost",
        "break_even_cost",
        "opt_cost",
    ])?;
    for scope in engine.scopes().sorted_by_key(|scope| scope.name()) {
        for key in scope.keys().sorted_unstable_by(|left, right| left.key.cmp(&right.key)) {
            let figures = [
                key.buy_after.as_secs_f64(),
                key.break_even.as_secs_f64(),
                key.rides as f64,
                key.buys as f64,
                saved(&key),
                key.cost,
                key.break_even_cost,
                key.opt_cost,
            ];
            let names = [scope.name(), &key.key].map(|name| inert_cell(name).into_owned());
            let to_the_microsecond = |figure: f64| ((figure * 1e6).round() / 1e6 + 0.0).to_string();
            table.write_record(names.into_iter().chain(figures.map(to_the_microsecond)))?;
        }
    }
    Ok(table.flush()?)
}

pub(super) fn saved(key: &KeyStatus) -> f64 {
    key.break_even_cost - key.cost
}

/// The keys of a scope on which most was saved or lost.
pub struct NotableKeys {
    pub(super) scope: Name,
    keys: Vec<KeyStatus>,
}

impl NotableKeys {
    /// `None` if the scope has no keys by name.
    pub fn of(scope: ScopeView<'_>) -> Option<Self> {
        let named = scope.keys().filter(|key| !key.key.is_empty());
        let keys = named
            .k_largest_by(KEYS_SHOWN, |left, right| {
                saved(left).abs().total_cmp(&saved(right).abs())
            })
            .collect_vec();
        (!keys.is_empty()).then(|| Self { scope: scope.name().clone(), keys })
    }

    pub(super) fn table(&self, Nouns { key, ride, buy, .. }: Nouns) -> Table {
        let row = |key: &KeyStatus| {
            let [buy_after, price] =
                [key.buy_after, key.break_even].map(|it| seconds(it.as_secs_f64()));
            let figures = [
                amount(saved(key)),
                saving(key.cost, key.break_even_cost),
                buy_after,
                price,
                count(key.rides),
                count(key.buys),
            ];
            Row::new(&key.key, "", figures)
        };
        let headers = [
            key,
            "saved (s)",
            "saving over break_even",
            "timeout now",
            "price",
            &format!("{ride}s"),
            &format!("{buy}s"),
        ];
        Table {
            headers: headers.map(String::from).into(),
            rows: self.keys.iter().map(row).collect(),
        }
    }
}
