//! The answers to an owner's questions, in sentences.

use calibrant_core::internal::NEVER;

use super::{
    savings::Saving,
    summary::{Bill, Bills, Rides, saving_in},
    words::{counted, length, percent, seconds},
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
    let better = ["adaptive", "empirical", "prewarm"]
        .into_iter()
        .filter_map(|name| Some((name, *bills.policies.get(name)?)))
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
        format!(
            "Against {rival}, {name} {}, with {}.",
            saving.in_words(),
            buys(bill, theirs, bills.nouns().buy)
        )
    });
    advice.into_iter().chain(comparisons).collect()
}

fn buys(ours: Bill, theirs: Bill, noun: &str) -> String {
    let side = if ours.buys > theirs.buys { "more" } else { "fewer" };
    match ours.buys.abs_diff(theirs.buys) {
        0 => format!("as many {noun}s"),
        gap => counted(gap, &format!("{side} {noun}")),
    }
}

/// Which policy is cheapest.
pub(super) fn headline(scopes: &[&Rides]) -> String {
    let bills = Bills::of(scopes);
    let place = match scopes {
        [only] if &*only.scope == "default" => String::new(),
        [only] => format!(" in {}", only.scope),
        _ => format!(" in {} scopes", scopes.len()),
    };
    let subject = match (bills.are_of_requests, scopes.iter().map(|rides| rides.keys).sum()) {
        (true, keys) => format!("the uptime and cold starts of {}{place}", counted(keys, "server")),
        (false, _) => counted(bills.settled, "ride") + &place,
    };
    let cheapest = bills.policies.iter().min_by(|left, right| left.1.cost.total_cmp(&right.1.cost));
    match cheapest.and_then(|(name, bill)| Some((name, bill.over_break_even?, bill.cost_ratio))) {
        _ if bills.settled == 0 => {
            format!("No {} has ended yet, so there is no bill.", bills.nouns().ride)
        }
        Some((name, saving, ratio)) if saving.share > 0.0 => format!(
            "For {subject}, {name} is cheapest, at {ratio:.2} times OPT. Against break_even it {}.",
            saving.in_words()
        ),
        _ => format!("For {subject}, no policy is cheaper than break_even."),
    }
}

/// What the served policy has saved, as an amount.
pub(super) fn saved_so_far(scopes: &[&Rides]) -> Option<String> {
    let bills = Bills::of(scopes);
    let (rival, theirs) = match bills.policies.get("fixed") {
        Some(fixed) => ("your timeout", fixed),
        None => ("break_even", &bills.policies["break_even"]),
    };
    let saved = theirs.cost - bills.served.cost;
    let verb = if saved > 0.0 { "saved" } else { "lost" };
    (saved != 0.0).then(|| {
        format!(
            "So far, what is served has {verb} the worth of {} of {} against {rival}.",
            length(saved.abs()),
            bills.nouns().rent
        )
    })
}
