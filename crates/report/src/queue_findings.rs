//! The answers to a manager's questions, in sentences.

use itertools::{Itertools, chain};

use super::{
    queue_summary::{JobCosts, Jobs},
    words::{count, counted, length},
};

/// The share of each priority's jobs that a crew should keep within the SLA.
const ENOUGH_WITHIN: f64 = 0.95;

/// The first is the one that matters most. `sweep` is one queue, with what is served first.
pub(super) fn about_the_queue(sweep: &[Jobs]) -> Vec<String> {
    let jobs = &sweep[0];
    let fifo = &jobs.policies["fifo"];
    if jobs.scored == 0 {
        return vec!["No job has been completed yet.".into()];
    }
    if fifo.delay.longest() == 0.0 {
        return vec!["No job ever waited, so the order makes no difference. Try fewer --workers, or a longer --service-time.".into()];
    }
    chain![
        overload(jobs),
        against_rivals(jobs),
        waits(jobs),
        breaches(jobs),
        crew_for_sla(sweep),
        fewer_workers(sweep)
    ]
    .collect()
}

fn overload(jobs: &Jobs) -> Option<String> {
    let load = jobs.load.filter(|_| jobs.overloaded)?;
    let needed = counted((load * f64::from(jobs.workers.max(1))).floor() as u64 + 1, "worker");
    Some(format!(
        "The queue is overloaded: its load is {load:.2}, so it only grows, and no order of service can mend that. It takes at least {needed}, or a shorter --service-time. Until then, savings mean little."
    ))
}

fn against_rivals(jobs: &Jobs) -> Vec<String> {
    let (rival, ours) = (&jobs.best_simple_rival, jobs.best_simple_rival.challenger);
    let (name, difference) = (rival.policy, rival.saving.in_words());
    let verdict = match rival.saving.share > 0.0 && !rival.saving.is_tie() {
        _ if name == ours => format!("Of the policies that are scored, {name} is cheapest."),
        true => format!("Against the best simple rival, {name}, {ours} {difference}."),
        false => format!(
            "The best simple rival is {name}, and {ours} does not beat it: it {difference}."
        ),
    };
    let over_fifo = (name != "fifo")
        .then(|| format!("Against fifo, it {}.", jobs.challenger().over_fifo.in_words()));
    let is_loss = rival.saving.share < 0.0 && !rival.saving.is_tie() && jobs.served != name;
    let advice = is_loss.then(|| format!("--job-policy {name} serves the rival."));
    let warning = (!rival.saving.has_interval() && !jobs.overloaded)
        .then(|| "The queue emptied too seldom to tell any of this from chance.".into());
    chain![[verdict], over_fifo, advice, warning].collect()
}

fn waits(jobs: &Jobs) -> Option<String> {
    let (ours, fifo) = (&jobs.challenger().delay, &jobs.policies["fifo"].delay);
    let [urgent, urgent_before] = [ours.high?.mean, fifo.high?.mean].map(length);
    let [longest, longest_before] = [ours.longest(), fifo.longest()].map(length);
    let is_uncapped = jobs.max_wait_seconds.is_none() && ours.longest() > 2.0 * fifo.longest();
    let hint = if is_uncapped { "; --max-wait limits that" } else { "" };
    Some(format!(
        "Under {}, high-priority jobs are delayed {urgent} on average, against {urgent_before} under fifo. The longest delay of any job is {longest}, against {longest_before}{hint}.",
        jobs.best_simple_rival.challenger
    ))
}

fn breaches(jobs: &Jobs) -> Option<String> {
    let limit = length(jobs.sla_seconds?.high?);
    let urgent = |of: &JobCosts| of.breaches.map_or(0, |it| it.high);
    let by_cost = || jobs.shown().sorted_by(|left, right| left.1.cost.total_cmp(&right.1.cost));
    let ((cheapest, its), (safest, fewest)) =
        by_cost().next().zip(by_cost().min_by_key(|it| urgent(it.1)))?;
    let missed = counted(urgent(its), "high-priority job");
    Some(match urgent(fewest) < urgent(its) {
        true => format!(
            "The cheapest policy, {cheapest}, has {missed} over {limit}; {safest} has the fewest, {}.",
            count(urgent(fewest))
        ),
        false => format!(
            "The cheapest policy, {cheapest}, has {missed} over {limit}, and none has fewer."
        ),
    })
}

fn crew_for_sla(sweep: &[Jobs]) -> Option<String> {
    let crews = || sweep.iter().filter(|it| it.max_wait_seconds == sweep[0].max_wait_seconds);
    crews().nth(1).and(sweep[0].sla_seconds)?;
    let needed = |policy: &str| {
        let enough = crews().filter(|it| it.policies[policy].within_sla() >= Some(ENOUGH_WITHIN));
        enough
            .map(|it| it.workers)
            .min()
            .map_or("more than any of these crews".into(), |it| counted(it.into(), "worker"))
    };
    let ours = sweep[0].best_simple_rival.challenger;
    Some(format!(
        "To keep 95% of each priority within the SLA takes {} under {ours}, and {} under fifo.",
        needed(ours),
        needed("fifo")
    ))
}

fn fewer_workers(sweep: &[Jobs]) -> Option<String> {
    let crews = sweep
        .iter()
        .filter(|it| it.max_wait_seconds == sweep[0].max_wait_seconds)
        .sorted_by_key(|it| it.workers)
        .collect_vec();
    let pairs = crews.iter().tuple_combinations().collect_vec();
    let matching = pairs.iter().filter(|(fewer, more)| {
        !fewer.overloaded && fewer.challenger().cost <= more.policies["fifo"].cost
    });
    let ours = sweep[0].best_simple_rival.challenger;
    match matching.max_by_key(|(fewer, more)| (more.workers - fewer.workers, more.workers)) {
        Some((fewer, more)) => Some(format!(
            "With {}, {ours} costs no more than fifo does with {}.",
            counted(fewer.workers.into(), "worker"),
            more.workers
        )),
        None if pairs.is_empty() => None,
        None => {
            Some(format!("Among these crews, {ours} never matches fifo's cost with fewer workers."))
        }
    }
}
