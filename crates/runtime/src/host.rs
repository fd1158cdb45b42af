//! What a host gives the runtime for one partition.

use std::{num::NonZeroU128, panic, thread::JoinHandle, time::Duration};

use calibrant_core::{Event, Output, Refusal, Timestamp, internal};

use super::{DeadLetter, Fault, Provenance};

pub trait Host {
    /// Returns once the partition's last writer can write no more, and what it had under way has
    /// been committed or undone.
    fn take_over(&self) -> Result<Connection<'_>, Fault>;

    /// Once this is true, the partition is committed and left.
    fn is_stopping(&self) -> bool;

    /// Does `work` without holding up the caller.
    fn in_background(&self, work: Box<dyn FnOnce() -> Vec<u8> + Send>) -> Box<dyn Task>;
}

/// It is dropped at the first fault, with all that has not been committed.
pub struct Connection<'a> {
    pub log: Box<dyn Log + 'a>,
    pub store: Box<dyn Store + 'a>,
}

/// Tells a log from an earlier one of the same name.
pub type LogId = NonZeroU128;

/// One entry of the input.
pub struct Record<'a> {
    pub offset: i64,
    pub key: Option<&'a [u8]>,
    pub payload: Option<&'a [u8]>,
    /// Its own timestamp, which its producer may have chosen.
    pub written_at: Option<Timestamp>,
    /// `None` unless it was forwarded from a source.
    pub provenance: Option<Provenance>,
    /// If it was posted to the host itself, which dates it and has been told its encoding.
    pub posted_as: Option<Encoding>,
}

#[derive(Clone, Copy)]
pub enum Encoding {
    Json,
    Protobuf,
}

impl Record<'_> {
    /// `read` is for bytes that must tell their own encoding, and their own time.
    pub(crate) fn event(
        &self,
        read: impl FnOnce(&[u8]) -> Result<Event, Refusal>,
    ) -> Result<Event, Refusal> {
        let payload = self.payload.unwrap_or_default();
        match self.posted_as {
            Some(Encoding::Json) => internal::read_json(payload, self.written_at),
            Some(Encoding::Protobuf) => internal::read_protobuf(payload, self.written_at),
            None => read(payload),
        }
    }
}

/// The partition's input. Offsets rise, but not every one has a record.
pub trait Log {
    /// The first offset, and the one after the last.
    fn offsets(&self) -> Result<(i64, i64), Fault>;

    /// From an answer that is at most `max_age` old.
    fn id(&self, max_age: Duration) -> Result<Option<LogId>, Fault>;

    /// How many partitions the whole input has now.
    fn partitions(&self) -> Result<i32, Fault>;

    /// Shows `visit` the records from the offset `from`, until it says to stop or there are no more.
    fn scan(&self, from: i64, visit: VisitRecord) -> Result<(), Fault>;

    /// Has [`take`](Self::take) begin at the offset `from`.
    fn seek(&self, from: i64) -> Result<(), Fault>;

    /// Shows `visit` up to `most` records at a time, and stops once it has shown as many. It waits
    /// only for the first, so fewer means that no more are at hand. Their outputs and dead letters
    /// have been sent when `visit` returns. A log that waits by parking the thread may be woken.
    fn take(&self, most: usize, timeout: Duration, visit: VisitRecords) -> Result<(), Fault>;

    /// How far it has been taken, which can be past the last record.
    fn position(&self) -> Option<i64>;
}

pub type VisitRecord<'a> = &'a mut dyn FnMut(&Record) -> Result<bool, Fault>;
pub type VisitRecords<'a> = &'a mut dyn FnMut(&[Record]) -> Result<(), Fault>;
pub type VisitEntry<'a> = &'a mut dyn FnMut(&[u8], Option<&[u8]>) -> Result<(), Fault>;

/// The partition's state, and all that it sends. Nothing takes effect until it is committed, and
/// then all of it does. A commit that fails may still have been made.
pub trait Store {
    /// The largest value that [`put`](Self::put) is to be given of a snapshot.
    fn chunk_bytes(&self) -> usize;

    /// How many partitions it has room for.
    fn partitions(&self) -> Result<i32, Fault>;

    /// Shows `visit` each key and value that a `partition` has committed, oldest first. Nothing
    /// before a `hint` that [`end`](Self::end) gave is needed.
    fn scan(&self, partition: i32, hint: Option<i64>, visit: VisitEntry) -> Result<(), Fault>;

    /// Where the next entry will go.
    fn end(&self) -> Result<i64, Fault>;

    /// The last that was committed for a `partition`.
    fn receipt(&self, partition: i32) -> Result<Option<Receipt>, Fault>;

    /// `None` deletes the key.
    fn put(&mut self, key: &str, value: Option<&[u8]>) -> Result<(), Fault>;

    fn send_outputs(&mut self, outputs: &[Output]) -> Result<(), Fault>;

    fn send_dead_letter(&mut self, letter: &DeadLetter) -> Result<(), Fault>;

    /// Appends a copy of `record` to the log of another partition.
    fn forward(&mut self, record: &Record, partition: i32) -> Result<(), Fault>;

    /// Once this is committed, no recovery needs the log before `offset`.
    fn release_input(&mut self, _offset: i64) -> Result<(), Fault> {
        Ok(())
    }

    /// With no `receipt`, the last one stands.
    fn commit(&mut self, receipt: Option<Receipt>) -> Result<(), Fault>;
}

/// How far the input has been applied. It is kept apart from the state, and so may outlive it.
#[derive(Clone, Debug)]
pub struct Receipt {
    pub offset: i64,
    /// The runtime's own, unless somebody else has set the offset.
    pub note: String,
}

/// Work that is being done in the background.
pub trait Task {
    fn is_finished(&self) -> bool;

    /// Waits for it.
    fn join(self: Box<Self>) -> Vec<u8>;
}

impl Task for JoinHandle<Vec<u8>> {
    fn is_finished(&self) -> bool {
        JoinHandle::is_finished(self)
    }

    fn join(self: Box<Self>) -> Vec<u8> {
        JoinHandle::join(*self).unwrap_or_else(|panic| panic::resume_unwind(panic))
    }
}
