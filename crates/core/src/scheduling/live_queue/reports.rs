//! What workers and their owners say, and what is made of it. `docs/queues.md` has the table.

use super::{Context, Due, Hold, LiveQueue, Location};
use crate::{
    primitives::{Irregularity, Name, Refusal, Span, Timestamp},
    scheduling::{
        Action, LiveEvent, Priority, Report,
        ledger::Ending,
        outputs::Emit,
        settings::MAX_WORKERS,
        simulator::{KnownJob, Truth},
    },
};

impl LiveQueue {
    pub(in crate::scheduling) fn hear(
        &mut self,
        event: &LiveEvent,
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) -> Result<(), Refusal> {
        // The clock may doubt a long leap, but the present instant is over all the same.
        if time > context.now {
            self.run_before(context.now + Span::MICROSECOND, context);
        }
        let heard_at = time.max(context.now);
        match event {
            LiveEvent::Reveal(report, priority) => {
                self.check_holder(report, time, context)?;
                self.reveal(&report.id, *priority, time, context)?;
            }
            LiveEvent::Complete(report, priority) => {
                self.check_holder(report, time, context)?;
                match priority.map(|priority| self.reveal(&report.id, priority, time, context)) {
                    None | Some(Ok(()) | Err(Refusal::Duplicate)) => {
                        self.complete(&report.id, time, context)?
                    }
                    Some(refused) => refused?,
                }
            }
            LiveEvent::Cancel(id) => self.cancel(id, heard_at, context)?,
            LiveEvent::Join(name) => {
                self.make_room_for(name, heard_at, context)?;
                self.announce(heard_at, Due::Join(name.clone()));
            }
            LiveEvent::Leave(name) => self.announce(heard_at, Due::Leave(name.clone())),
        }
        self.shadows.catch_up(context.now, context.settings);
        Ok(())
    }

    /// A join takes effect once the clock has passed it, but counts against the limit at once.
    fn make_room_for(
        &mut self,
        worker: &Name,
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) -> Result<(), Refusal> {
        if self.pool.id_of(worker).is_some() || self.joining.contains(worker) {
            return Ok(());
        }
        if self.pool.len() + self.joining.len() >= MAX_WORKERS as usize {
            let settings = context.settings;
            let stalest = self.pool.stalest(time - settings.lease_for(settings.service_time));
            let may_go =
                |_: &_| settings.rules().outlives_dead_workers && settings.workers < MAX_WORKERS;
            self.pool.leave(stalest.filter(may_go).ok_or(Refusal::WorkerLimit)?);
            context.ledger.irregularities.count(Irregularity::WorkerForgotten);
            self.shadows.restaff(context.now, self.pool.active());
        }
        context.ledger.check_memory()?;
        if context.settings.rules().counts_joining_workers {
            self.joining.insert(worker.clone());
        }
        Ok(())
    }

    pub(in crate::scheduling) fn expects(&self, event: &LiveEvent, time: Timestamp) -> bool {
        let (LiveEvent::Reveal(report, _) | LiveEvent::Complete(report, _)) = event else {
            return false;
        };
        self.hold(&report.id).is_some_and(|hold| time <= hold.deadline)
    }

    /// Even a report that is refused shows that its worker is alive.
    fn check_holder(
        &mut self,
        report: &Report,
        time: Timestamp,
        context: &Context<impl Emit>,
    ) -> Result<(), Refusal> {
        let job = self.jobs.get(&report.id);
        let is_current = self.hold(&report.id).zip(job).is_some_and(|(hold, job)| {
            time <= hold.deadline
                && report.lease.is_none_or(|lease| lease == job.lease)
                && report
                    .worker
                    .as_ref()
                    .is_none_or(|name| self.pool.id_of(name) == Some(hold.worker))
        });
        if is_current {
            return Ok(());
        }
        let refusal = if job.is_some() {
            Refusal::StaleLease
        } else {
            context.ledger.why_not_open(&report.id)
        };
        if let Some(worker) = self.pool.silent_author(report.worker.as_ref(), &report.id) {
            self.schedule(time.max(context.now), worker, Due::Free(worker));
        }
        if let Some(job) = self.jobs.get_mut(&report.id) {
            job.slow_expiries = job.expiries;
        }
        Err(refusal)
    }

    pub(super) fn hold(&self, id: &Name) -> Option<&Hold> {
        match &self.jobs.get(id)?.location {
            Location::Held(hold) => Some(hold),
            _ => None,
        }
    }

    fn reveal(
        &mut self,
        id: &Name,
        priority: Priority,
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) -> Result<(), Refusal> {
        if let Some((known, _)) = self.jobs[id].revealed {
            return Err(if known == priority {
                Refusal::Duplicate
            } else {
                Refusal::Contradiction
            });
        }
        let mut hold = self.release(id).ok_or(Refusal::StaleLease)?;
        let revealed_at = time.max(hold.since);
        self.jobs[id].revealed = Some((priority, revealed_at.since(hold.since)));
        context.ledger.reveal(revealed_at, id, priority, context.settings);

        hold.since = revealed_at;
        hold.timer =
            self.schedule(revealed_at.max(context.now), hold.worker, Due::Choose(id.clone()));
        self.pool.hand(hold.worker, Some(id.clone()));
        self.jobs[id].location = Location::Held(hold.into());
        Ok(())
    }

    fn complete(
        &mut self,
        id: &Name,
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) -> Result<(), Refusal> {
        let (priority, probe) = self.jobs[id].revealed.ok_or(Refusal::NotRevealed)?;
        let (hold, job) =
            self.release(id).zip(self.jobs.swap_remove(id)).ok_or(Refusal::StaleLease)?;
        let completed_at = time.max(hold.since);
        self.schedule(completed_at.max(context.now), hold.worker, Due::Free(hold.worker));
        context.ledger.settle(
            completed_at,
            completed_at.since(job.arrival),
            id,
            Ending::Completed,
            context.settings,
            context.emit,
        );

        // A simulated worker needs some work after the reveal, and must not have more in all.
        let work = probe + completed_at.since(hold.since);
        let rest = (work - probe).max(Span::MICROSECOND);
        let truth = Truth { priority, probe: (work - rest).max(Span::ZERO), rest };
        let known =
            KnownJob { arrival: job.arrival, size: job.size, forecast: job.forecast, truth };
        self.shadows.close(job.entry, Some((known, completed_at)));
        Ok(())
    }

    fn cancel(
        &mut self,
        id: &Name,
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) -> Result<(), Refusal> {
        let job = self.jobs.get(id).ok_or_else(|| context.ledger.why_not_open(id))?;
        let (cancelled_at, age) = (time.max(job.arrival), time.since(job.arrival).max(Span::ZERO));
        if !matches!(job.location, Location::Arriving) {
            self.shadows.close(job.entry, None);
        }
        if let Location::Queued(place) = job.location {
            self.backlog.remove(place);
        } else if let Some(hold) = self.release(id) {
            // A stray timestamp must not keep the worker from working for longer than its lease.
            let free_at = time.min(hold.deadline).max(context.now);
            self.tell(&hold, Action::Abandon, free_at, context);
            if self.pool.lost_job(hold.worker).is_none() {
                self.schedule(free_at, hold.worker, Due::Free(hold.worker));
            }
        }
        self.jobs.swap_remove(id);
        context.ledger.settle(
            cancelled_at,
            age,
            id,
            Ending::Cancelled,
            context.settings,
            context.emit,
        );
        Ok(())
    }
}
