//! The policy tables, as text in cells, for the terminal and the page alike.

use itertools::{Itertools, chain};

use super::{
    forecasts::Forecasts,
    summary::{Bill, Bills, RideCosts, Rides},
    words::{Nouns, amount, count, counted, saving},
};

/// More scopes than this are for `--json`.
pub const SCOPES_SHOWN: usize = 10;
pub(super) const KEY: &str = "OPT is the least that could have been paid, knowing the future. * is the policy served. ± is a 95% interval, in points.";

pub(super) struct Table {
    pub(super) headers: Vec<String>,
    pub(super) rows: Vec<Row>,
}

pub(super) struct Row {
    pub(super) name: String,
    pub(super) link: Option<String>,
    pub(super) is_served: bool,
    pub(super) figures: Vec<String>,
}

impl Row {
    pub(super) fn new(name: &str, served: &str, figures: impl IntoIterator<Item = String>) -> Self {
        Self {
            name: name.into(),
            link: None,
            is_served: name == served,
            figures: figures.into_iter().collect(),
        }
    }
}

pub(super) fn ratio(number: f64) -> String {
    format!("{number:.3}")
}

pub(super) fn rides(rides: &Rides) -> Table {
    let mut table = bills(&Bills::of(&[rides]), rides.served);
    table
        .headers
        .extend(["mean", "worst"].map(|which| format!("{which} {}/OPT", rides.nouns().ride)));
    for row in &mut table.rows {
        let ratios = rides
            .policies
            .get(&*row.name)
            .map(|of| [large_ratio(of.mean_ratio, 3), large_ratio(of.worst_ratio, 2)]);
        row.figures.extend(ratios.unwrap_or_default());
    }
    table
}

/// A policy that buys at once pays any number of times OPT on a very short ride.
fn large_ratio(number: f64, decimals: usize) -> String {
    if number < 1e3 { format!("{number:.decimals$}") } else { amount(number) }
}

pub(super) fn bills(bills: &Bills, served: &str) -> Table {
    let baseline = bills.policies["break_even"].cost;
    let row = |name, bill: Bill, buys| {
        Row::new(
            name,
            served,
            [
                saving(bill.cost, baseline),
                bill.over_break_even.map(|it| it.interval_cell()).unwrap_or_default(),
                ratio(bill.cost_ratio),
                amount(bill.cost),
                buys,
            ],
        )
    };
    let opt = row(
        "OPT",
        Bill { cost: bills.opt_cost, cost_ratio: 1.0, buys: 0, over_break_even: None },
        String::new(),
    );
    let policies = bills.policies.iter().map(|(&name, &bill)| (name, bill));
    let policies = policies
        .sorted_by_key(|&(name, _)| name != "adaptive")
        .chain([("best fixed", bills.best_fixed)]);
    let buys = &format!("{}s", bills.nouns().buy);
    let headers =
        ["policy", "saving over break_even", "95% interval", "cost/OPT", "cost (s)", buys];
    Table {
        headers: headers.map(String::from).into(),
        rows: chain!([opt], policies.map(|(name, bill)| row(name, bill, count(bill.buys))))
            .collect(),
    }
}

/// `sweep` is one scope at several values of b.
pub(super) fn sweep(sweep: &[Rides], figure: fn(&RideCosts) -> f64) -> Table {
    let total = |policy: &str| sweep.iter().map(|rides| rides.policies[policy].cost).sum::<f64>();
    let rows = sweep[0].policies.keys().map(|policy| {
        let ratios = sweep.iter().map(|rides| figure(&rides.policies[policy]));
        let mean = ratios.clone().sum::<f64>() / sweep.len() as f64;
        let figures =
            chain!(ratios.map(ratio), [ratio(mean), saving(total(policy), total("break_even"))]);
        Row::new(policy, sweep[0].served, figures)
    });
    let prices = sweep.iter().map(|rides| format!("{} s", amount(rides.break_even_seconds)));
    let headers =
        chain!(["policy".into()], prices, ["mean".into(), "saving over break_even".into()]);
    Table { headers: headers.collect(), rows: rows.collect() }
}

pub(super) fn about_rides(rides: &Rides) -> String {
    let Nouns { ride, key, buying, rent, .. } = rides.nouns();
    let keys =
        if rides.keys > 1 { format!(" of {}", counted(rides.keys, key)) } else { String::new() };
    let usual = format!("{buying} costs {} s of {rent}", amount(rides.break_even_seconds));
    let price = match rides.priced {
        0 => usual,
        priced if priced >= rides.settled => "each has its own price".into(),
        _ => format!("{usual}, unless a {ride} has its own price"),
    };
    let between = if rides.status.has_requests { " between requests" } else { "" };
    let floor = rides.status.prewarm_opt_cost.filter(|_| rides.opt_cost > 0.0).map(|floor| {
        format!(
            " OPT cannot start ahead of a request; with that, the least is {}.",
            ratio(floor / rides.opt_cost)
        )
    });
    format!(
        "{}{between}{keys}; {price}.{}",
        counted(rides.settled, ride),
        floor.unwrap_or_default()
    )
}

pub(super) fn about_total(total: &Bills) -> String {
    format!(
        "{} in {}.",
        counted(total.settled, total.nouns().ride),
        counted(total.scopes as u64, "scope")
    )
}

pub(super) fn about_forecasts(forecasts: &Forecasts) -> Option<String> {
    let (auc, points) = (forecasts.auc?, 100.0 * forecasts.calibration_error?);
    let drift = match forecasts.drift_alarms {
        0 => String::new(),
        1 => " Drift was detected once.".into(),
        alarms => format!(" Drift was detected {} times.", count(alarms)),
    };
    Some(format!(
        "Scores have an AUC of {auc:.3}. Recent probabilities were off by {points:.1} points on average.{drift}"
    ))
}
