//! The servers that the proxy starts and stops, as it has seen them since it began.

use std::collections::{BTreeMap, VecDeque};

use calibrant_core::Name;
use serde::Serialize;

use super::exposition::Labelled;

#[derive(Clone, Debug, Default, Serialize)]
pub struct ServerReading {
    pub scope: Name,
    pub name: Name,
    pub state: &'static str,
    pub in_flight: usize,
    pub waiting: usize,
    pub starts: u64,
    /// Those that were not made in time, ahead of a request.
    pub cold_starts: u64,
    /// From each start command until it had gone.
    pub uptime_seconds: f64,
    /// The median of its last starts.
    pub start_seconds: Option<f64>,
    /// `None` for the scope's.
    pub break_even_seconds: Option<f64>,
    pub last_starts: VecDeque<Start>,
    pub failures: BTreeMap<&'static str, u64>,
    /// Until it next starts or stops as it should.
    pub trouble: Option<String>,
    pub turned_away: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Start {
    pub time: String,
    pub seconds: f64,
}

impl ServerReading {
    pub(super) fn record(&self, all: &Labelled) {
        let metrics = all.with("scope", &self.scope).with("server", &self.name);
        let figures = [
            (
                "calibrant_server_up",
                f64::from(u8::from(self.state == "up")),
                "1 while it is ready for requests.",
            ),
            (
                "calibrant_server_requests_in_flight",
                self.in_flight as f64,
                "Those that keep it up, waiting or not.",
            ),
            (
                "calibrant_server_requests_waiting",
                self.waiting as f64,
                "Those that wait for it to start.",
            ),
            (
                "calibrant_server_requests_turned_away_total",
                self.turned_away as f64,
                "Those that the proxy answered with an error of its own.",
            ),
            (
                "calibrant_server_starts_total",
                self.starts as f64,
                "Starts that ended with it ready.",
            ),
            (
                "calibrant_server_uptime_seconds_total",
                self.uptime_seconds,
                "Time from each start command until it had gone.",
            ),
        ];
        figures.into_iter().for_each(|(name, value, help)| metrics.set(name, value, help));
        if let Some(seconds) = self.start_seconds {
            metrics.set(
                "calibrant_server_start_seconds",
                seconds,
                "The median of its last starts.",
            );
        }
        for (kind, &count) in &self.failures {
            metrics.with("kind", kind).set(
                "calibrant_server_failures_total",
                count as f64,
                "What has gone wrong with it, by kind.",
            );
        }
    }
}
