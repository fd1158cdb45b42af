//! The metrics of a scope that has requests.

use calibrant_core::RideStatus;

use super::exposition::Labelled;

pub(super) fn record(metrics: &Labelled, rides: &RideStatus) {
    if !rides.has_requests {
        return;
    }
    metrics.set("calibrant_requests_total", rides.requests as f64, "Requests that were accepted.");
    if let Some(limit) = rides.max_cold_starts {
        metrics.set(
            "calibrant_cold_start_share_limit",
            limit,
            "The share of requests that may have a cold start.",
        );
    }
    for policy in rides.scored_policies() {
        let (metrics, costs) = (metrics.with("policy", policy.name()), rides.policy(policy));
        metrics.set(
            "calibrant_cold_starts_total",
            costs.cold_starts as f64,
            "Requests that found their key down or starting.",
        );
        metrics.set(
            "calibrant_uptime_seconds_total",
            costs.uptime,
            "Idle time up, and the start time of each start.",
        );
        if let Some(rent) = rides.rent {
            metrics.set(
                "calibrant_money_total",
                rent * costs.uptime,
                "That uptime at the present rent.",
            );
        }
    }
}
