use std::time::Duration;

use ::metrics::{Histogram, describe_histogram, histogram, with_local_recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

/// With no buckets the exporter would make summaries, which cannot be added across instances.
const BUCKETS: [f64; 13] =
    [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 120.0];
const COMMIT: &str = "calibrant_commit_duration_seconds";
const RESTORE: &str = "calibrant_restore_duration_seconds";

/// The only metrics that belong to the process, and not to an engine's state.
pub struct Timings {
    handle: PrometheusHandle,
    commit: Histogram,
    restore: Histogram,
}

impl Default for Timings {
    fn default() -> Self {
        let recorder = PrometheusBuilder::new()
            .set_buckets(&BUCKETS)
            .expect("there are buckets")
            .build_recorder();
        with_local_recorder(&recorder, || {
            describe_histogram!(COMMIT, "Time to commit a transaction.");
            describe_histogram!(RESTORE, "Time to recover a partition from the state topic.");
            Self {
                handle: recorder.handle(),
                commit: histogram!(COMMIT),
                restore: histogram!(RESTORE),
            }
        })
    }
}

impl Timings {
    pub fn committed(&self, took: Duration) {
        self.commit.record(took);
    }

    pub fn restored(&self, took: Duration) {
        self.restore.record(took);
    }

    /// The exporter keeps every sample until it is scraped, or this is called.
    pub fn upkeep(&self) {
        self.handle.run_upkeep();
    }

    pub fn render(&self) -> String {
        self.handle.render()
    }
}
