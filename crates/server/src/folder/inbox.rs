//! The batches that wait to be applied.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    thread::{self, Thread},
    time::Duration,
};

use calibrant_core::Timestamp;
use calibrant_runtime::{Clock, Fault, SystemClock};
use tokio::sync::oneshot;

use super::{answer::Answer, batch::Batch};

const MOST_BYTES: usize = 128 << 20;
/// What a batch takes besides its body.
const OVERHEAD: usize = 1_024;

pub(crate) struct Submission {
    pub(crate) batch: Batch,
    pub(crate) events: usize,
    pub(crate) idempotency_key: Option<Vec<u8>>,
    pub(crate) wants_outputs: bool,
}

pub(super) struct Waiting {
    pub(super) submission: Submission,
    pub(super) received_at: Timestamp,
    pub(super) reply: Reply,
}

pub(super) type Reply = oneshot::Sender<Result<Answer, Unapplied>>;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Unapplied {
    #[error("this Idempotency-Key came before with another body; give each batch its own")]
    KeyReused,
    #[error("too many events are waiting to be applied")]
    Overloaded,
    #[error("the server is stopping")]
    Stopping,
    #[error("{0}")]
    Disk(String),
}

#[derive(Default)]
pub(crate) struct Inbox {
    queue: Mutex<Queue>,
    attendant: OnceLock<Thread>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Waiting>,
    bytes: usize,
    events: usize,
    /// Until the next commit that succeeds.
    trouble: Option<Unapplied>,
}

impl Inbox {
    /// Returns once the batch is on disk.
    pub(crate) async fn submit(&self, submission: Submission) -> Result<Answer, Unapplied> {
        let (reply, answer) = oneshot::channel();
        self.queue().push(submission, reply)?;
        self.attendant.get().inspect(|attendant| attendant.unpark());
        answer.await.unwrap_or_else(|_| Err(self.trouble().unwrap_or(Unapplied::Stopping)))
    }

    pub(crate) fn trouble(&self) -> Option<Unapplied> {
        self.queue().trouble.clone()
    }

    /// This thread is the one to wake.
    pub(super) fn attend(&self) {
        self.attendant.get_or_init(thread::current);
    }

    /// It may return sooner.
    pub(super) fn wait(&self, longest: Duration) {
        if self.queue().waiting.is_empty() {
            thread::park_timeout(longest);
        }
    }

    pub(super) fn pop(&self) -> Option<Waiting> {
        let mut queue = self.queue();
        let next = queue.waiting.pop_front()?;
        queue.bytes -= next.submission.batch.body.len() + OVERHEAD;
        queue.events -= next.submission.events;
        Some(next)
    }

    pub(super) fn events(&self) -> usize {
        self.queue().events
    }

    /// After a fault, nobody is kept waiting for a recovery that may not come.
    pub(super) fn heed<T>(&self, outcome: Result<T, Fault>) -> Result<T, Fault> {
        outcome.inspect_err(|fault| self.turn_away(Unapplied::Disk(fault.to_string())))
    }

    pub(super) fn turn_away(&self, why: Unapplied) {
        let mut queue = self.queue();
        for Waiting { reply, .. } in std::mem::take(&mut *queue).waiting {
            _ = reply.send(Err(why.clone()));
        }
        queue.trouble = Some(why);
    }

    pub(super) fn committed(&self) {
        self.queue().trouble = None;
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue {
    /// It is dated under the lock, so that no timer can fire past an event that is on its way in.
    fn push(&mut self, submission: Submission, reply: Reply) -> Result<(), Unapplied> {
        let bytes = self.bytes + submission.batch.body.len() + OVERHEAD;
        if let Some(why) =
            self.trouble.clone().or((bytes > MOST_BYTES).then_some(Unapplied::Overloaded))
        {
            return Err(why);
        }
        (self.bytes, self.events) = (bytes, self.events + submission.events);
        self.waiting.push_back(Waiting { submission, received_at: SystemClock.wall(), reply });
        Ok(())
    }
}
