use std::{
    collections::BTreeSet,
    io::{self, Write},
    time::{Duration, Instant},
};

use anyhow::{anyhow, bail};
use calibrant_core::host::output_as_json;
use rdkafka::{
    Message, Offset,
    message::{BorrowedMessage, Headers},
};
use serde_json::{Map, Value};
use tokio_util::sync::CancellationToken;

use crate::{
    client::{Cluster, REQUEST_TIMEOUT},
    topics::{Polled, Reader, TopicAdmin},
};

#[derive(Clone, Copy)]
pub enum TailOf {
    Outputs,
    DeadLetters,
}

/// Prints a topic's committed records from its beginning, as JSON lines.
pub fn tail(
    cluster: &Cluster,
    group: &str,
    (topic, of): (&str, TailOf),
    exits_at_end: bool,
    stop: &CancellationToken,
) -> anyhow::Result<()> {
    let (admin, reader) = (TopicAdmin::new(cluster, None)?, Reader::new(cluster, group)?);
    let mut unfinished: BTreeSet<_> = (0..admin.existing_partitions(topic)?).collect();
    if exits_at_end {
        unfinished
            .iter()
            .try_for_each(|&partition| reader.await_stable(&admin, topic, partition).map(drop))?;
    }
    reader.start(topic, unfinished.iter().map(|&partition| (partition, Offset::Beginning)))?;

    let (mut out, mut heard_at) = (io::BufWriter::new(io::stdout().lock()), Instant::now());
    while !(stop.is_cancelled() || exits_at_end && unfinished.is_empty()) {
        match reader.poll(Duration::from_millis(100))? {
            Polled::Record(record) => writeln!(out, "{}", as_json(&record, of)?)?,
            Polled::End(partition) => {
                unfinished.remove(&partition);
                out.flush()?;
            }
            Polled::Nothing if exits_at_end && heard_at.elapsed() > 6 * REQUEST_TIMEOUT => {
                bail!(cluster.unreachable())
            }
            Polled::Nothing => continue,
        }
        heard_at = Instant::now();
    }
    Ok(out.flush()?)
}

fn as_json(record: &BorrowedMessage<'_>, of: TailOf) -> anyhow::Result<String> {
    let value = record.payload().unwrap_or_default();
    match of {
        TailOf::Outputs => output_as_json(value).map_err(|why| {
            anyhow!(
                "{}/{} at offset {}: not an output: {why}",
                record.topic(),
                record.partition(),
                record.offset()
            )
        }),
        TailOf::DeadLetters => {
            let text = |bytes| Value::from(String::from_utf8_lossy(bytes));
            let headers = record.headers().into_iter().flat_map(Headers::iter);
            let mut fields: Map<_, _> = headers
                .filter_map(|header| {
                    Some((header.key.strip_prefix("calibrant.")?.into(), text(header.value?)))
                })
                .collect();
            let escaped = || value.escape_ascii().to_string().into();
            fields.insert(
                "value".into(),
                str::from_utf8(value).map_or_else(|_| escaped(), Value::from),
            );
            Ok(Value::from(fields).to_string())
        }
    }
}
