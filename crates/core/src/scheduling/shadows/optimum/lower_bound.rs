//! Several workers or unequal sizes, where OPT is too hard to find: the larger of two bounds.
//!
//! One machine as fast as all the workers together, running the highest weight per size, has the
//! least Σ ω·(mean busy time). A real worker finishes a job at least half its size after its mean
//! busy time, which gives the first bound. The second is that no job takes less than its size.

use std::{cmp::Reverse, collections::BTreeMap};

use crate::{
    primitives::{Span, Timestamp},
    stored::{Field, Restored, stored_as},
};

#[derive(Clone, Debug)]
pub(super) struct LowerBound {
    /// By the bits of weight per size, highest first, and then by arrival.
    jobs: BTreeMap<(Reverse<u64>, u64), Job>,
    admitted: u64,
    /// The machine has worked until `ahead` seconds after `origin`.
    origin: Timestamp,
    ahead: f64,
    busy_time_bound: f64,
    size_bound: f64,
}

#[derive(Clone, Copy, Debug)]
struct Job {
    arrival: Timestamp,
    weight: f64,
    size: f64,
    remaining: f64,
}

impl Default for LowerBound {
    fn default() -> Self {
        Self {
            jobs: BTreeMap::new(),
            admitted: 0,
            origin: Timestamp::MIN,
            ahead: 0.0,
            busy_time_bound: 0.0,
            size_bound: 0.0,
        }
    }
}

impl LowerBound {
    pub(super) fn admit(&mut self, arrival: Timestamp, weight: f64, work: Span, staff: u32) {
        self.work_until(arrival, staff);
        let size = work.as_secs_f64();
        self.admitted += 1;
        let place = (Reverse((weight / size).to_bits()), self.admitted);
        self.jobs.insert(place, Job { arrival, weight, size, remaining: size });
    }

    /// Finishes the jobs that can be finished before `time`.
    pub(super) fn run_before(&mut self, time: Timestamp, staff: u32) {
        let available = time.since(self.origin).as_secs_f64();
        while let Some(entry) = self.jobs.first_entry()
            && self.ahead + entry.get().remaining / f64::from(staff) < available
        {
            let job = entry.remove();
            self.charge(&job, job.remaining, staff);
        }
    }

    /// Goes on to part-finish a job, because the order or the speed may change at `time`.
    pub(super) fn work_until(&mut self, time: Timestamp, staff: u32) {
        self.run_before(time, staff);
        let spare = (time.since(self.origin).as_secs_f64() - self.ahead) * f64::from(staff);
        if let Some(job) = self.jobs.values_mut().next().filter(|_| spare > 0.0) {
            let work = spare.min(job.remaining);
            job.remaining -= work;
            let job = *job;
            self.charge(&job, work, staff);
        }
        (self.origin, self.ahead) = (time, 0.0);
    }

    fn charge(&mut self, job: &Job, work: f64, staff: u32) {
        let elapsed = work / f64::from(staff);
        let since_arrival =
            self.origin.since(job.arrival).as_secs_f64() + self.ahead + elapsed / 2.0;
        self.busy_time_bound += job.weight * work / job.size * (since_arrival + job.size / 2.0);
        self.size_bound += job.weight * work;
        self.ahead += elapsed;
    }

    pub(super) fn cost(&self) -> f64 {
        self.busy_time_bound.max(self.size_bound)
    }
}

stored_as!(LowerBound => LowerBound { jobs, admitted, origin, ahead, busy_time_bound, size_bound });
stored_as!(Job => BoundJob { arrival, weight, size, remaining });

impl Field<Vec<u64>> for (Reverse<u64>, u64) {
    fn to_field(&self) -> Vec<u64> {
        vec![self.0.0, self.1]
    }

    fn from_field(place: Vec<u64>) -> Restored<Self> {
        Field::from_field(place).map(|[density, number]: [u64; 2]| (Reverse(density), number))
    }
}
