//! How the sources stand, in metrics and in `/state`.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use calibrant_core::{Name, Timestamp};
use serde_json::{Value, json};

use super::exposition::Labelled;

/// Any busy partition is a commit behind.
const BEHIND: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default)]
pub struct SourceReading {
    /// All of them, whichever instance reads each.
    pub partitions: Vec<SourcePartition>,
    /// By topic and outcome, for this instance alone.
    pub records: BTreeMap<(Name, &'static str), u64>,
}

#[derive(Clone, Debug)]
pub struct SourcePartition {
    pub topic: Name,
    pub number: i32,
    pub lag: i64,
    pub passed: Option<Timestamp>,
    /// Or else when this instance began to watch it.
    pub caught_up_at: Instant,
}

impl SourceReading {
    /// The partition that timers and labels are waiting for.
    fn holder(&self) -> Option<&SourcePartition> {
        let behind = self.partitions.iter().filter(|it| it.caught_up_at.elapsed() > BEHIND);
        behind.min_by_key(|partition| (partition.passed, partition.lag == 0))
    }

    pub(super) fn held_up_by(&self) -> Value {
        self.holder().map(SourcePartition::state).into()
    }

    pub(super) fn state(&self) -> Value {
        self.partitions.iter().map(SourcePartition::state).collect()
    }

    pub(super) fn record(&self, all: &Labelled) {
        for ((topic, outcome), &count) in &self.records {
            let help =
                "Records of sources that this instance has committed, by what became of them.";
            all.with("topic", topic).with("outcome", outcome).set(
                "calibrant_source_records_total",
                count as f64,
                help,
            );
        }
        let of = |it: &SourcePartition| all.with("topic", &it.topic).with("partition", it.number);
        for partition in &self.partitions {
            of(partition).set(
                "calibrant_source_lag_records",
                partition.lag as f64,
                "Records of a source that are yet to be forwarded.",
            );
        }
        if let Some(holder) = self.holder() {
            let help =
                "For the source partition that timers wait for, the time since it was caught up.";
            of(holder).set(
                "calibrant_source_holding_seconds",
                holder.caught_up_at.elapsed().as_secs_f64(),
                help,
            );
        }
    }
}

impl SourcePartition {
    fn state(&self) -> Value {
        json!({
            "topic": self.topic,
            "partition": self.number,
            "lag_records": self.lag,
            "passed": self.passed.map(|time| time.to_string()),
            "seconds_behind": self.caught_up_at.elapsed().as_secs_f64(),
        })
    }
}
