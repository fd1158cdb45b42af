//! A queue's tables, as text in cells.

use itertools::{Itertools, chain};

use super::{
    queue_summary::{Delay, JobCosts, Jobs},
    tables::{Row, Table, ratio},
    words::{amount, count, counted, length, percent, saving},
};

pub(super) const DELAYS: &str = "A job's delay is its time in the system beyond its own work.";

pub(super) fn about_jobs(jobs: &Jobs) -> String {
    let done = if jobs.live {
        let completed = counted(jobs.completed, "live job");
        let [cancelled, scored] = [jobs.cancelled, jobs.scored].map(count);
        format!("{completed} completed ({scored} scored) and {cancelled} cancelled")
    } else {
        let work = jobs
            .service_time_seconds
            .map(|mean| format!(" of {}", length(mean)))
            .unwrap_or_default();
        format!(
            "{}{work} for {}",
            counted(jobs.completed, "job"),
            counted(jobs.workers.into(), "worker")
        )
    };
    let load = jobs.load.map(|load| format!(", at a load of {load:.2}")).unwrap_or_default();
    let time = if jobs.in_working_time { "working time" } else { "time" };
    format!("{done}{load}; cost is each job's weight × its {time} in the system.")
}

pub(super) fn costs(jobs: &Jobs) -> Table {
    let baseline = jobs.policies["fifo"].cost;
    let row = |name, interval, cost, cost_ratio, regret: f64| {
        Row::new(
            name,
            jobs.served,
            [
                saving(cost, baseline),
                interval,
                ratio(cost_ratio),
                amount(cost),
                format!("{regret:.2}"),
            ],
        )
    };
    let opt = row(
        if jobs.opt_exact { "OPT" } else { "OPT (lower bound)" },
        String::new(),
        jobs.opt_cost,
        1.0,
        0.0,
    );
    let policies = jobs.shown().map(|(name, of)| {
        row(name, of.over_fifo.interval_cell(), of.cost, of.cost_ratio, of.regret_per_job)
    });
    let headers = [
        "policy",
        "saving over fifo",
        "95% interval",
        "cost/OPT",
        "cost (s)",
        "regret per job (s)",
    ];
    Table { headers: headers.map(String::from).into(), rows: chain!([opt], policies).collect() }
}

pub(super) fn delays(jobs: &Jobs) -> Table {
    let cells = |delay: Option<Delay>| {
        delay.map(|it| [it.mean, it.p95, it.longest].map(length)).unwrap_or_default()
    };
    let rows = jobs.shown().map(|(name, of)| {
        let breaches = of.breaches.into_iter().flat_map(|it| [it.high, it.low].map(count));
        Row::new(name, jobs.served, chain!(cells(of.delay.high), cells(of.delay.low), breaches))
    });
    let headers = [
        "delay under",
        "high: mean",
        "95% within",
        "longest",
        "low: mean",
        "95% within",
        "longest",
    ];
    let breaches = jobs.sla_seconds.into_iter().flat_map(|_| ["breaches: high", "low"]);
    Table { headers: chain!(headers, breaches).map_into().collect(), rows: rows.collect() }
}

/// `sweep` is one queue with several crews or caps, of which the first is served.
pub(super) fn sweep(sweep: &[Jobs]) -> Table {
    let name = |jobs: &Jobs| {
        let cap = jobs.max_wait_seconds.map(|wait| format!(", max wait {}", length(wait)));
        counted(jobs.workers.into(), "worker") + &cap.unwrap_or_default()
    };
    let rows = sweep
        .iter()
        .sorted_by_key(|jobs| (jobs.workers, jobs.max_wait_seconds.map_or(u64::MAX, f64::to_bits)))
        .map(|jobs| {
            let JobCosts { cost, over_fifo, delay, .. } = jobs.challenger();
            let load = jobs.load.map(|load| {
                format!("{}{load:.2}", if jobs.overloaded { "overloaded: " } else { "" })
            });
            let figures = [
                load.unwrap_or_default(),
                amount(jobs.policies["fifo"].cost),
                amount(*cost),
                percent(over_fifo.share),
                over_fifo.interval_cell(),
                delay.high.map(|it| length(it.mean)).unwrap_or_default(),
                length(delay.longest()),
            ];
            Row::new(
                &name(jobs),
                &name(&sweep[0]),
                chain!(figures, jobs.challenger().within_sla().map(percent)),
            )
        });
    let ours = format!("{} (s)", sweep[0].best_simple_rival.challenger);
    let headers = [
        "with",
        "load",
        "fifo (s)",
        &ours,
        "saving",
        "95% interval",
        "high: mean delay",
        "longest delay",
    ];
    let within = sweep[0].sla_seconds.map(|_| "within SLA");
    Table { headers: chain!(headers, within).map_into().collect(), rows: rows.collect() }
}
