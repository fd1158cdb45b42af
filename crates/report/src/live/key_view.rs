//! A key as a row of the table, and on a page of its own.

use calibrant_core::KeyStatus;
use maud::{Markup, html};

use super::glance::{ListedKey, PageQuery};
use crate::{
    chart::{Axis, Chart, Series},
    keys::saved,
    tables::{Row, Table},
    words::{Nouns, amount, count, length},
};

pub(super) const OF_ADAPTIVE: &str = "Timeouts and totals are those of adaptive, whichever policy is served, and savings are against break_even.";

pub(super) fn table(keys: &[ListedKey], Nouns { key, ride, buy, .. }: Nouns) -> Table {
    let row = |listed @ ListedKey { scope, status, .. }: &ListedKey| {
        let timeout = length(status.buy_after.as_secs_f64());
        let figures = [
            scope.to_string(),
            state(status).into(),
            timeout,
            count(status.rides),
            count(status.buys),
            amount(saved(status)),
        ];
        let link = PageQuery::link(&[("scope", scope), ("key", &status.key)]);
        Row { link: Some(link), ..Row::new(listed.name(), "", figures) }
    };
    let headers = [
        key,
        "scope",
        "state",
        "learned timeout",
        &format!("{ride}s"),
        &format!("{buy}s"),
        "saved (s)",
    ];
    Table { headers: headers.map(String::from).into(), rows: keys.iter().map(row).collect() }
}

fn state(key: &KeyStatus) -> &'static str {
    match (key.up, key.in_flight) {
        (false, _) => "down",
        (true, 0) => "up",
        (true, _) => "at work",
    }
}

impl ListedKey {
    pub(super) fn name(&self) -> &str {
        if self.status.key.is_empty() { "(no name)" } else { &self.status.key }
    }

    pub(super) fn own_view(&self, nouns: Nouns) -> Markup {
        let Self { scope, status, lengths } = self;
        let bills = [
            ("OPT", status.opt_cost),
            (status.policy.name(), status.cost),
            ("break_even", status.break_even_cost),
        ];
        let bills = Table {
            headers: ["policy", "cost (s)"].map(String::from).into(),
            rows: bills.map(|(policy, cost)| Row::new(policy, "", [amount(cost)])).into(),
        };
        let known = (1..)
            .map(f64::from)
            .zip(lengths)
            .filter_map(|(place, length)| Some((place, length.as_ref()?.as_secs_f64())));
        let timeout =
            [1.0, lengths.len().max(1) as f64].map(|place| (place, status.buy_after.as_secs_f64()));
        let chart = Chart {
            title: format!("Its last {}s", nouns.ride),
            reading: "Those above the line outlast the timeout that has been learned.",
            x: Axis::Number("from the oldest to the latest"),
            y_label: "seconds",
            series: vec![
                Series::new("length", known),
                Series::new("timeout", timeout.into_iter().filter(|_| lengths.len() > 1)),
            ],
        };
        html! {
            h2 { (self.name()) " in " (scope.as_str()) }
            p.finding { (status.why()) }
            (table(std::slice::from_ref(self), nouns))
            p.note { "Its price for " (nouns.buying) " is " (length(status.break_even.as_secs_f64())) " of " (nouns.rent) ". " (OF_ADAPTIVE) }
            .charts { (chart) div { h3 { "Its bill" } (bills) } }
        }
    }
}
