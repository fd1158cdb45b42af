//! Works out the frontier from what every instance has committed, and from where the sources end.
//!
//! A partition has passed its floor. It has also passed every event that had been forwarded from
//! anywhere when its end was last probed, once it has been forwarded up to that end. So an idle
//! partition holds nothing up, and one that merely cannot be heard from does.

use std::{
    collections::VecDeque,
    thread,
    time::{Duration, Instant},
};

use calibrant_core::{Span, Timestamp};
use calibrant_report::telemetry::SourcePartition;
use calibrant_runtime::{Clock, Fault, Frontier, SystemClock};
use itertools::izip;
use rdkafka::Offset;
use tokio_util::sync::CancellationToken;

use super::note::SourceNote;
use crate::{
    serving::service::Service,
    sources::Sources,
    topics::{TopicAdmin, TopicPartition, offsets},
};

const INTERVAL: Duration = Duration::from_millis(50);
const LAYOUT_INTERVAL: Duration = Duration::from_secs(1);
const MAX_PROBES: usize = 64;

#[derive(Clone, Copy)]
struct Probe {
    end: i64,
    /// Both from before the end was asked for.
    latest_forwarded: Timestamp,
    wall: Timestamp,
    instant: Instant,
}

struct Progress {
    floor: Timestamp,
    lag: i64,
    reached: Probe,
    ahead: VecDeque<Probe>,
}

struct Watch {
    admin: TopicAdmin,
    /// In step with `progress`.
    partitions: Vec<TopicPartition>,
    progress: Vec<Progress>,
    next_layout: Instant,
}

pub(super) fn run(
    service: &Service,
    sources: &Sources,
    stop: &CancellationToken,
) -> Result<(), Fault> {
    let admin = TopicAdmin::new(&service.options.cluster, Some(&service.options.source_group()))?;
    let mut watch =
        Watch { admin, partitions: Vec::new(), progress: Vec::new(), next_layout: Instant::now() };
    let mut is_failing = false;
    while !stop.is_cancelled() {
        match watch.look(sources) {
            Ok(()) => is_failing = false,
            Err(Fault::Transient(why)) if !std::mem::replace(&mut is_failing, true) => {
                tracing::warn!("{why}; timers wait until it is known how far the sources have got")
            }
            Err(Fault::Transient(_)) => {}
            lasting => return lasting,
        }
        if let Some(frontier) = frontier(&watch.progress) {
            service.frontier.set(frontier);
        }
        service.health.watched_sources(watch.status());
        thread::sleep(INTERVAL);
    }
    Ok(())
}

fn frontier(progress: &[Progress]) -> Option<Frontier> {
    let time = progress.iter().map(Progress::passed).min()?;
    Some(Frontier { time, caught_up_at: progress.iter().map(|it| it.reached.wall).min()? })
}

impl Watch {
    fn look(&mut self, sources: &Sources) -> Result<(), Fault> {
        // Nothing else polls this client, and its events would pile up.
        self.admin.consumer.drain_events();
        if Instant::now() >= self.next_layout {
            let partitions = self.admin.partitions_of(sources.topics())?;
            if partitions != self.partitions {
                self.progress = partitions.iter().map(|_| Progress::new()).collect();
                self.partitions = partitions;
            }
            self.next_layout = Instant::now() + LAYOUT_INTERVAL;
        }
        let committed = offsets::committed(&self.admin.consumer, &self.partitions)?;
        let notes: Vec<_> = committed.iter().map(|it| SourceNote::parse(&it.as_ref()?.1)).collect();
        let latest_forwarded =
            notes.iter().flatten().map(|note| note.latest).max().unwrap_or(Timestamp::MIN);
        let (wall, instant) = (SystemClock.wall(), Instant::now());
        let ends = offsets::bounds(&self.admin.consumer, &self.partitions, Offset::End)?;
        for (progress, committed, note, end) in izip!(&mut self.progress, committed, notes, ends) {
            progress.floor = note.map_or(Timestamp::MIN, |note| note.floor);
            progress.update(
                committed.map_or(0, |(next, _)| next),
                Probe { end, latest_forwarded, wall, instant },
            );
        }
        Ok(())
    }

    fn status(&self) -> Vec<SourcePartition> {
        let status = |(partition, progress): (&TopicPartition, &Progress)| SourcePartition {
            topic: partition.topic.clone(),
            number: partition.number,
            lag: progress.lag,
            passed: Some(progress.passed()).filter(|&time| time >= Timestamp::EARLIEST),
            caught_up_at: progress.reached.instant,
        };
        self.partitions.iter().zip(&self.progress).map(status).collect()
    }
}

impl Progress {
    fn new() -> Self {
        let never = Probe {
            end: 0,
            latest_forwarded: Timestamp::MIN,
            wall: Timestamp::MIN,
            instant: Instant::now(),
        };
        Self { floor: Timestamp::MIN, lag: 0, reached: never, ahead: VecDeque::new() }
    }

    fn passed(&self) -> Timestamp {
        (self.floor - Span::MICROSECOND).max(self.reached.latest_forwarded)
    }

    /// `next` is the committed offset.
    fn update(&mut self, next: i64, probe: Probe) {
        self.lag = (probe.end - next).max(0);
        // The oldest are kept, so that a partition that always lags still reaches some.
        if self.ahead.len() == MAX_PROBES
            || self.ahead.back().is_some_and(|last| last.end == probe.end)
        {
            self.ahead.pop_back();
        }
        self.ahead.push_back(probe);
        // An offset past the end is of another topic of the same name.
        while let Some(reached) =
            self.ahead.pop_front_if(|first| (first.end..=probe.end).contains(&next))
        {
            self.reached = reached;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_partition_passes_only_what_had_been_forwarded_before_an_end_that_it_has_reached() {
        let at = Timestamp::from_seconds;
        let probe = |end, time| Probe {
            end,
            latest_forwarded: at(time),
            wall: at(time),
            instant: Instant::now(),
        };
        let (mut busy, mut empty) = (Progress::new(), Progress::new());
        for step in 1..1_000 {
            busy.update(0, probe(10 * step, step));
            empty.update(0, probe(0, step));
        }
        assert_eq!((busy.passed(), empty.passed()), (Timestamp::MIN, at(999)));
        busy.update(25, probe(10_000, 1_000));
        assert_eq!(frontier(&[busy, empty]), Some(Frontier { time: at(2), caught_up_at: at(2) }));
    }
}
