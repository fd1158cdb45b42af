//! The answers to an owner's questions, in sentences.

use calibrant_core::internal::NEVER;

use super::{
    savings::Saving,
    summary::{Bill, Bills, Rides, saving_in},
    words::{counted, percent, seconds},
};

/// A smaller saving is not worth a change of policy.
const WORTH_SWITCHING: f64 = 0.005;

/// What is saved and against what, and which flag would save more.
pub(super) fn about_the_bill(scopes: &[&Rides]) -> Vec<String> {
    let (bills, first) = (Bills::of(scopes), scopes[0]);
    if bills.opt_cost == 0.0 {
        return Vec::new();
    }
    let is_shared = |figure: &dyn Fn(&Rides) -> bool| scopes.iter().all(|rides| figure(rides));
    let served = if is_shared(&|rides| rides.served == first.served) {
        first.served
    } else {
        "what is served"
    };
    let better = ["adaptive", "empirical"]
        .into_iter()
        .map(|name| (name, bills.policies[name]))
        .filter(|(_, bill)| bill.cost < (1.0 - WORTH_SWITCHING) * bills.served.cost)
        .filter(|(name, _)| !saving_in(scopes, Some(name), None).is_tie())
        .min_by(|left, right| left.1.cost.total_cmp(&right.1.cost));

    let yours = match first
        .fixed_timeout_seconds
        .filter(|&it| is_shared(&|rides| rides.fixed_timeout_seconds == Some(it)))
    {
        Some(timeout) if timeout >= NEVER.as_secs_f64() => "staying always on".into(),
        Some(timeout) => format!("your timeout of {}", seconds(timeout)),
        None => "your timeouts".into(),
    };
    let best = match first.best_fixed.as_ref().filter(|_| scopes.len() == 1) {
        Some(best) => {
            format!("the best single timeout in hindsight, {}", seconds(best.timeout_seconds))
        }
        None => "each scope's best single timeout in hindsight".into(),
    };
    let ours = better.map(|(name, _)| name);
    let (present, baseline) = if bills.policies.contains_key("fixed") {
        (yours, "fixed")
    } else {
        ("break_even".into(), "break_even")
    };
    let (name, bill) = better.unwrap_or((served, bills.served));
    let advice = better.map(|(name, bill)| {
        format!(
            "--policy {name} would save {} of what {served} costs.",
            percent(1.0 - bill.cost / bills.served.cost)
        )
    });
    let rivals = [
        (present, saving_in(scopes, ours, Some(baseline)), bills.policies[baseline]),
        (best, Saving::without_interval(bill.cost, bills.best_fixed.cost), bills.best_fixed),
    ];
    let comparisons = rivals.map(|(rival, saving, theirs)| {
        format!("Against {rival}, {name} {}, with {}.", saving.in_words(), buys(bill, theirs))
    });
    advice.into_iter().chain(comparisons).collect()
}

fn buys(ours: Bill, theirs: Bill) -> String {
    match ours.buys.abs_diff(theirs.buys) {
        0 => "as many buys".into(),
        gap => counted(gap, if ours.buys > theirs.buys { "more buy" } else { "fewer buy" }),
    }
}
