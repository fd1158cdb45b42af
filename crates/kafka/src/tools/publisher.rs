use calibrant_core::Event;
use calibrant_runtime::Fault;

use crate::{
    client::Cluster,
    topics::{Creation, Format, Record, TopicAdmin, Writer},
};

/// Writes events to the input topic.
pub struct Publisher {
    writer: Writer,
    topic: String,
    format: Format,
}

impl Publisher {
    pub fn connect(
        cluster: &Cluster,
        topic: String,
        creation: Option<Creation>,
        format: Format,
    ) -> Result<Self, Fault> {
        TopicAdmin::new(cluster, None)?.ensure_log(&topic, creation)?;
        let writer = Writer::new(cluster, None, &[("message.timeout.ms", "60000")])?;
        Ok(Self { writer, topic, format })
    }

    pub fn send(&self, event: &Event) -> Result<(), Fault> {
        let value = self.format.event(event);
        self.writer.send(Record::to(&self.topic).key(event.scope().as_bytes()).payload(&value))
    }

    /// Fails if any event so far is known not to have arrived.
    pub fn check(&self) -> Result<(), Fault> {
        self.writer.check()
    }

    /// Returns once every event has arrived.
    pub fn finish(self) -> Result<(), Fault> {
        self.writer.flush()
    }
}
