use std::{rc::Rc, time::Duration};

use calibrant_runtime::{Fault, Log, LogId, Record, VisitRecord, VisitRecords};
use rdkafka::{Message, Offset, message::BorrowedMessage};

use crate::topics::{Reader, TopicAdmin, provenance_of, written_at};

/// A partition of the input topic.
pub(crate) struct TopicLog<'a> {
    pub(crate) admin: &'a TopicAdmin,
    pub(crate) reader: Rc<Reader>,
    pub(crate) topic: &'a str,
    pub(crate) number: i32,
}

impl Log for TopicLog<'_> {
    fn offsets(&self) -> Result<(i64, i64), Fault> {
        self.admin.offsets(self.topic, self.number)
    }

    fn id(&self, max_age: Duration) -> Result<Option<LogId>, Fault> {
        self.admin.id(self.topic, max_age)
    }

    fn partitions(&self) -> Result<i32, Fault> {
        self.admin.existing_partitions(self.topic)
    }

    fn scan(&self, from: i64, visit: VisitRecord) -> Result<(), Fault> {
        self.seek(from)?;
        while let Some(message) = self.reader.next()?
            && visit(&record(&message))?
        {}
        Ok(())
    }

    fn seek(&self, from: i64) -> Result<(), Fault> {
        self.reader.start(self.topic, [(self.number, Offset::Offset(from))])
    }

    fn take(&self, most: usize, timeout: Duration, visit: VisitRecords) -> Result<(), Fault> {
        visit(&self.reader.take(most, timeout)?.iter().map(record).collect::<Vec<_>>())
    }

    fn position(&self) -> Option<i64> {
        self.reader.position()
    }
}

fn record<'a>(message: &'a BorrowedMessage<'_>) -> Record<'a> {
    Record {
        offset: message.offset(),
        key: message.key(),
        payload: message.payload(),
        written_at: written_at(message),
        provenance: provenance_of(message),
        posted_as: None,
    }
}
