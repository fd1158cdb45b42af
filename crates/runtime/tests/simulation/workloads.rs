//! Seeded input, and what must come of it. Nothing here uses the runtime to work that out.

use std::time::Duration;

use calibrant_core::{Config, Engine, Event, Output, Priority, Span, Timestamp};
use calibrant_runtime::{Frontier, Provenance};
use fastrand::Rng;

use crate::world::{Disk, Entry, START, at, in_words};

/// The input arrives over this long.
pub const SECONDS: f64 = 24.0;
const EVENTS: usize = 160;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Rides, requests and jobs, with repeats and rubbish, on the event clock.
    Events,
    /// The same from sources, which are forwarded out of order.
    Sources,
    /// Rides as they happen, on the wall clock.
    Live,
}

pub struct Workload {
    pub kind: Kind,
    pub config: &'static str,
    pub log: Vec<Entry>,
    outputs: Expected,
    dead_letters: Vec<(i64, String)>,
}

enum Expected {
    Exactly(Vec<Output>),
    /// What the wall clock interleaves is not fixed, but each output and its time is.
    Sorted(Vec<(String, Timestamp)>),
}

impl Workload {
    pub fn new(kind: Kind, random: &mut Rng) -> Self {
        match kind {
            Kind::Live => live(random),
            _ => replayed(kind, random),
        }
    }

    /// What a watch of the sources would say, once the log has come to `end`.
    pub fn frontier(&self, end: i64) -> Frontier {
        let to_come = self.log[end as usize..].iter().filter_map(|it| it.provenance.as_ref());
        let earliest = to_come.map(|it| Timestamp::from_micros(it.turn_micros)).min();
        Frontier {
            time: earliest.map_or(Timestamp::MAX, |it| it - Span::MICROSECOND),
            caught_up_at: Timestamp::MAX,
        }
    }

    pub fn check(&self, disk: &Disk) {
        let outputs = disk.outputs.iter().map(|(_, output)| output);
        match &self.outputs {
            Expected::Exactly(expected) => {
                outputs.zip(expected).for_each(|(output, expected)| assert_eq!(output, expected));
                assert_eq!(disk.outputs.len(), expected.len());
            }
            Expected::Sorted(expected) => {
                let mut told: Vec<_> = outputs.map(|it| (in_words(it), it.time)).collect();
                told.sort();
                assert_eq!(&told, expected);
                assert!(
                    disk.outputs.iter().all(|(sent, it)| *sent >= it.time),
                    "an output was early"
                );
            }
        }
        assert_eq!(disk.dead_letters, self.dead_letters);
    }
}

fn replayed(kind: Kind, random: &mut Rng) -> Workload {
    let config = "policy = 'adaptive'\nbreak_even = 30\nservice_time = 20\n";
    let (mut engine, mut outputs) = (Engine::new(Config::from_toml(config).unwrap()), Vec::new());
    let (mut log, mut dead_letters) = (Vec::new(), Vec::new());
    for (number, event) in (0..).zip(history(random)) {
        let mut entry = Entry::of(at(SECONDS * number as f64 / EVENTS as f64), &event);
        let offset = if kind == Kind::Sources { number } else { log.len() as i64 };
        if let Err(refusal) = engine.apply(&event, &mut outputs) {
            dead_letters.push((offset, refusal.reason().into()));
        }
        if kind == Kind::Sources {
            entry.arrives = entry.arrives + Span::from_secs_f64(random.f64());
            let turn_micros = event.time().as_micros();
            entry.provenance = Some(Provenance {
                topic: "source".into(),
                partition: 0,
                offset,
                turn_micros,
                frontier_micros: i64::MIN,
            });
        }
        let arrives = entry.arrives;
        log.push(entry);
        match random.u8(..30) {
            0 | 1 => log.push(Entry::new(arrives, None)),
            2 if kind == Kind::Events => {
                dead_letters.push((log.len() as i64, "malformed".into()));
                log.push(Entry::new(arrives, Some(b"{rubbish".into())));
            }
            _ => {}
        }
    }
    log.sort_by_key(|entry| entry.arrives);
    let mut workload =
        Workload { kind, config, log, outputs: Expected::Exactly(outputs), dead_letters };
    // Half carry news of the frontier. The rest leave that to the runtime's own look.
    for offset in (0..workload.log.len()).filter(|_| random.bool()) {
        let frontier = workload.frontier(offset as i64).time.as_micros();
        workload.log[offset].provenance.iter_mut().for_each(|it| it.frontier_micros = frontier);
    }
    workload
}

/// In time order, from long ago.
fn history(random: &mut Rng) -> Vec<Event> {
    let mut events = Vec::new();
    while events.len() < EVENTS - 1 {
        let (time, id) =
            (Timestamp::from_seconds(3 * events.len() as i64), events.len().to_string());
        match random.u8(..10) {
            0..3 if events.len() + 2 < EVENTS => events.extend([
                Event::ride_start(time, &*id),
                Event::ride_end(time + Span::from_seconds(random.i64(1..60)), id),
            ]),
            3 => events.push(Event::simulated_job(
                time,
                id,
                [Priority::Low, Priority::High][random.usize(..2)],
            )),
            4 if !events.is_empty() => events.push(random.choice(&events).cloned().unwrap()),
            _ => {
                let key = random.u64(..4);
                events.push(
                    Event::request(time, key.to_string())
                        .with_break_even(Duration::from_secs(10 << key)),
                );
            }
        }
    }
    events.sort_by_key(Event::time);
    events.push(Event::settle(Timestamp::from_seconds(1_000)));
    events
}

/// Each event arrives within the grace period, and some rides never end.
fn live(random: &mut Rng) -> Workload {
    const PRICE: Span = Span::from_seconds(2);
    let (mut log, mut expected) = (Vec::new(), Vec::new());
    for id in 0..EVENTS / 4 {
        let (start, scope) = (at((SECONDS - 4.0) * random.f64()), ["a", "b"][id % 2]);
        let lasts = (random.u8(..5) > 0).then(|| Span::from_secs_f64(0.5 + 3.0 * random.f64()));
        let end = lasts.map(|lasts| Event::ride_end(start + lasts, id.to_string()));
        for event in end.into_iter().chain([Event::ride_start(start, id.to_string())]) {
            log.push(Entry::of(
                event.time() + Span::from_secs_f64(0.4 * random.f64()),
                &event.in_scope(scope),
            ));
        }
        expected.push((format!("decide {id}"), start));
        expected.extend(
            lasts.is_none_or(|it| it > PRICE).then(|| (format!("buy {id}"), start + PRICE)),
        );
        expected.extend(lasts.map(|lasts| (format!("settle {id}"), start + lasts)));
    }
    log.sort_by_key(|entry| entry.arrives);
    log.insert(0, Entry::of(START, &Event::ride_start(START + Span::DAY, "from the future")));
    expected.sort();
    let (config, dead_letters) = (
        "policy = 'break_even'\nbreak_even = 2\ngrace = '500ms'\n",
        vec![(0, "ahead_of_wall_clock".into())],
    );
    Workload { kind: Kind::Live, config, log, outputs: Expected::Sorted(expected), dead_letters }
}
