//! Questions about a partition's state, which its own thread answers between commits.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    thread::{self, Thread},
    time::{Duration, Instant},
};

use calibrant_report::telemetry::{Inquiry, View};

use super::Clock;

const MOST_WAITING: usize = 1_024;
/// Decisions wait for no more than this and one inquiry,
const LONGEST_TURN: Duration = Duration::from_millis(2);
/// and then get this many times as long for themselves.
const REST: u32 = 4;

#[derive(Default)]
pub(crate) struct Inquiries {
    queue: Mutex<Queue>,
    worker: OnceLock<Thread>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Inquiry>,
    rests_until: Option<Instant>,
}

impl Inquiries {
    pub(crate) fn add(&self, inquiry: Inquiry) -> Result<(), String> {
        let waiting = &mut self.queue().waiting;
        if waiting.len() >= MOST_WAITING {
            return Err("too many questions are waiting".into());
        }
        waiting.push_back(inquiry);
        self.worker.get().inspect(|worker| worker.unpark());
        Ok(())
    }

    /// When those that wait may be answered, if any do.
    pub(crate) fn next_turn(&self, now: Instant) -> Option<Instant> {
        self.worker.get_or_init(thread::current);
        let queue = self.queue();
        (!queue.waiting.is_empty()).then(|| queue.rests_until.unwrap_or(now))
    }

    pub(crate) fn answer(&self, view: View, clock: &dyn Clock) {
        let began = clock.now();
        if self.next_turn(began).is_none_or(|turn| turn > began) {
            return;
        }
        while clock.since(began) < LONGEST_TURN {
            let Some(inquiry) = self.queue().waiting.pop_front() else { break };
            inquiry(view);
        }
        self.queue().rests_until = Some(clock.now() + REST * clock.since(began));
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
