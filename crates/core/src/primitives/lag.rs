//! Timers for what is reported late.
//!
//! A producer that is 30 s behind will be as late with the end, or with the next request. So each
//! ride's timers wait by its own lag, and no other ride's.

use super::{Span, TimerQueue, Timestamp};
use crate::stored::stored_scalar;

/// An event that is older than this when it arrives is history, and goes by its scope's clock.
pub const LIVE_WITHIN: Span = Span::HOUR;

/// The clocks, as an event arrives.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Receipt {
    /// The scope's.
    pub(crate) now: Timestamp,
    /// It cannot have happened after this.
    pub(crate) latest: Timestamp,
    /// `None` unless timers follow it.
    pub(crate) wall: Option<Timestamp>,
}

/// How much later a ride's timers fire, and in its lowest bit, whether the wall clock may fire them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lag(i64);

impl Receipt {
    /// Of something that happened at `time`. A lag well within the `grace` period is none.
    pub(crate) fn lag(self, time: Timestamp, grace: Span) -> Lag {
        let behind = self.now.since(time);
        // History that is sent beside live traffic has no clock of its own to go by.
        let (span, by_wall) = match self.wall.map(|wall| wall.since(time)) {
            Some(age) if age <= LIVE_WITHIN || behind > LIVE_WITHIN => (age, true),
            _ => (behind, false),
        };
        let micros = if span.times(2) > grace { span.as_micros().min(i64::MAX / 2) } else { 0 };
        Lag(2 * micros + i64::from(by_wall))
    }
}

impl Lag {
    pub(crate) fn span(self) -> Span {
        Span::from_micros(self.0 >> 1)
    }

    pub(crate) fn is_by_wall(self) -> bool {
        self.0 & 1 == 1
    }
}

/// Which timers may fire. A scope's clock is never ahead of the wall's, so it may fire any.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lanes {
    All,
    Wall,
}

/// Timers, with those that the wall clock may fire kept apart.
#[derive(Clone, Debug)]
pub(crate) struct LanedTimers<T> {
    pub(crate) by_event: TimerQueue<T>,
    pub(crate) by_wall: TimerQueue<T>,
}

impl<T> Default for LanedTimers<T> {
    fn default() -> Self {
        Self { by_event: TimerQueue::default(), by_wall: TimerQueue::default() }
    }
}

impl<T> LanedTimers<T> {
    pub(crate) fn len(&self) -> usize {
        self.by_event.len() + self.by_wall.len()
    }

    pub(crate) fn set(&mut self, due: Timestamp, number: u64, lag: Lag, item: T) {
        if lag.is_by_wall() { &mut self.by_wall } else { &mut self.by_event }
            .set(due, number, item);
    }

    pub(crate) fn cancel(&mut self, due: Timestamp, number: u64) -> Option<T> {
        self.by_event.cancel(due, number).or_else(|| self.by_wall.cancel(due, number))
    }

    #[inline]
    pub(crate) fn next_due(&self, lanes: Lanes) -> Option<Timestamp> {
        let by_event = self.by_event.next_due().filter(|_| lanes == Lanes::All);
        by_event.into_iter().chain(self.by_wall.next_due()).min()
    }

    /// Takes the first that is due strictly before `time`, with its time.
    #[inline]
    pub(crate) fn pop_before(&mut self, time: Timestamp, lanes: Lanes) -> Option<(Timestamp, T)> {
        let due = self.next_due(lanes).filter(|&due| due < time)?;
        let lane = if self.by_wall.next_due() == Some(due) {
            &mut self.by_wall
        } else {
            &mut self.by_event
        };
        Some((due, lane.pop_before(time)?))
    }
}

stored_scalar!(Lag => i64, |lag| lag.0, |number| (number >= 0).then_some(Lag(number)));
