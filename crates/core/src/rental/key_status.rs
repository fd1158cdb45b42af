use std::time::Duration;

use super::{NEVER, RidePolicy, plan::Warming};
use crate::primitives::{Name, Span, Timestamp};

/// How one key stands. Totals are of its settled rides.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct KeyStatus {
    /// The key.
    pub key: Name,
    /// Whether it should be running: it is at work, or is idle and has not been bought.
    pub up: bool,
    /// Its requests that have started and not ended.
    pub in_flight: u64,
    /// The time of its buy, if it is idle and one is to come. The buy is sent after the grace period.
    pub buy_at: Option<Timestamp>,
    /// When it is to be started ahead of its next request, or was, if it `is_warmed`.
    pub warm_at: Option<Timestamp>,
    /// Whether it is up only because a request is expected.
    pub is_warmed: bool,
    /// The price of its latest ride.
    pub break_even: Duration,
    /// When another ride like that one would be bought by `adaptive`, budget allowing.
    pub buy_after: Duration,
    /// The one that `buys` and `cost` are of: `adaptive`, or if that is not scored, the served one.
    pub policy: RidePolicy,
    /// How many there have been.
    pub rides: u64,
    /// Those on which it bought.
    pub buys: u64,
    /// The bill.
    pub cost: f64,
    /// That of [`RidePolicy::BreakEven`].
    pub break_even_cost: f64,
    /// That of [`RidePolicy::Fixed`].
    pub fixed_cost: f64,
    /// The least that it could have been.
    pub opt_cost: f64,
    pub(super) phase: Phase,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    /// Its work is known to go on until then, at least.
    AtWork(Timestamp),
    Idle(Timeout, Option<WarmUp>),
    Bought(Timeout, Option<WarmUp>),
    Warmed(WarmUp),
    /// It was warmed, and no request came.
    Missed(WarmUp),
    /// Its last gap has been settled, or it has had none in this run.
    Dormant,
}

/// What was decided of a gap, and on what.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Timeout {
    pub(super) idle_since: Timestamp,
    pub(super) buy_after: Span,
    pub(super) policy: RidePolicy,
    pub(super) is_break_even: bool,
    /// Of the gaps that its history holds, those that were longer, and all.
    pub(super) gaps: [usize; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct WarmUp {
    pub(super) idle_since: Timestamp,
    pub(super) warming: Warming,
    /// As in [`Timeout`], for when it is ready and for when it is shut down again.
    pub(super) gaps: [[usize; 2]; 2],
}

impl KeyStatus {
    /// Why it is up or down, in a sentence for a person. The wording may change.
    pub fn why(&self) -> String {
        match (self.phase, self.in_flight) {
            (_, 1) => "It is up, with a request in flight.".into(),
            (_, many @ 2..) => format!("It is up, with {many} requests in flight."),
            (Phase::AtWork(until), _) => {
                format!("It is up, and gets a timeout when its work is done, at {until}.")
            }
            (Phase::Idle(_, Some(it)), _) => {
                format!("It is idle, and will be shut down, and started again {}.", it.in_words())
            }
            (Phase::Bought(_, Some(it)), _) => {
                format!("It is down, and will be started again {}.", it.in_words())
            }
            (Phase::Warmed(it), _) => format!(
                "It is up for a request that is expected, having been started {}.",
                it.in_words()
            ),
            (Phase::Missed(it), _) => {
                format!("It is down, since no request came after it was started {}.", it.in_words())
            }
            (Phase::Idle(timeout, _), _) if timeout.buy_after == NEVER => {
                "It is idle, and is set to stay up.".into()
            }
            (Phase::Idle(timeout, _), _) => {
                format!("It is idle, and will be shut down {}.", timeout.in_words())
            }
            (Phase::Bought(timeout, _), _) => format!("It was shut down {}.", timeout.in_words()),
            (Phase::Dormant, _) => "It is down, and has not been wanted lately.".into(),
        }
    }
}

impl WarmUp {
    fn in_words(self) -> String {
        let Self {
            idle_since,
            warming: Warming { begin, ready, until },
            gaps: [[past_ready, all], [past_until, _]],
        } = self;
        let (ready, until) = (ready.as_secs_f64().floor(), until.as_secs_f64().ceil());
        format!(
            "at {}: {} of its last {all} gaps were from {ready} to {until} s long",
            idle_since + begin,
            past_ready - past_until
        )
    }
}

impl Timeout {
    fn in_words(self) -> String {
        let wait = match self.buy_after.as_secs_f64() {
            0.0 => "as soon as it was idle".into(),
            seconds @ ..10.0 => format!("after {} s", (seconds * 1e3).round() / 1e3),
            seconds => format!("after {seconds:.0} s"),
        };
        let reason = match (self.policy, self.gaps) {
            (RidePolicy::Fixed, _) => "that is the fixed timeout".into(),
            _ if self.is_break_even => {
                "by then, staying up has cost as much as a cold start".into()
            }
            (RidePolicy::Adaptive | RidePolicy::Prewarm, [_, 0]) => {
                "that has been cheapest for other new keys".into()
            }
            (RidePolicy::Adaptive | RidePolicy::Prewarm, [longer, all]) => {
                format!("that looks cheapest, as {longer} of its last {all} gaps were longer")
            }
            (policy, _) => format!("that is what the policy {} chose", policy.name()),
        };
        format!("at {}, {wait}: {reason}", self.idle_since + self.buy_after)
    }
}
