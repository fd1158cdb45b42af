//! OPT: the least that the jobs could have cost, with priorities known and preemption free.

mod exact;
mod lower_bound;

use self::{exact::Exact, lower_bound::LowerBound};
use crate::{
    primitives::{Span, Timestamp},
    scheduling::{JobSettings, simulator::KnownJob},
    stored::stored_as,
};

#[derive(Clone, Debug)]
pub(super) struct Optimum {
    /// Kept for as long as there has been one worker, and one size of job.
    exact: Option<Exact>,
    size: Option<Span>,
    /// What `exact` had reached when it ceased to apply. More jobs cannot cost less.
    floor: f64,
    lower_bound: LowerBound,
    staff: u32,
}

impl Optimum {
    pub(super) fn new(staff: u32) -> Self {
        Self {
            exact: Some(Exact::default()),
            size: None,
            floor: 0.0,
            lower_bound: LowerBound::default(),
            staff,
        }
    }

    /// OPT must have been run up to the job's arrival.
    pub(super) fn admit(&mut self, job: &KnownJob, settings: &JobSettings) {
        let work = job.truth.work();
        if self.staff != 1 || *self.size.get_or_insert(work) != work {
            self.give_up_exactness();
        }
        if let Some(exact) = &mut self.exact {
            exact.admit(job.arrival, job.truth.priority, work, settings);
        }
        self.lower_bound.admit(job.arrival, settings.weight(job.truth.priority), work, self.staff);
    }

    pub(super) fn restaff(&mut self, time: Timestamp, staff: u32) {
        if staff != self.staff && self.exact.as_ref().is_some_and(Exact::is_busy) {
            self.give_up_exactness();
        }
        self.lower_bound.work_until(time, self.staff);
        self.staff = staff;
    }

    fn give_up_exactness(&mut self) {
        if let Some(exact) = self.exact.take() {
            self.floor = exact.cost();
        }
    }

    pub(super) fn run_before(&mut self, time: Timestamp, settings: &JobSettings) {
        if let Some(exact) = &mut self.exact {
            exact.run_before(time, settings);
        }
        self.lower_bound.run_before(time, self.staff);
    }

    pub(super) fn is_exact(&self) -> bool {
        self.exact.is_some()
    }

    pub(super) fn cost(&self) -> f64 {
        self.exact.as_ref().map_or_else(|| self.lower_bound.cost().max(self.floor), Exact::cost)
    }
}

stored_as!(Optimum => Optimum { exact, size, floor, lower_bound, staff });
