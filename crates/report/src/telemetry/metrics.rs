//! Every metric that comes from an engine's state.
//!
//! Totals are for a partition's whole life, and move with it between instances. Ratios are left
//! to queries, as sums and counts, so that they add up across partitions.

use calibrant_core::{ForecastStatus, JobCosts, JobStatus, Priority, RideStatus, ScopeStatus};
use itertools::Itertools;

use super::{
    exposition::{Exposition, Labelled},
    reading::{Assigned, Part, Reading, buy_times, open_jobs},
    requests,
};

/// Only this many scopes have series for each bin, of which one scope can have 400.
const SCOPES_WITH_BINS: usize = 100;

/// The text, in parts.
pub fn render(reading: Reading) -> impl Iterator<Item = String> {
    let exposition = Exposition::default();
    let all = exposition.unlabelled();
    all.with("version", env!("CARGO_PKG_VERSION")).set(
        "calibrant_build_info",
        1.0,
        "The version that is running.",
    );
    if let Some(silence) = reading.broker_silence {
        all.set(
            "calibrant_broker_silence_seconds",
            silence.as_secs_f64(),
            "Time since a broker last answered, or since the start if none has.",
        );
    }
    reading.sources.record(&all);
    reading.servers.iter().for_each(|server| server.record(&all));
    if let Some(lost) = reading.events_lost {
        all.set("calibrant_proxy_events_lost_total", lost as f64, "Starts and ends of requests that the engine never had, as the disk was full or it was behind.");
    }
    for (partition, assigned) in &reading.assigned {
        record_assigned(&all.with("partition", partition), assigned);
    }
    let scopes = reading
        .parts
        .iter()
        .flat_map(|part| part.scopes.iter().map(|scope| (part.partition, scope)));
    let busiest = scopes.clone().k_largest_by_key(SCOPES_WITH_BINS, |(_, scope)| {
        let rides = scope.rides.as_ref().map_or(0, |rides| rides.settled);
        (rides + scope.jobs.as_ref().map_or(0, |jobs| jobs.completed), &scope.name)
    });
    let in_scope = |partition, scope: &ScopeStatus| {
        all.with("partition", partition).with("scope", &scope.name)
    };
    reading.parts.iter().for_each(|part| record_part(&all.with("partition", part.partition), part));
    scopes.for_each(|(partition, scope)| record_scope(&in_scope(partition, scope), scope));
    busiest.for_each(|(partition, scope)| record_bins(&in_scope(partition, scope), scope));
    exposition.into_families().chain([reading.timings])
}

fn record_assigned(metrics: &Labelled, assigned: &Assigned) {
    metrics.set("calibrant_partition_stalled_seconds", assigned.since_progress.as_secs_f64(), "Time since an assigned partition last committed, recovered a step or heard from its broker.");
    if let Some(lag) = assigned.lag {
        metrics.set(
            "calibrant_consumer_lag_records",
            lag as f64,
            "Input records that are yet to be committed.",
        );
        metrics.set(
            "calibrant_held_events",
            assigned.held as f64,
            "Events from sources that wait for the slowest source partition.",
        );
        metrics.set("calibrant_split_scopes", assigned.split_scopes as f64, "Scopes that have lately seemed to be spread over partitions, for want of the right key.");
    }
}

fn record_part(metrics: &Labelled, part: &Part) {
    metrics.set(
        "calibrant_input_accepted_total",
        part.input.accepted as f64,
        "Events or rows that were applied.",
    );
    let rejected = (part.input.rows - part.input.accepted) as f64;
    metrics.set(
        "calibrant_dead_letters_total",
        rejected,
        "Events or rows that were refused, for any reason.",
    );
    for (reason, &count) in &part.input.rejected {
        let metrics = metrics.with("reason", reason);
        metrics.set(
            "calibrant_input_rejected_total",
            count as f64,
            "Events or rows that were refused, by reason.",
        );
    }
    metrics.set(
        "calibrant_memory_bytes",
        part.memory as f64,
        "What the engine holds, by its own reckoning.",
    );
    metrics.set(
        "calibrant_memory_limit_bytes",
        part.max_memory as f64,
        "The most that it may hold, which is its share of the instance's limit.",
    );
}

fn record_scope(metrics: &Labelled, scope: &ScopeStatus) {
    for &(kind, count) in &scope.irregularities {
        let metrics = metrics.with("kind", kind);
        metrics.set(
            "calibrant_irregular_events_total",
            count as f64,
            "Disorder that was dealt with, by kind.",
        );
    }
    if let Some(clock) = scope.clock {
        let seconds = clock.as_micros() as f64 / 1e6;
        metrics.set(
            "calibrant_event_time_seconds",
            seconds,
            "The scope's clock, in seconds since 1970.",
        );
    }
    scope.rides.iter().for_each(|rides| record_rides(metrics, rides));
    scope.jobs.iter().for_each(|jobs| record_jobs(metrics, jobs));
}

fn record_rides(metrics: &Labelled, rides: &RideStatus) {
    metrics.set(
        "calibrant_rides_open",
        rides.open as f64,
        "Rides that are decided and not yet settled.",
    );
    metrics.set(
        "calibrant_rides_settled_total",
        rides.settled as f64,
        "Rides that have been settled.",
    );
    metrics.set(
        "calibrant_ride_break_even_seconds",
        rides.break_even.as_secs_f64(),
        "The price of buying, b.",
    );
    metrics.set(
        "calibrant_ride_opt_cost_seconds_total",
        rides.opt_cost,
        "The least that the settled rides could have cost.",
    );
    metrics.set("calibrant_ride_ratio_bound_total", rides.ratio_bound_sum, "Sum over settled rides of the bound on expected cost/OPT that the served decision promised.");
    metrics.set(
        "calibrant_rides_unbounded_total",
        rides.unbounded as f64,
        "Settled rides that had a buy time of zero, and so no such bound.",
    );
    metrics.set(
        "calibrant_ride_late_buy_cost_seconds_total",
        rides.late_buy_cost,
        "Paid for buys that a late report of the ride's end would have prevented.",
    );
    metrics.set(
        "calibrant_ride_end_lateness_seconds",
        rides.end_lateness.as_secs_f64(),
        "How late nearly all recent ends were reported, or 0 if within the grace period.",
    );
    metrics.set(
        "calibrant_rides_covered_total",
        rides.covered as f64,
        "Settled rides that were within their conformal interval.",
    );
    record_budget(metrics, rides);
    requests::record(metrics, rides);
    for policy in rides.scored_policies() {
        let (metrics, score) = (metrics.with("policy", policy.name()), rides.policy(policy));
        metrics.set(
            "calibrant_ride_policy_served",
            f64::from(policy == rides.served),
            "1 for the ride policy that is served, 0 for its shadows.",
        );
        metrics.set(
            "calibrant_ride_cost_seconds_total",
            score.cost,
            "What the policy cost on the settled rides.",
        );
        metrics.set(
            "calibrant_ride_ratio_total",
            score.ratio_sum,
            "Sum of cost/OPT over the settled rides.",
        );
        metrics.set(
            "calibrant_ride_worst_ratio",
            score.worst_ratio,
            "The highest cost/OPT of any one ride.",
        );
        metrics.set(
            "calibrant_ride_buys_total",
            score.buys as f64,
            "Settled rides on which the policy bought.",
        );
    }
    record_forecasts(&metrics.with("problem", "rides"), &rides.forecast);
}

fn record_budget(metrics: &Labelled, rides: &RideStatus) {
    metrics.set(
        "calibrant_ride_reserve_seconds",
        rides.reserve,
        "The most that the bill of adaptive may be over that of break-even.",
    );
    metrics.set(
        "calibrant_ride_budget_seconds",
        rides.budget,
        "What adaptive may still put at stake.",
    );
    metrics.set(
        "calibrant_rides_held_back_total",
        rides.held_back as f64,
        "Rides that adaptive decided as break-even would, for want of budget.",
    );
    metrics.set("calibrant_keys", rides.keys as f64, "Keys whose history is remembered.");
}

fn record_jobs(metrics: &Labelled, jobs: &JobStatus) {
    metrics.set(
        "calibrant_jobs_completed_total",
        jobs.completed as f64,
        "Jobs that have been completed.",
    );
    metrics.set(
        "calibrant_job_preemptions_total",
        jobs.preemptions as f64,
        "Times that a revealed job was set aside.",
    );
    metrics.set(
        "calibrant_job_opt_cost_seconds_total",
        jobs.opt_cost,
        "The least that the jobs could have cost, or a lower bound on it.",
    );
    metrics.set(
        "calibrant_job_opt_exact",
        jobs.opt_exact.into(),
        "1 if the jobs' OPT is exact, 0 if it is only a lower bound.",
    );
    metrics.set(
        "calibrant_jobs_cancelled_total",
        jobs.cancelled as f64,
        "Jobs that have been cancelled.",
    );
    metrics.set(
        "calibrant_jobs_scored_total",
        jobs.scored as f64,
        "Jobs that the policies and OPT have been compared on.",
    );
    metrics.set(
        "calibrant_job_served_cost_seconds_total",
        jobs.served_cost,
        "What the completed jobs really cost, scored yet or not.",
    );
    if let Some(load) = jobs.load {
        metrics.set(
            "calibrant_job_load",
            load,
            "All scored jobs' work, over the workers' time from the first arrival to the last.",
        );
    }
    for (state, workers) in [("active", jobs.active_workers), ("silent", jobs.silent_workers)] {
        metrics.with("state", state).set(
            "calibrant_workers",
            workers.into(),
            "Workers who can be given jobs, and those who have gone silent.",
        );
    }
    for policy in jobs.scored_policies() {
        let metrics = metrics.with("policy", policy.name());
        metrics.set(
            "calibrant_job_policy_served",
            f64::from(policy == jobs.served),
            "1 for the job policy that is served, 0 for its shadows.",
        );
        metrics.set(
            "calibrant_job_cost_seconds_total",
            jobs.policy(policy).cost,
            "Weighted time that jobs have spent in the system under the policy.",
        );
        record_delays(&metrics, jobs.policy(policy), jobs);
    }
    for (state, depth) in open_jobs(jobs) {
        metrics.with("state", state).set(
            "calibrant_jobs_open",
            depth as f64,
            "Unfinished jobs, by state.",
        );
    }
    for (priority, name) in [(Priority::Low, "low"), (Priority::High, "high")] {
        let metrics = metrics.with("priority", name);
        metrics.set(
            "calibrant_jobs_revealed_total",
            jobs.revealed(priority) as f64,
            "Jobs whose priority has shown.",
        );
        metrics.set(
            "calibrant_job_wait_seconds_total",
            jobs.waited(priority),
            "Time that the revealed jobs waited to be opened.",
        );
    }
    record_forecasts(&metrics.with("problem", "jobs"), &jobs.forecast);
}

fn record_delays(metrics: &Labelled, costs: &JobCosts, queue: &JobStatus) {
    for (priority, name) in [(Priority::Low, "low"), (Priority::High, "high")] {
        let (metrics, Some(delay)) = (metrics.with("priority", name), costs.delay(priority)) else {
            continue;
        };
        if queue.sla(priority).is_some() {
            metrics.set(
                "calibrant_job_breaches_total",
                delay.breaches as f64,
                "Completed jobs that were in the system for longer than their SLA.",
            );
        }
        let jobs = delay.jobs as f64;
        metrics.set("calibrant_job_delays_total", jobs, "Jobs that the policy has completed.");
        metrics.set(
            "calibrant_job_delay_seconds_total",
            jobs * delay.mean,
            "Their time in the system, beyond their own work.",
        );
        metrics.set(
            "calibrant_job_delay_p95_seconds",
            delay.p95,
            "The delay that all but 5% of them were within.",
        );
        metrics.set(
            "calibrant_job_delay_longest_seconds",
            delay.longest,
            "The longest delay of any of them.",
        );
    }
}

fn record_forecasts(metrics: &Labelled, status: &ForecastStatus) {
    metrics.set(
        "calibrant_recalibrations_total",
        status.recalibrations as f64,
        "Times that the bins were redrawn.",
    );
    metrics.set(
        "calibrant_outcomes_total",
        status.outcomes as f64,
        "Probabilities whose outcome is known.",
    );
    metrics.set(
        "calibrant_squared_error_total",
        status.squared_error,
        "Sum of their squared errors. Over the outcomes, it is the Brier score.",
    );
    metrics.set(
        "calibrant_drift_alarms_total",
        status.drift_alarms as f64,
        "Times that the bins were forgotten, because outcomes had stopped bearing them out.",
    );
    let figures = [
        (
            "calibrant_auc",
            status.auc,
            "The chance that a positive outcome had a higher score than a negative one.",
        ),
        (
            "calibrant_alpha",
            status.mean_alpha(),
            "The error bound on probabilities, averaged over the bins by mass.",
        ),
        (
            "calibrant_calibration_error",
            status.calibration_error(),
            "The gap between predicted and observed frequency, averaged over the bins by mass.",
        ),
    ];
    for (name, value, help) in figures {
        value.inspect(|&value| metrics.set(name, value, help));
    }
}

fn record_bins(metrics: &Labelled, scope: &ScopeStatus) {
    if let Some(rides) = &scope.rides {
        for (policy, times) in buy_times(rides) {
            for (position, time) in times.iter().enumerate() {
                let metrics = in_bin(metrics, position).with("policy", policy);
                metrics.set(
                    "calibrant_bin_buy_time_seconds",
                    time.as_secs_f64(),
                    "When the policy would now buy, for a score in this bin.",
                );
            }
        }
        record_reliability(&metrics.with("problem", "rides"), &rides.forecast);
    }
    if let Some(jobs) = &scope.jobs {
        record_reliability(&metrics.with("problem", "jobs"), &jobs.forecast);
    }
}

fn record_reliability(metrics: &Labelled, status: &ForecastStatus) {
    for (position, bin) in status.bins.iter().enumerate() {
        let metrics = in_bin(metrics, position);
        metrics.set(
            "calibrant_bin_lowest_score",
            bin.lowest_score,
            "The score at which the bin begins.",
        );
        metrics.set(
            "calibrant_bin_outcomes",
            bin.outcomes,
            "The outcomes in the bin, faded by age.",
        );
        metrics.set(
            "calibrant_bin_predicted",
            bin.predicted,
            "The mean probability that the bin's outcomes were given beforehand.",
        );
        metrics.set(
            "calibrant_bin_observed",
            bin.observed,
            "The share of the bin's outcomes that were positive.",
        );
        metrics.set("calibrant_bin_alpha", bin.alpha, "The error bound on the bin's probability.");
    }
}

/// Two digits, so that bins sort as text.
fn in_bin<'a>(metrics: &Labelled<'a>, position: usize) -> Labelled<'a> {
    metrics.with("bin", format_args!("{position:02}"))
}
