//! Who is given a job, for how long, and what follows when that runs out.
//!
//! A silent worker may be dead, or slow, or may have obeyed an `ABANDON`. So it is tried again after a
//! rest, but only on a job that has waited a whole lease for anybody else.

use super::{Context, Due, LiveQueue, Location, numbered_worker, pool::WorkerId};
use crate::{
    primitives::{Irregularity, Name, Span, Timestamp},
    scheduling::{JobSettings, outputs::Emit},
};

/// A worker who lets so many leases run out in a row, while others work, is forgotten.
const MOST_MISSES: u32 = 6;
/// A job that nobody reports on may only be slow, so its lease doubles after this many workers.
const WORKERS_PER_DOUBLING: u8 = 4;
/// A scope that is further behind the wall clock is history, and not a backlog.
const LONGEST_OUTAGE: Span = Span::DAY.times(7);

/// A lease runs from when its worker can first hear of it.
pub(super) fn start(now: Timestamp, wall: Option<Timestamp>, settings: &JobSettings) -> Timestamp {
    let counts = |wall: &Timestamp| {
        wall.since(now) <= LONGEST_OUTAGE && settings.rules().outlives_dead_workers
    };
    wall.filter(counts).map_or(now, |wall| wall.max(now))
}

impl LiveQueue {
    pub(super) fn lease(&self, id: &Name, worker: WorkerId, settings: &JobSettings) -> Span {
        let job = &self.jobs[id];
        let is_tried_again = self.pool.lost_job(worker) == Some(id);
        let doublings = match settings.rules().outlives_dead_workers {
            true => job.slow_expiries.max(job.expiries / WORKERS_PER_DOUBLING).into(),
            false => u32::from(job.expiries),
        };
        let doublings = doublings.max(if is_tried_again {
            self.pool.misses(worker).min(job.expiries.into())
        } else {
            0
        });
        settings.lease_for(job.size).times(1 << doublings.min(16))
    }

    pub(super) fn give_out_work(&mut self, time: Timestamp, context: &mut Context<impl Emit>) {
        let settings = context.settings;
        while let Some(job) = self.backlog.peek(time, settings).map(|job| &self.jobs[&job.tag]) {
            let is_careful = settings.rules().outlives_dead_workers;
            let idle = if job.expiries > 0 && is_careful {
                self.pool.freshest_idle()
            } else {
                self.pool.first_idle()
            };
            // No job is lost to the silent twice while anybody else may take it.
            let may_try = is_careful && (job.expiries == 0 || self.pool.active() == 0);
            let try_at = self.pool.next_retry().filter(|_| may_try);
            let try_at =
                try_at.map(|rested| rested.max(job.arrival + settings.lease_for(job.size)));
            let worker = match (idle, try_at) {
                (None, Some(later)) if later > time => {
                    self.schedule(later, 0, Due::Wake);
                    None
                }
                (None, Some(_)) => self.pool.worth_a_try(time),
                (idle, _) => idle,
            };
            let Some(worker) = worker else { return };
            let Some(taken) = self.backlog.take(time, settings) else { return };
            self.hand_over(worker, taken, time, context);
        }
        // A lease that has grown among the silent must not keep a job from a worker who is there.
        let is_long = |id: &&Name| {
            self.hold(id).is_some_and(|hold| {
                self.lease(id, hold.worker, settings) > settings.lease_for(self.jobs[*id].size)
            })
        };
        if let Some(id) =
            self.pool.first_idle().and_then(|_| self.pool.trials().find(is_long)).cloned()
        {
            self.take_back(&id, time, context);
            self.schedule(time, 0, Due::Wake);
        }
    }

    pub(super) fn expire(&mut self, id: &Name, time: Timestamp, context: &mut Context<impl Emit>) {
        let Some(worker) = self.take_back(id, time, context) else { return };
        let (settings, irregularities) = (context.settings, &mut context.ledger.irregularities);
        irregularities.count(Irregularity::LeaseExpired);
        self.jobs[id].expiries = self.jobs[id].expiries.saturating_add(1);

        let misses = self.pool.misses(worker);
        let has_others = self.pool.active() > u32::from(self.pool.lost_job(worker).is_none());
        let rest = settings.lease_for(self.jobs[id].size).times(1 << misses.min(MOST_MISSES));
        self.pool.silence(worker, id.clone(), if has_others { time + rest } else { time });
        let joins =
            || (1..=settings.workers).all(|it| numbered_worker(it) != self.pool.name(worker));
        if !settings.rules().outlives_dead_workers {
            self.pool.revive_if_all_are_silent();
        } else if has_others && misses + 1 >= MOST_MISSES && joins() {
            irregularities.count(Irregularity::WorkerForgotten);
            self.pool.leave(worker);
        }
    }

    pub(in crate::scheduling) fn renew_leases(
        &mut self,
        now: Timestamp,
        wall: Timestamp,
        settings: &JobSettings,
    ) {
        for id in self.timers.items().filter_map(Due::expiring).cloned().collect::<Vec<_>>() {
            let Some(mut hold) = self.release(&id) else { continue };
            let renewed = start(now, Some(wall), settings) + self.lease(&id, hold.worker, settings);
            hold.deadline = hold.deadline.max(renewed);
            hold.timer = self.schedule(hold.deadline, hold.worker, Due::Expire(id.clone()));
            self.pool.hand(hold.worker, Some(id.clone()));
            self.jobs[&id].location = Location::Held(hold.into());
        }
    }
}

impl Due {
    fn expiring(&self) -> Option<&Name> {
        if let Self::Expire(id) = self { Some(id) } else { None }
    }
}
