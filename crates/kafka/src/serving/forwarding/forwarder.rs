//! Membership of the sources' group, and a session for each assignment.
//!
//! Offsets are committed under the member's generation, so an instance that has lost its partitions
//! can commit nothing more. The group is served only between transactions.

use std::{
    sync::{Mutex, PoisonError},
    thread,
    time::Duration,
};

use calibrant_runtime::Fault;
use itertools::Itertools;
use rdkafka::{
    ClientContext,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, Consumer, ConsumerContext, Rebalance},
    error::KafkaError,
};
use tokio_util::sync::CancellationToken;

use super::session::Session;
use crate::{
    client::{Context, Doing, membership},
    serving::service::Service,
    sources::Sources,
    topics::TopicPartition,
};

const IDLE_POLL: Duration = Duration::from_millis(50);
const RETRY_DELAY: Duration = Duration::from_millis(500);
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);

struct Member {
    logs: Context,
    /// The partitions that it has now, if those have changed since this was last taken.
    change: Mutex<Option<Vec<TopicPartition>>>,
}

pub(super) fn run(
    service: &Service,
    sources: &Sources,
    stop: &CancellationToken,
) -> Result<(), Fault> {
    sources.warn_of_finished_rides();
    let cluster = &service.options.cluster;
    let config = membership::eager_config(cluster, &service.options.source_group());
    let member = cluster.create::<_, BaseConsumer<Member>>(
        &config,
        Member { logs: cluster.context(), change: Mutex::default() },
    )?;
    member
        .subscribe(&sources.topics().iter().map(|topic| topic.as_str()).collect_vec())
        .doing("join the sources' group")?;
    let outcome = forward(service, sources, &member, stop);
    member.close_within(FAREWELL_TIMEOUT);
    outcome
}

fn forward(
    service: &Service,
    sources: &Sources,
    member: &BaseConsumer<Member>,
    stop: &CancellationToken,
) -> Result<(), Fault> {
    let (mut assigned, mut session) = (Vec::new(), None::<Session>);
    while !stop.is_cancelled() {
        membership::poll(member, if session.is_some() { Duration::ZERO } else { IDLE_POLL })?;
        if let Some(partitions) =
            member.context().change.lock().unwrap_or_else(PoisonError::into_inner).take()
        {
            (assigned, session) = (partitions, None);
        }
        let outcome = match (&mut session, member.group_metadata()) {
            (Some(session), _) => session.step(),
            (None, Some(group)) if !assigned.is_empty() => {
                Session::begin(service, sources, &assigned, group, stop)
                    .map(|begun| session = begun)
            }
            (None, _) => Ok(()),
        };
        match outcome {
            Err(Fault::Transient(_)) if stop.is_cancelled() => {}
            Err(Fault::Transient(why)) => {
                tracing::warn!("{why}; forwarding again from the last commit");
                session = None;
                thread::sleep(RETRY_DELAY);
            }
            outcome => outcome?,
        }
    }
    Ok(())
}

impl ConsumerContext for Member {
    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        let mut assigned = Vec::new();
        if let Rebalance::Assign(partitions) = rebalance {
            // If this fails, the member fetches records and drops them: wasteful, but harmless.
            _ = consumer.pause(partitions);
            let elements = partitions.elements();
            assigned.extend(
                elements
                    .iter()
                    .map(|it| TopicPartition { topic: it.topic().into(), number: it.partition() })
                    .sorted(),
            );
            tracing::info!(partitions = assigned.len(), "assigned sources");
        }
        *self.change.lock().unwrap_or_else(PoisonError::into_inner) = Some(assigned);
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
