//! `--speed`: holds each event back until its time has come.

use std::time::Duration;

use calibrant_core::{Span, Timestamp};
use calibrant_files::Item;
use futures::{Stream, StreamExt, stream};
use tokio::time::{Instant, sleep_until};

use super::batch::Batch;

/// Events due this close together travel together.
const RESOLUTION: Duration = Duration::from_millis(2);
/// Nobody wants to sit through a night, or the years between two files.
const LONG_GAP: Span = Span::HOUR;
const LONGEST_WAIT_IN_A_LONG_GAP: Duration = Duration::from_secs(10);

pub(super) fn paced(
    batches: impl Stream<Item = Batch>,
    speed: Option<f64>,
) -> impl Stream<Item = Batch> {
    let Some(speed) = speed else { return batches.left_stream() };
    let mut schedule = Schedule { speed, latest: None };
    let parts = batches.flat_map(move |batch| stream::iter(schedule.split(batch)));
    parts
        .then(|(due, part)| async move {
            sleep_until(due).await;
            part.into()
        })
        .right_stream()
}

struct Schedule {
    speed: f64,
    /// The latest event time so far, and when it is due.
    latest: Option<(Timestamp, Instant)>,
}

impl Schedule {
    fn split(&mut self, mut batch: Batch) -> Vec<(Instant, Vec<Item>)> {
        let mut parts: Vec<(Instant, Vec<Item>)> = Vec::new();
        for item in batch.items.drain(..) {
            let due = item.time().map(|time| self.due(time));
            match parts.last_mut() {
                Some((first_due, part)) if due.is_none_or(|due| due < *first_due + RESOLUTION) => {
                    part.push(item)
                }
                _ => parts.push((due.unwrap_or_else(Instant::now), vec![item])),
            }
        }
        parts
    }

    fn due(&mut self, time: Timestamp) -> Instant {
        let (latest, due) = self.latest.get_or_insert_with(|| (time, Instant::now()));
        let gap = time.since(*latest);
        let wait = Duration::from_secs_f64(gap.as_secs_f64().clamp(0.0, 1e9) / self.speed);
        *due += if gap > LONG_GAP { wait.min(LONGEST_WAIT_IN_A_LONG_GAP) } else { wait };
        // Far behind means that the latest was a stray, which must not leave the rest unpaced.
        if gap > Span::ZERO || latest.since(time) > LONG_GAP {
            *latest = time;
        }
        *due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_are_spaced_by_their_times_but_a_stray_one_does_not_stall_or_end_the_pacing() {
        let mut schedule = Schedule { speed: 60.0, latest: None };
        let times = [0, 60, 30, 120, 1_000_000_000, 180, 240];
        let due = times.map(|seconds| schedule.due(Timestamp::from_seconds(seconds)));
        assert_eq!(due.map(|each| (each - due[0]).as_secs()), [0, 1, 1, 2, 12, 12, 13]);
    }
}
