use itertools::Itertools;

use super::{Irregularities, Irregularity, Name, Span, Timestamp};
use crate::stored::stored_as;

/// How far one event can move the clock on its word alone.
const EVENT_REACH: Span = Span::HOUR;
/// Moving the clock is what a tick is for, but a mistyped year should still do no harm.
const TICK_REACH: Span = Span::DAY.times(90);
const MOST_WITNESSES: usize = 16;

/// A scope's event time. It never goes back.
///
/// A device with the wrong date must not expire everything that is open, yet real streams have
/// long gaps. So a leap is held in doubt until other rides, jobs or workers have leapt too, with
/// none going on from before. The more that is at stake, the more of them it takes.
#[derive(Clone, Debug)]
pub(crate) struct Clock {
    pub(crate) now: Timestamp,
    /// The events that have leapt since it last moved.
    pub(crate) witnesses: Vec<Witness>,
}

#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub(crate) time: Timestamp,
    pub(crate) source: Option<Name>,
}

/// An event's word on what time it is.
#[derive(Clone, Copy)]
pub(crate) enum TimeClaim<'a> {
    Tick,
    /// Events from one source count once. One with no source counts apart from all others.
    Event {
        source: Option<&'a Name>,
        open_rides: usize,
    },
    /// Each ends another ride, so a key counts again at another time, unless its scope
    /// `has_others`. Then it is one witness, until it has gone on alone for an hour.
    Request {
        key: &'a Name,
        open_rides: usize,
        has_others: bool,
    },
}

impl Default for Clock {
    fn default() -> Self {
        Self { now: Timestamp::MIN, witnesses: Vec::new() }
    }
}

impl Clock {
    pub(crate) fn now(&self) -> Timestamp {
        self.now
    }

    /// Whether an event at `time` would be held in doubt.
    pub(crate) fn is_leap(&self, time: Timestamp) -> bool {
        time.since(self.now) > EVENT_REACH
    }

    /// The time of the last event, if the clock has yet to be set. One timestamp cannot be
    /// doubted for want of a second when the input is over.
    pub(crate) fn at_end(&self) -> Timestamp {
        let last = self.witnesses.last().filter(|_| self.now == Timestamp::MIN);
        last.map_or(self.now, |last| last.time)
    }

    /// For a time that is beyond doubt.
    pub(crate) fn advance(&mut self, time: Timestamp) {
        self.now = self.now.max(time);
        self.witnesses.retain(|witness| witness.time > self.now);
    }

    pub(crate) fn observe(
        &mut self,
        time: Timestamp,
        claim: TimeClaim,
        noted: &mut Irregularities,
    ) {
        let reach = if let TimeClaim::Tick = claim { TICK_REACH } else { EVENT_REACH };
        if time.since(self.now) > reach {
            self.hear_of_leap(time, reach, claim);
        } else if time < self.now {
            noted.count(Irregularity::Late);
        } else if time > self.now {
            self.now = time;
            let refuted = self.witnesses.drain(..).filter(|it| it.time.since(time) > EVENT_REACH);
            refuted.for_each(|_| noted.count(Irregularity::FarFuture));
        }
    }

    #[cold]
    fn hear_of_leap(&mut self, time: Timestamp, reach: Span, claim: TimeClaim) {
        let (source, needed) = match claim {
            TimeClaim::Event { source, open_rides } => {
                (source, self.witnesses_needed(time, open_rides))
            }
            TimeClaim::Request { key, open_rides, .. } => {
                (Some(key), self.witnesses_needed(time, open_rides))
            }
            TimeClaim::Tick => (None, 2),
        };
        let witnesses = &mut self.witnesses;
        let is_news = !witnesses.iter().any(|it| match source {
            Some(_) if matches!(claim, TimeClaim::Request { .. }) => {
                it.source.as_ref() == source && it.time == time
            }
            Some(_) => it.source.as_ref() == source,
            None => it.time == time,
        });
        let counts_keys = matches!(claim, TimeClaim::Request { has_others: true, .. });
        let is_new_key = counts_keys && witnesses.iter().all(|it| it.source.as_ref() != source);
        if is_news && witnesses.len() < MOST_WITNESSES * (1 + usize::from(is_new_key)) {
            witnesses.push(Witness { time, source: source.cloned() });
        }
        let has_gone_on =
            witnesses.len() >= MOST_WITNESSES && time.since(witnesses[0].time) > reach;
        if counts_keys
            && !has_gone_on
            && witnesses.iter().unique_by(|it| &it.source).count() < needed
        {
            return;
        }
        // A whole batch can be stamped with one wrong time.
        if witnesses.len() < needed || witnesses.iter().all(|it| it.time == time) {
            return;
        }
        witnesses.sort_by_key(|witness| witness.time);
        self.now = witnesses[0].time.min(time);
        for (later, reach) in
            witnesses.iter().map(|it| (it.time, EVENT_REACH)).chain([(time, reach)])
        {
            if later.since(self.now) <= reach {
                self.now = self.now.max(later);
            }
        }
        self.advance(self.now);
    }

    fn witnesses_needed(&self, time: Timestamp, open_rides: usize) -> usize {
        let fewest = if time.since(self.now) > TICK_REACH { 4 } else { 2 };
        if self.now == Timestamp::MIN {
            2
        } else {
            (2 + open_rides / 4).clamp(fewest, MOST_WITNESSES)
        }
    }
}

stored_as!(Clock => Clock { now, witnesses });
stored_as!(Witness => Witness { time, source });

#[cfg(test)]
mod tests {
    use super::*;

    const YEAR: i64 = 365 * 86_400;

    fn readings(seconds: &[i64]) -> (Vec<Option<i64>>, Vec<(&'static str, u64)>) {
        let (mut clock, mut noted) = (Clock::default(), Irregularities::default());
        let readings = seconds.iter().map(|&second| {
            let claim = TimeClaim::Event { source: None, open_rides: 0 };
            clock.observe(Timestamp::from_seconds(second), claim, &mut noted);
            (clock.now() > Timestamp::MIN).then(|| clock.now().as_micros() / 1_000_000)
        });
        (readings.collect(), noted.iter().collect())
    }

    #[test]
    fn a_lone_leap_moves_nothing_even_if_it_is_repeated() {
        let (clock, noted) = readings(&[0, 1, YEAR, YEAR, 2]);
        assert_eq!(clock, [None, Some(1), Some(1), Some(1), Some(2)]);
        assert_eq!(noted, [("far_future", 1)]);
    }

    #[test]
    fn a_bad_first_timestamp_does_not_set_the_clock() {
        assert_eq!(readings(&[YEAR, 5, 6]).0, [None, Some(5), Some(6)]);
    }

    #[test]
    fn a_real_gap_is_crossed_with_the_second_event_after_it_and_a_very_long_one_with_the_fourth() {
        const DAY: i64 = 86_400;
        let (clock, noted) = readings(&[0, 1, DAY, DAY + 1, 2 * DAY, 3 * DAY]);
        assert_eq!(clock[2..], [Some(1), Some(DAY + 1), Some(DAY + 1), Some(2 * DAY)]);
        assert_eq!(noted, []);
        let (clock, _) = readings(&[0, 1, YEAR, YEAR + 1, 0, YEAR + 2, YEAR + 3]);
        assert_eq!(clock[5..], [Some(1), Some(YEAR + 3)]);
    }

    #[test]
    fn a_late_event_is_counted_and_leaves_the_clock_alone() {
        assert_eq!(readings(&[0, 9, 4]), (vec![None, Some(9), Some(9)], vec![("late", 1)]));
    }
}
