use std::{rc::Rc, thread};

use calibrant_runtime::{Connection, Fault, Host, Task};
use tokio_util::sync::CancellationToken;

use super::{log::TopicLog, service::Service, store::TopicStore};
use crate::topics::{Reader, TopicPartition, Transactions};

const TRANSACTION_TIMEOUT_MILLIS: &str = "30000";

/// One partition, with a reader and a transactional id of its own.
pub(crate) struct PartitionHost<'a> {
    pub(crate) service: &'a Service,
    pub(crate) number: i32,
    pub(crate) stop: CancellationToken,
}

impl Host for PartitionHost<'_> {
    fn take_over(&self) -> Result<Connection<'_>, Fault> {
        let (Service { options, admin, .. }, number) = (self.service, self.number);
        let (group, topic) = (&options.runtime.group, options.topics.input.as_str());
        let reader = Rc::new(Reader::new(&options.cluster, group)?);
        let id = format!("{group}.{number}");
        let store = TopicStore {
            options,
            admin,
            reader: Rc::clone(&reader),
            transactions: Transactions::fence(
                &options.cluster,
                &id,
                TRANSACTION_TIMEOUT_MILLIS,
                &self.stop,
            )?,
            group: reader.group()?,
            input: TopicPartition { topic: topic.into(), number },
        };
        Ok(Connection {
            log: Box::new(TopicLog { admin, reader, topic, number }),
            store: Box::new(store),
        })
    }

    fn is_stopping(&self) -> bool {
        self.stop.is_cancelled()
    }

    fn in_background(&self, work: Box<dyn FnOnce() -> Vec<u8> + Send>) -> Box<dyn Task> {
        Box::new(thread::spawn(work))
    }
}
