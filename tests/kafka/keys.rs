//! Producers that do not keep a scope in one partition.

use calibrant::Event;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use crate::{
    rig::{Rig, TIMEOUT, await_log, await_status, now, scraped, stop},
    support::{Running, eventually},
};

fn serving() -> (Rig, Running) {
    let rig = Rig::new();
    rig.create(&rig.input, 6, "delete");
    let instance = rig.serve(&[]);
    await_status(&instance, "/readyz", 200);
    (rig, instance)
}

fn send(rig: &Rig, partitioner: &str, key: Option<&str>, event: fn(String) -> Event) {
    let mut config = rig.client();
    config.set("partitioner", partitioner).set("sticky.partitioning.linger.ms", "0");
    let producer: BaseProducer = config.create().unwrap();
    for id in 0..20 {
        let value = event(id.to_string()).in_scope("city").to_protobuf();
        producer.send(BaseRecord { key, ..BaseRecord::to(&rig.input).payload(&value) }).unwrap();
    }
    producer.flush(TIMEOUT).unwrap();
}

#[test]
#[ignore = "needs Kafka"]
fn a_missing_key_or_two_partitioners_are_named_as_the_cause() {
    let [java, librdkafka] = ["murmur2_random", "consistent_random"];
    for (starts, ends, key) in
        [(java, java, None), (java, librdkafka, Some("city")), (librdkafka, java, Some("city"))]
    {
        let (rig, instance) = serving();
        send(&rig, starts, key, |id| Event::ride_start(now(), id));
        send(&rig, ends, key, |id| Event::ride_end(now(), id));
        await_log(&instance, "give every record its scope as its key");
        eventually("the metric", || {
            scraped(&instance, "calibrant_split_scopes").filter(|&it| it > 0.0)
        });
        stop(instance);
    }
}
