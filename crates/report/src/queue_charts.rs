//! One queue with several crews, or several caps on waiting.

use itertools::Itertools;

use super::{
    chart::{Axis, Chart, Series},
    queue_summary::{JobCosts, Jobs},
};

const HOUR: f64 = 3_600.0;

/// `sweep` has what is served first. Each chart changes one setting from that.
pub(super) fn of_sweep(sweep: &[Jobs]) -> Vec<Chart> {
    let served = &sweep[0];
    let shown = [served.best_simple_rival.challenger, "highest_first", "triage_first", "fifo"];
    let lines = |entries: &[(f64, &Jobs)], figure: fn(&JobCosts, &Jobs) -> f64| {
        let line = |policy| {
            Series::new(
                policy,
                entries.iter().map(|&(x, jobs)| (x, figure(&jobs.policies[policy], jobs))),
            )
        };
        shown.into_iter().unique().filter(|it| served.policies.contains_key(it)).map(line).collect()
    };
    let mut charts = Vec::new();

    let crews = sweep
        .iter()
        .filter(|it| it.max_wait_seconds == served.max_wait_seconds)
        .sorted_by_key(|it| it.workers);
    let (overloaded, coping): (Vec<_>, Vec<_>) =
        crews.map(|jobs| (jobs.workers.into(), jobs)).partition(|it| it.1.overloaded);
    // An overloaded crew's cost would flatten all the others.
    let (crews, reading) = match coping.len() < 2 || overloaded.is_empty() {
        true => (
            [overloaded, coping].concat(),
            "The same jobs, served afresh by each crew. Lower is better.",
        ),
        false => (
            coping,
            "The same jobs, served afresh by each crew that is not overloaded. Lower is better.",
        ),
    };
    if crews.len() > 1 {
        charts.push(Chart {
            title: "How many workers do I need?".into(),
            reading,
            x: Axis::Number("workers"),
            y_label: "weighted hours per job",
            series: lines(&crews, |costs, jobs| costs.cost / HOUR / jobs.scored as f64),
        });
    }

    let caps = sweep.iter().filter(|it| it.workers == served.workers);
    let caps = caps
        .map(|jobs| (jobs.challenger().delay.longest() / HOUR, jobs))
        .sorted_by(|left, right| left.0.total_cmp(&right.0))
        .collect_vec();
    if caps.len() > 1 {
        let points = caps
            .iter()
            .map(|&(longest, jobs)| (longest, 100.0 * jobs.challenger().over_fifo.share));
        charts.push(Chart {
            title: "What does a cap on waiting cost?".into(),
            reading: "The saving that is left with each --max-wait, against the longest delay that it leads to.",
            x: Axis::Number("longest delay (hours)"),
            y_label: "saving over fifo (%)",
            series: vec![Series::new(shown[0], points)],
        });
    }
    charts
}
