use crate::{
    primitives::{Span, Timestamp},
    stored::stored_as,
};

/// The work that has arrived, against the workers' time from the first arrival to the last. Both
/// are in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::scheduling) struct Load {
    jobs: u64,
    work: f64,
    /// Without what came at the last instant, which has had no time to be done.
    earlier_work: f64,
    capacity: f64,
    /// Since the last arrival. It counts once there is another.
    capacity_since: f64,
    counted_to: Option<Timestamp>,
}

impl Load {
    /// There have been `staff` workers since the last call.
    pub(super) fn pass(&mut self, time: Timestamp, staff: u32) {
        if let Some(counted_to) = self.counted_to.as_mut().filter(|it| **it < time) {
            self.capacity_since += f64::from(staff) * time.since(*counted_to).as_secs_f64();
            *counted_to = time;
        }
    }

    /// Returns whether the workers have had any time since the last arrival.
    pub(super) fn arrive(&mut self, time: Timestamp, work: Span, staff: u32) -> bool {
        self.counted_to.get_or_insert(time);
        self.pass(time, staff);
        let is_later = self.capacity_since > 0.0;
        if is_later {
            self.capacity += std::mem::take(&mut self.capacity_since);
            self.earlier_work = self.work;
        }
        (self.jobs, self.work) = (self.jobs + 1, self.work + work.as_secs_f64());
        is_later
    }

    pub(in crate::scheduling) fn share(&self) -> Option<f64> {
        (self.capacity > 0.0).then(|| self.work / self.capacity)
    }

    /// Batches that each come just as the last is done are no overload, however they round.
    pub(in crate::scheduling) fn is_excessive(&self) -> bool {
        self.earlier_work > self.capacity * (1.0 + 1e-4)
    }

    pub(in crate::scheduling) fn mean_work(&self) -> Option<f64> {
        (self.jobs > 0).then(|| self.work / self.jobs as f64)
    }
}

stored_as!(Load => Load { jobs, work, earlier_work, capacity, capacity_since, counted_to });
