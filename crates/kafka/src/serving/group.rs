//! Membership of the consumer group, which starts and stops a worker for each partition.
//!
//! The member reads nothing: its partitions stay paused, and all that it does is poll. No restore
//! or full queue can therefore make it outstay `max.poll.interval.ms`.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use calibrant_runtime::{Assignment, Fault, Health, SharedFrontier, SystemClock};
use rdkafka::{
    ClientContext, TopicPartitionList,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, Consumer, ConsumerContext, Rebalance},
    error::KafkaError,
};
use tokio_util::sync::CancellationToken;

use super::{forwarding, host::PartitionHost, options::ServeOptions, resources, service::Service};
use crate::{
    client::{Context, Doing, membership},
    sources::Sources,
    topics::TopicAdmin,
};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const WATCH_INTERVAL: Duration = Duration::from_millis(500);
/// A worker that takes longer to stop is left behind. Its successor fences it.
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(6);
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);

/// Serves until `stop` is cancelled, or there is a fault that needs a person.
pub fn serve(options: ServeOptions, health: Health, stop: &CancellationToken) -> Result<(), Fault> {
    check_properties(&options)?;
    let admin = TopicAdmin::new(&options.cluster, Some(&options.runtime.group))?;
    let frontier = SharedFrontier::new(options.sources.is_some());
    let (shared, stop) =
        (Arc::new(Service { options, admin, frontier, health }), stop.child_token());
    let (_guard, Service { options, admin, .. }) = (stop.drop_guard_ref(), &*shared);
    watch_brokers(Arc::clone(&shared), stop.clone());
    let sources = options.sources.as_ref().map(Sources::topics).unwrap_or_default();
    loop {
        match admin
            .partitions_of(sources)
            .and_then(|_| admin.prepare(&options.topics, options.creation))
        {
            _ if stop.is_cancelled() => return Ok(()),
            Err(Fault::Transient(why)) => tracing::warn!("{why}; trying again"),
            prepared => break resources::allow_for(prepared?),
        }
        thread::sleep(Duration::from_secs(1));
    }
    if !options.runtime.skips_backlog
        && admin.would_repeat_outputs(&options.topics).unwrap_or(false)
    {
        tracing::warn!(
            "the group {} is new, but {} already has outputs. Each event is decided again, and its buy sent again; to skip what has been written, use a new --group with -X auto.offset.reset=latest",
            options.runtime.group,
            options.topics.output
        );
    }

    let cluster = options.cluster.clone();
    let config = membership::config(&options.cluster, &options.runtime.group);
    let (logs, workers) = (cluster.context(), Mutex::default());
    let member = Member { logs, shared: Arc::clone(&shared), stop: stop.clone(), workers };
    let consumer = cluster.create::<_, BaseConsumer<Member>>(&config, member)?;
    let member = consumer.context();
    consumer.subscribe(&[&options.topics.input]).doing("join the group")?;
    let forwarding = forwarding::start(&shared, &stop);

    let outcome = member.supervise(&consumer);
    member.stop.cancel();
    let workers = std::mem::take(&mut *member.workers());
    let stopped = hand_over(workers.into_values());
    // Leaving properly lets the others take over at once, and not after a timeout.
    consumer.close_within(FAREWELL_TIMEOUT);
    outcome.and(stopped).and_then(|()| forwarding.finish())
}

/// Keeps asking, so that an outage is known of even while no partition is assigned.
fn watch_brokers(shared: Arc<Service>, stop: CancellationToken) {
    thread::spawn(move || {
        let Service { options, admin, health, .. } = &*shared;
        while !stop.is_cancelled() {
            if let Ok(layout) = admin.layout(&options.topics.input) {
                health.broker_answered(layout.is_some_and(|it| it.has_all_leaders));
            }
            thread::sleep(WATCH_INTERVAL);
        }
    });
}

fn check_properties(options: &ServeOptions) -> Result<(), Fault> {
    if options.cluster.property("transactional.id").is_some() {
        return Err(Fault::Fatal(
            "exactly-once needs each partition to keep its transactional.id, GROUP.PARTITION, from one instance to the next; leave that property out".into(),
        ));
    }
    let required = [
        ("group.id", options.runtime.group.as_str()),
        ("isolation.level", "read_committed"),
        ("enable.auto.commit", "false"),
        ("enable.idempotence", "true"),
    ];
    match required
        .into_iter()
        .find(|&(key, value)| options.cluster.property(key).is_some_and(|set| set != value))
    {
        Some((key, value)) => {
            Err(Fault::Fatal(format!("exactly-once needs {key}={value}; leave that property out")))
        }
        None => Ok(()),
    }
}

struct Member {
    logs: Context,
    shared: Arc<Service>,
    stop: CancellationToken,
    workers: Mutex<BTreeMap<i32, Running>>,
}

struct Running {
    stop: CancellationToken,
    thread: JoinHandle<Result<(), Fault>>,
}

impl Member {
    fn supervise(&self, consumer: &BaseConsumer<Self>) -> Result<(), Fault> {
        // A worker returns unasked only with a fault, which joining it brings out.
        while !self.stop.is_cancelled()
            && !self.workers().values().any(|worker| worker.thread.is_finished())
        {
            membership::poll(consumer, POLL_INTERVAL)?;
            self.shared.health.member_polled();
        }
        Ok(())
    }

    fn start_worker(&self, number: i32) -> Running {
        let (shared, health, stop) = (
            Arc::clone(&self.shared),
            self.shared.health.add_worker(number),
            self.stop.child_token(),
        );
        let its_stop = stop.clone();
        let thread = thread::spawn(move || {
            let host = &PartitionHost { service: &shared, number, stop: its_stop };
            let (options, frontier) = (&shared.options.runtime, &shared.frontier);
            Assignment { options, host, clock: &SystemClock, frontier, number, health }.run()
        });
        Running { stop, thread }
    }

    fn workers(&self) -> MutexGuard<'_, BTreeMap<i32, Running>> {
        self.workers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Stops workers, giving them a while to commit.
fn hand_over(workers: impl Iterator<Item = Running>) -> Result<(), Fault> {
    let workers: Vec<_> = workers.inspect(|worker| worker.stop.cancel()).collect();
    let deadline = Instant::now() + HANDOVER_TIMEOUT;
    while Instant::now() < deadline && !workers.iter().all(|worker| worker.thread.is_finished()) {
        thread::sleep(Duration::from_millis(5));
    }
    let (finished, unfinished): (Vec<_>, Vec<_>) =
        workers.into_iter().partition(|worker| worker.thread.is_finished());
    if !unfinished.is_empty() {
        tracing::warn!(
            partitions = unfinished.len(),
            "left without a last snapshot; the next owner will replay the input since the one before"
        );
    }
    finished.into_iter().try_for_each(|worker| {
        worker.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn numbers(partitions: &TopicPartitionList) -> Vec<i32> {
    partitions.elements().iter().map(|element| element.partition()).collect()
}

impl ConsumerContext for Member {
    fn pre_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(partitions) = rebalance {
            tracing::info!(partitions = ?numbers(partitions), "revoked");
            if consumer.assignment_lost() {
                self.shared.health.lost_the_group();
            }
            let leaving: Vec<_> = numbers(partitions)
                .iter()
                .filter_map(|number| self.workers().remove(number))
                .collect();
            // The next owner meets any lasting fault again, and stops with it.
            if let Err(fault) = hand_over(leaving.into_iter()) {
                tracing::error!("{fault}");
            }
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(partitions) = rebalance {
            tracing::info!(partitions = ?numbers(partitions), "assigned");
            // If this fails, the member fetches records and drops them: wasteful, but harmless.
            _ = consumer.pause(partitions);
            for number in numbers(partitions) {
                self.workers().entry(number).or_insert_with(|| self.start_worker(number));
            }
            self.shared.health.joined();
        }
    }
}

impl ClientContext for Member {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.logs.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.logs.error(error, reason);
    }
}
