use calibrant_core::{Event, EventKind, Name, Priority, Span};
use foldhash::HashMap;

/// Rides and jobs with their outcomes: all of them, or a fair draw if there are too many.
pub struct Sample {
    pub rides: Vec<(Event, Span)>,
    pub jobs: Vec<(Event, Priority)>,
    open: HashMap<(Name, Name), Event>,
    capacity: usize,
    /// Of rides, and of jobs.
    seen: [usize; 2],
    random: fastrand::Rng,
}

impl Sample {
    pub fn new(capacity: usize, seed: u64) -> Self {
        Self {
            rides: Vec::new(),
            jobs: Vec::new(),
            open: HashMap::default(),
            capacity,
            seen: [0; 2],
            random: fastrand::Rng::with_seed(seed),
        }
    }

    pub fn add(&mut self, event: Event) {
        let Some(id) = event.id() else { return };
        let key = (event.scope().clone(), id.clone());
        match (event.kind(), event.sealed_priority()) {
            (EventKind::RideStart, _) => _ = self.open.insert(key, event),
            (EventKind::RideEnd, _) => {
                if let Some(start) =
                    self.open.remove(&key).filter(|start| start.time() < event.time())
                {
                    let (slot, duration) = (self.draw_slot(0), event.time().since(start.time()));
                    keep(&mut self.rides, slot, (start, duration));
                }
            }
            (_, Some(priority)) => {
                let slot = self.draw_slot(1);
                keep(&mut self.jobs, slot, (event, priority));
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
