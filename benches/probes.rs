//! The small programs that `benches/run` sets beside Calibrant: two floors, and a stopwatch.

use std::{
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use calibrant::{Event, Timestamp};
use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    producer::{BaseProducer, BaseRecord, Producer},
};

const TIMEOUT: Duration = Duration::from_secs(30);

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["csv", ref files @ ..] => csv_pass(files),
        ["copy", brokers, input, output, group, per_event] => {
            copy(brokers, [input, output, group], per_event.parse()?)
        }
        ["latency", brokers, input, output, seconds] => {
            latency(brokers, [input, output], seconds.parse()?)
        }
        // `cargo bench` runs every target, and this one has nothing to measure by itself.
        ["--bench"] => Ok(()),
        _ => bail!("benches/run says what the arguments are"),
    }
}

/// Splits every row into cells, and does nothing with them.
fn csv_pass(files: &[&str]) -> Result<()> {
    let (mut record, mut rows) = (csv::ByteRecord::new(), 0);
    for file in files {
        let mut reader = csv::Reader::from_path(file)?;
        while reader.read_byte_record(&mut record)? {
            rows += 1;
        }
    }
    println!("{rows}");
    Ok(())
}

fn reader(brokers: &str, topic: &str, group: &str, wait_ms: &str) -> Result<BaseConsumer> {
    let mut config = ClientConfig::new();
    config
        .set("bootstrap.servers", brokers)
        .set("group.id", group)
        .set("enable.auto.commit", "false");
    config
        .set("fetch.wait.max.ms", wait_ms)
        .set("fetch.queue.backoff.ms", "5")
        .set("queued.min.messages", "20000");
    let (consumer, mut start): (BaseConsumer, _) = (config.create()?, TopicPartitionList::new());
    start.add_partition_offset(topic, 0, Offset::Beginning)?;
    consumer.assign(&start)?;
    Ok(consumer)
}

/// Copies records in transactions, `per_event` for each one read, with `serve`'s client settings.
fn copy(brokers: &str, [input, output, group]: [&str; 3], per_event: f64) -> Result<()> {
    let consumer = reader(brokers, input, group, "100")?;
    let mut config = ClientConfig::new();
    config
        .set("bootstrap.servers", brokers)
        .set("transactional.id", group)
        .set("linger.ms", "3")
        .set("retry.backoff.ms", "10");
    let producer: BaseProducer = config
        .set("compression.codec", "lz4")
        .set("delivery.report.only.error", "true")
        .create()?;
    producer.init_transactions(TIMEOUT)?;
    let mut owed = 0.0;
    loop {
        producer.begin_transaction()?;
        let commit_at = Instant::now() + Duration::from_millis(100);
        // As in `serve`, the clock is not read for every record.
        let turns = std::iter::from_fn(|| {
            let records = std::iter::from_fn(|| consumer.poll(Duration::from_millis(10)));
            (Instant::now() < commit_at).then(|| records.take(256))
        });
        for record in turns.flatten() {
            let record = record?;
            owed += per_event;
            while owed >= 1.0 {
                let copy = BaseRecord {
                    key: record.key(),
                    payload: record.payload(),
                    ..BaseRecord::to(output)
                };
                producer.send(copy).map_err(|(error, _)| error)?;
                owed -= 1.0;
            }
        }
        producer.send_offsets_to_transaction(
            &consumer.position()?,
            &consumer.group_metadata().context("no group")?,
            TIMEOUT,
        )?;
        while producer.in_flight_count() > 0 {
            producer.poll(Duration::ZERO);
            thread::sleep(Duration::from_micros(500));
        }
        producer.commit_transaction(TIMEOUT)?;
    }
}

/// Sends 10,000 events a second, and prints percentiles of the milliseconds until each ride's
/// decision can be read. A ride is timed from when it was due to be sent, so a stall hides nothing.
fn latency(brokers: &str, [input, output]: [&str; 2], seconds: u32) -> Result<()> {
    const RIDES_PER_SECOND: u32 = 5_000;
    const WARM_UP: u32 = 3 * RIDES_PER_SECOND;
    let consumer = reader(brokers, output, "stopwatch", "100")?;
    let producer: BaseProducer = ClientConfig::new()
        .set("bootstrap.servers", brokers)
        .set("linger.ms", "2")
        .set("delivery.report.only.error", "true")
        .create()?;
    let (began, rides) = (Instant::now(), WARM_UP + seconds * RIDES_PER_SECOND);
    let due = |ride: u32| began + Duration::from_secs(1) * ride / RIDES_PER_SECOND;
    let send_all = || {
        for ride in 0..rides {
            if ride % 10 == 0 {
                thread::sleep(due(ride).saturating_duration_since(Instant::now()));
            }
            let now = Timestamp::from_micros(jiff::Timestamp::now().as_microsecond());
            let start = Event::ride_start(now, ride.to_string())
                .with_text("station", (ride % 800).to_string())
                .with_text("user_type", "member");
            for event in
                [start, Event::ride_end(now, ride.wrapping_sub(RIDES_PER_SECOND).to_string())]
            {
                producer
                    .send(BaseRecord::to(input).key("default").payload(&event.to_protobuf()))
                    .map_err(|(error, _)| error)?;
            }
        }
        producer.flush(TIMEOUT)
    };

    let mut delays = Vec::new();
    thread::scope(|scope| {
        scope.spawn(send_all);
        // Decisions come in the order of their rides, and only they name a policy.
        while delays.len() < rides as usize {
            let record = consumer.poll(TIMEOUT).context("decisions have stopped coming")??;
            if memchr::memmem::find(record.payload().unwrap_or_default(), b"calibrated").is_some() {
                delays.push(due(delays.len() as u32 / 10 * 10).elapsed());
            }
        }
        anyhow::Ok(())
    })?;
    let delays = &mut delays[WARM_UP as usize..];
    delays.sort();
    let [median, p99] = [50, 99].map(|percent| delays[delays.len() * percent / 100].as_millis());
    println!("{median} {p99}");
    Ok(())
}
