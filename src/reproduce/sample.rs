use foldhash::HashMap;

use crate::{
    engine::{Event, EventKind},
    model::Evidence,
    primitives::{Name, Span, Timestamp},
    scheduling::{Arrival, Priority},
};

/// Rides and jobs with their outcomes: all of them, or a fair draw if there are too many.
pub(crate) struct Sample {
    pub(crate) rides: Vec<(Evidence, Span)>,
    pub(crate) jobs: Vec<(Evidence, Priority)>,
    open: HashMap<(Name, Name), (Timestamp, Evidence)>,
    capacity: usize,
    /// Of rides, and of jobs.
    seen: [usize; 2],
    random: fastrand::Rng,
}

impl Sample {
    pub(crate) fn new(capacity: usize, seed: u64) -> Self {
        Self {
            rides: Vec::new(),
            jobs: Vec::new(),
            open: HashMap::default(),
            capacity,
            seen: [0; 2],
            random: fastrand::Rng::with_seed(seed),
        }
    }

    pub(crate) fn add(&mut self, Event { time, scope, kind }: Event) {
        match kind {
            EventKind::RideStart { id, evidence } => {
                _ = self.open.insert((scope, id), (time, evidence))
            }
            EventKind::RideEnd { id } => {
                if let Some((start, evidence)) =
                    self.open.remove(&(scope, id)).filter(|&(start, _)| start < time)
                {
                    let slot = self.draw_slot(0);
                    keep(&mut self.rides, slot, (evidence, time.since(start)));
                }
            }
            EventKind::JobArrival(Arrival {
                evidence, sealed_priority: Some(priority), ..
            }) => {
                let slot = self.draw_slot(1);
                keep(&mut self.jobs, slot, (evidence, priority));
            }
            _ => {}
        }
    }

    /// Reservoir sampling.
    fn draw_slot(&mut self, kind: usize) -> Option<usize> {
        self.seen[kind] += 1;
        let seen = self.seen[kind];
        Some(if seen <= self.capacity { seen - 1 } else { self.random.usize(..seen) })
            .filter(|&slot| slot < self.capacity)
    }
}

fn keep<T>(rows: &mut Vec<T>, slot: Option<usize>, row: T) {
    match slot {
        Some(slot) if slot < rows.len() => rows[slot] = row,
        Some(_) => rows.push(row),
        None => {}
    }
}
