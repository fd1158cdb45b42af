//! `GET /state`, and `GET /state/{scope}`.

use calibrant_core::{ForecastStatus, JobStatus, RideStatus, ScopeStatus};
use serde_json::{Value, json};

use super::reading::{Reading, buy_times, open_jobs};

pub fn of_instance(reading: &Reading) -> Value {
    let scopes: Vec<_> =
        reading.parts.iter().flat_map(|part| &part.scopes).map(|scope| &scope.name).collect();
    json!({"scopes": scopes, "held_up_by": reading.sources.held_up_by(), "sources": reading.sources.state()})
}

/// `None` unless this process holds the scope. If it is spread over partitions, those after the
/// first are listed under `other_partitions`.
pub fn of_scope(reading: &Reading, name: &str) -> Option<Value> {
    let mut parts = reading.parts.iter().filter_map(|part| {
        let scope = part.scopes.iter().find(|scope| *scope.name == *name)?;
        Some(scope_state(scope, part.partition))
    });
    let mut first = parts.next()?;
    first["other_partitions"] = parts.collect();
    first["held_up_by"] = reading.sources.held_up_by();
    Some(first)
}

fn scope_state(scope: &ScopeStatus, partition: i32) -> Value {
    json!({
        "scope": scope.name,
        "partition": partition,
        "clock": scope.clock.map(|clock| clock.to_string()),
        "rides": scope.rides.as_ref().map(ride_state),
        "jobs": scope.jobs.as_ref().map(job_state),
    })
}

fn ride_state(rides: &RideStatus) -> Value {
    let bins = bins(&rides.forecast).enumerate().map(|(position, mut bin)| {
        bin["buy_after_seconds"] = buy_times(rides)
            .map(|(policy, times)| (policy, times[position].as_secs_f64()))
            .collect();
        bin
    });
    json!({
        "served": rides.served.name(),
        "break_even_seconds": rides.break_even.as_secs_f64(),
        "open": rides.open,
        "keys": rides.keys,
        "budget_seconds": rides.budget,
        "alpha": rides.forecast.mean_alpha(),
        "bins": bins.collect::<Value>(),
    })
}

fn job_state(jobs: &JobStatus) -> Value {
    json!({
        "served": jobs.served.name(),
        "live": jobs.is_live,
        "load": jobs.load,
        "workers": { "active": jobs.active_workers, "silent": jobs.silent_workers },
        "open": open_jobs(jobs).into_iter().collect::<Value>(),
        "alpha": jobs.forecast.mean_alpha(),
        "bins": bins(&jobs.forecast).collect::<Value>(),
    })
}

fn bins(status: &ForecastStatus) -> impl Iterator<Item = Value> {
    status.bins.iter().map(|bin| {
        json!({
            "lowest_score": bin.lowest_score,
            "outcomes": bin.outcomes,
            "probability": bin.probability,
            "predicted": bin.predicted,
            "observed": bin.observed,
            "alpha": bin.alpha,
        })
    })
}
