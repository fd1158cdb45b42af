//! What is to be done through a gap: shut down, and perhaps start again ahead of the next request.

use super::costs;
use crate::{primitives::Span, stored::stored_as};

/// All of its times are from the ride's start.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Plan {
    pub(crate) buy_after: Span,
    pub(crate) warming: Option<Warming>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Warming {
    /// The start is begun, which is no sooner than the buy.
    pub(crate) begin: Span,
    /// It is up, a start time later.
    pub(crate) ready: Span,
    /// It is shut down again.
    pub(crate) until: Span,
}

/// What an owner pays for, and what users notice.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Usage {
    /// Idle time up, and all of each start.
    pub(crate) uptime: Span,
    /// Whether a request found it down or starting.
    pub(crate) is_cold: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    Buy,
    Warm,
}

impl From<Span> for Plan {
    fn from(buy_after: Span) -> Self {
        Self { buy_after, warming: None }
    }
}

impl Plan {
    /// A start time is part of the `price`.
    #[inline]
    pub(crate) fn cost(self, duration: Span, price: Span) -> Span {
        match self.warming.filter(|it| duration >= it.ready && duration > self.buy_after) {
            Some(Warming { begin, ready, until }) => {
                self.buy_after
                    + (ready - begin)
                    + costs::cost(duration - ready, until - ready, price)
            }
            None => costs::cost(duration, self.buy_after, price),
        }
    }

    /// Its step after so many, and when that is due. A ride must outlast that time for it to be taken.
    #[inline]
    pub(crate) fn step(self, taken: u8) -> Option<(Span, Step)> {
        match taken {
            0 => Some((self.buy_after, Step::Buy)),
            1 => self.warming.map(|it| (it.begin, Step::Warm)),
            2 => self.warming.map(|it| (it.until, Step::Buy)),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn buys(self, duration: Span) -> u64 {
        u64::from(duration > self.buy_after)
            + u64::from(self.warming.is_some_and(|it| duration > it.until))
    }

    pub(crate) fn last_step(self) -> Span {
        self.warming.map_or(self.buy_after, |it| it.until)
    }

    /// Of a gap, which `ends_in_a_request` unless the input ended first or it expired.
    #[inline]
    pub(crate) fn usage(self, duration: Span, ends_in_a_request: bool, start_time: Span) -> Usage {
        let (uptime, is_ready, is_down) = match self.warming.filter(|it| duration > it.begin) {
            Some(Warming { begin, ready, until }) => (
                self.buy_after + (duration.clamp(ready, until) - begin),
                (ready..=until).contains(&duration),
                duration > until,
            ),
            None => (
                duration.min(self.buy_after),
                duration <= self.buy_after,
                duration > self.buy_after,
            ),
        };
        let uptime = if ends_in_a_request && is_down { uptime + start_time } else { uptime };
        Usage { uptime, is_cold: ends_in_a_request && !is_ready }
    }
}

stored_as!(Plan => Plan { buy_after, warming });
stored_as!(Warming => Warming { begin, ready, until });
