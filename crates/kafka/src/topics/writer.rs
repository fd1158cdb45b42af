//! Writing records, with or without a transaction.

use std::{thread, time::Duration};

use calibrant_runtime::Fault;
use rdkafka::{
    error::{KafkaError, RDKafkaErrorCode as Code},
    message::{Header, OwnedHeaders},
    producer::{BaseProducer, BaseRecord, Producer},
};

use crate::client::{
    Client, Cluster, Context, Doing, Properties,
    ffi::{self, KeyValue},
};

/// rdkafka's own `flush` sleeps in steps of 100 ms, which would set the pace of every commit.
const FLUSH_STEP: Duration = Duration::from_micros(500);

pub(crate) type Record<'a> = BaseRecord<'a, [u8], [u8]>;

/// Records are stamped with the time of writing. An event's own time would have retention delete
/// a replayed log at once.
pub(crate) struct Writer(pub(crate) Client<BaseProducer<Context>>);

impl Writer {
    pub(crate) fn new(
        cluster: &Cluster,
        transactional_id: Option<&str>,
        defaults: Properties,
    ) -> Result<Self, Fault> {
        let common = [
            // As the Java client does; librdkafka's default would put a scope somewhere else.
            ("partitioner", "murmur2_random"),
            ("compression.codec", "lz4"),
            ("queue.buffering.max.kbytes", "32768"),
            ("delivery.report.only.error", "true"),
        ];
        let mut defaults = [&common, defaults].concat();
        // librdkafka takes both names, and which of the two would win is left to chance.
        for (ours, alias) in
            [("compression.codec", "compression.type"), ("linger.ms", "queue.buffering.max.ms")]
        {
            defaults.retain(|&(key, _)| key != ours || cluster.property(alias).is_none());
        }
        let mut config = cluster.config(&defaults, &[("enable.idempotence", "true")]);
        match transactional_id {
            Some(id) => config.set("transactional.id", id),
            None => config.remove("transactional.id"),
        };
        cluster.create(&config, cluster.context()).map(Self)
    }

    pub(crate) fn send(&self, mut record: Record<'_>) -> Result<(), Fault> {
        while let Err((error, unsent)) = self.0.send(record) {
            self.await_room(error, unsent.topic)?;
            record = unsent;
        }
        Ok(())
    }

    /// Quicker than one by one. After an error, any of them may have been sent.
    pub(crate) fn send_batch(&self, topic: &str, mut records: &[KeyValue]) -> Result<(), Fault> {
        while let Err((error, sent)) = ffi::produce_batch(self.0.client(), topic, records) {
            self.await_room(error, topic)?;
            records = &records[sent..];
        }
        Ok(())
    }

    /// Waits if the queue was full. A record that cannot be delivered times out, so not for ever.
    fn await_room(&self, error: KafkaError, topic: &str) -> Result<(), Fault> {
        self.check()?;
        if error != KafkaError::MessageProduction(Code::QueueFull) {
            return Err(error).doing(format_args!("write to {topic}"));
        }
        thread::sleep(FLUSH_STEP);
        Ok(())
    }

    pub(crate) fn flush(&self) -> Result<(), Fault> {
        while self.0.in_flight_count() > 0 {
            self.check()?;
            thread::sleep(FLUSH_STEP);
        }
        self.check()
    }

    pub(crate) fn check(&self) -> Result<(), Fault> {
        self.0.poll(Duration::ZERO);
        self.0.context().check_deliveries()
    }
}

pub(crate) fn headers<'a>(
    pairs: impl IntoIterator<Item = (&'a str, impl AsRef<[u8]>)>,
) -> OwnedHeaders {
    pairs.into_iter().fold(OwnedHeaders::new_with_capacity(1), |headers, (key, value)| {
        headers.insert(Header { key, value: Some(value.as_ref()) })
    })
}
