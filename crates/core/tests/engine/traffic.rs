//! Streams whose truth is known, and which are busy, late, cut short or misdated.

use calibrant_core::{Event, Priority, Probability, Span};
use fastrand::Rng;

use crate::stream::at;

/// Events, each with the second at which it is delivered.
#[derive(Default)]
pub struct Traffic(Vec<(f64, Event)>);

impl Traffic {
    /// Its end is delivered `lag` seconds late.
    pub fn ride(&mut self, id: i64, start: f64, length: f64, lag: f64) {
        let (id, time) = (id.to_string(), |seconds| at(0) + Span::from_secs_f64(seconds));
        let started = Event::ride_start(time(start), id.as_str()).with_score(Probability::EVEN);
        let ended = Event::ride_end(time(start + length), id);
        self.0.extend([(start, started), (start + length + lag, ended)]);
    }

    pub fn until(mut self, second: f64) -> Vec<Event> {
        self.0.sort_by(|left, right| left.0.total_cmp(&right.0));
        self.0.into_iter().take_while(|sent| sent.0 < second).map(|sent| sent.1).collect()
    }
}

/// Long rides fall from 97% to 5% at the second `change`, and 2,500 s more follow.
pub fn busy(per_second: i64, change: i64) -> Vec<Event> {
    let (mut traffic, mut random) = (Traffic::default(), Rng::with_seed(1));
    for id in 0..per_second * (change + 2_500) {
        let is_long = random.f64() < if id < per_second * change { 0.97 } else { 0.05 };
        traffic.ride(id, id as f64 / per_second as f64, if is_long { 900.0 } else { 130.0 }, 0.0);
    }
    traffic.until(f64::INFINITY)
}

/// 5,000 rides, none of them long.
pub fn late_ends(mut lag: impl FnMut(i64) -> i64) -> Vec<Event> {
    let mut traffic = Traffic::default();
    (0..5_000).for_each(|id| traffic.ride(id, 5.0 * id as f64, 500.0, lag(id) as f64));
    traffic.until(f64::INFINITY)
}

/// An hour of rides, a tenth of them long, as it was exported when the hour ended.
pub fn cut_short() -> Vec<Event> {
    let mut traffic = Traffic::default();
    for id in 0..3_600 {
        traffic.ride(id, id as f64, if id % 10 == 0 { 900.0 } else { 500.0 }, 0.0);
    }
    [traffic.until(3_600.0), vec![Event::settle(at(3_600))]].concat()
}

/// Nine rides in ten are long. At the second `delivered`, one device sends `strays` whole rides
/// with its clock `ahead`.
pub fn misdated(delivered: f64, ahead: i64, strays: i64) -> Vec<Event> {
    let mut traffic = Traffic::default();
    for id in 0..3_000 {
        traffic.ride(id, 10.0 * id as f64, if id % 10 == 0 { 100.0 } else { 900.0 }, 0.0);
    }
    for stray in 1..=strays {
        let (id, start) = (format!("-{stray}"), ahead + 100 * stray);
        let events =
            [Event::ride_start(at(start), id.as_str()), Event::ride_end(at(start + 60), id)];
        traffic.0.extend(events.map(|event| (delivered, event)));
    }
    traffic.until(f64::INFINITY)
}

/// Jobs whose scores are never wrong.
pub fn perfectly_scored(share_of_high: f64) -> Vec<Event> {
    let mut random = Rng::with_seed(1);
    let job = |id: i64| {
        let (score, priority) = match random.f64() < share_of_high {
            true => (0.95, Priority::High),
            false => (0.05, Priority::Low),
        };
        Event::simulated_job(at(70 * id), id.to_string(), priority)
            .with_score(Probability::new(score).unwrap())
    };
    (0..130_000).map(job).collect()
}

/// Nothing ever changes, but each hour 600 timers go off together, and all then stay idle.
pub fn hourly_timers() -> Vec<Event> {
    let (mut traffic, mut random, mut ids) = (Traffic::default(), Rng::with_seed(1), 0..);
    for minute in 0..24 * 60 {
        let timers = if minute % 60 == 0 { 600 } else { 0 };
        for (number, id) in (0..100 + timers).zip(&mut ids) {
            let is_long = number >= 100 || random.f64() < 0.03;
            traffic.ride(id, 60.0 * f64::from(minute), if is_long { 3_600.0 } else { 60.0 }, 0.0);
        }
    }
    traffic.until(24.0 * 3_600.0)
}

pub fn simultaneous_joins(count: u32) -> Vec<Event> {
    (0..count).map(|worker| Event::worker_join(at(0), worker.to_string())).collect()
}
