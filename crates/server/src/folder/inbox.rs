//! The batches that wait to be applied.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    thread::{self, Thread},
    time::Duration,
};

use calibrant_core::{Event, Timestamp};
use calibrant_runtime::{Clock, Fault, SystemClock};
use tokio::sync::oneshot;

use super::{
    answer::Answer,
    batch::Batch,
    reports::{Reports, Tally},
};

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
    pub(super) reply: Option<Reply>,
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
    reports: Reports,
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

    /// Never waits, and so may lose the event. Returns its ticket.
    pub(crate) fn report(&self, event_at: impl FnOnce(Timestamp) -> Event) -> u64 {
        let queue = &mut *self.queue();
        let ticket = queue.reports.add(&event_at(SystemClock.wall()));
        if queue.trouble.is_some() {
            queue.reports.lose_uncommitted();
        }
        ticket
    }

    pub(crate) fn tally(&self) -> Tally {
        self.queue().reports.tally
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
        if let Some((batch, events)) = queue.reports.take() {
            let submission =
                Submission { batch, events, idempotency_key: None, wants_outputs: false };
            return Some(Waiting { submission, received_at: SystemClock.wall(), reply: None });
        }
        let next = queue.waiting.pop_front()?;
        queue.bytes -= next.submission.batch.body.len() + OVERHEAD;
        queue.events -= next.submission.events;
        Some(next)
    }

    pub(super) fn events(&self) -> usize {
        let queue = self.queue();
        queue.events + queue.reports.waiting
    }

    /// After a fault, nobody is kept waiting for a recovery that may not come.
    pub(super) fn heed<T>(&self, outcome: Result<T, Fault>) -> Result<T, Fault> {
        outcome.inspect_err(|fault| self.turn_away(Unapplied::Disk(fault.to_string())))
    }

    pub(super) fn turn_away(&self, why: Unapplied) {
        let mut queue = self.queue();
        for reply in queue.waiting.drain(..).filter_map(|waiting| waiting.reply) {
            _ = reply.send(Err(why.clone()));
        }
        queue.reports.lose_uncommitted();
        (queue.bytes, queue.events, queue.trouble) = (0, 0, Some(why));
    }

    pub(super) fn committed(&self) {
        let mut queue = self.queue();
        queue.trouble = None;
        queue.reports.committed();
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
        self.waiting.push_back(Waiting {
            submission,
            received_at: SystemClock.wall(),
            reply: Some(reply),
        });
        Ok(())
    }
}
