//! A consumer that is in a group only to learn which partitions are its own, and reads none of them.

use std::time::Duration;

use calibrant_runtime::Fault;
use rdkafka::{
    ClientConfig,
    consumer::{BaseConsumer, ConsumerContext},
    error::KafkaError,
};

use super::{cluster::Cluster, fault::Doing};

pub(crate) fn config(cluster: &Cluster, group: &str) -> ClientConfig {
    let is_classic =
        cluster.property("group.protocol").is_none_or(|protocol| protocol == "classic");
    with_protocol(cluster, group, is_classic)
}

/// For a group in which every rebalance takes all partitions away, whatever the user has chosen.
pub(crate) fn eager_config(cluster: &Cluster, group: &str) -> ClientConfig {
    let mut config = with_protocol(cluster, group, true);
    config.set("group.protocol", "classic").remove("group.remote.assignor");
    config.set("partition.assignment.strategy", "roundrobin");
    config
}

fn with_protocol(cluster: &Cluster, group: &str, is_classic: bool) -> ClientConfig {
    // A takeover is safe and cheap, so it comes as early as the brokers' defaults allow.
    let classic = [
        ("partition.assignment.strategy", "cooperative-sticky"),
        ("session.timeout.ms", "6000"),
        ("heartbeat.interval.ms", "500"),
    ];
    let defaults = [
        &[("topic.metadata.refresh.interval.ms", "10000")][..],
        if is_classic { &classic } else { &[] },
    ];
    let required = [
        ("group.id", group),
        ("enable.auto.commit", "false"),
        ("allow.auto.create.topics", "false"),
        ("auto.offset.reset", "latest"),
        // It would otherwise keep asking for offsets that a transaction has left pending.
        ("isolation.level", "read_uncommitted"),
    ];
    cluster.config(&defaults.concat(), &required)
}

/// Serves rebalances. It fails only with what librdkafka cannot get past by itself.
pub(crate) fn poll(
    member: &BaseConsumer<impl ConsumerContext>,
    timeout: Duration,
) -> Result<(), Fault> {
    let Some(Err(error)) = member.poll(timeout) else { return Ok(()) };
    let is_fatal = matches!(error, KafkaError::MessageConsumptionFatal(_));
    match Err(error).doing("take part in the group") {
        Err(Fault::Transient(_)) if !is_fatal => Ok(()),
        failure => failure,
    }
}
