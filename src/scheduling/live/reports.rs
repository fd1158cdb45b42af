//! What workers and their owners say, and what is made of it. `docs/queues.md` has the table.

use super::{Due, Hold, LiveQueue, Surroundings, Whereabouts};
use crate::{
    primitives::{Name, Refusal, Span, Timestamp},
    scheduling::{
        Action, LiveEvent, Priority, Report,
        ledger::Ending,
        outputs::Outlet,
        settings::MAX_WORKERS,
        simulation::{KnownJob, Truth},
    },
};

impl LiveQueue {
    pub(in crate::scheduling) fn hear(
        &mut self,
        event: &LiveEvent,
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
    ) -> Result<(), Refusal> {
        // The clock may doubt a long leap, but the present instant is over all the same.
        if time > around.now {
            self.run_before(around.now + Span::MICROSECOND, around);
        }
        let heard_at = time.max(around.now);
        match event {
            LiveEvent::Reveal(report, priority) => {
                self.check_holder(report, time, around)?;
                self.reveal(&report.id, *priority, time, around)?;
            }
            LiveEvent::Complete(report, priority) => {
                self.check_holder(report, time, around)?;
                match priority.map(|priority| self.reveal(&report.id, priority, time, around)) {
                    None | Some(Ok(()) | Err(Refusal::Duplicate)) => {
                        self.complete(&report.id, time, around)?
                    }
                    Some(refused) => refused?,
                }
            }
            LiveEvent::Cancel(id) => self.cancel(id, heard_at, around)?,
            LiveEvent::Join(name)
                if self.crew.len() >= MAX_WORKERS as usize && self.crew.badge(name).is_none() =>
            {
                return Err(Refusal::WorkerLimit);
            }
            LiveEvent::Join(name) => self.announce(heard_at, Due::Join(name.clone())),
            LiveEvent::Leave(name) => self.announce(heard_at, Due::Leave(name.clone())),
        }
        self.review.catch_up(around.now, around.settings);
        Ok(())
    }

    /// Even a report that is refused shows that its worker is alive.
    fn check_holder(
        &mut self,
        report: &Report,
        time: Timestamp,
        around: &Surroundings<impl Outlet>,
    ) -> Result<(), Refusal> {
        let job = self.jobs.get(&report.id);
        let is_current = self.hold(&report.id).zip(job).is_some_and(|(hold, job)| {
            time <= hold.deadline
                && report.lease.is_none_or(|lease| lease == job.lease)
                && report
                    .worker
                    .as_ref()
                    .is_none_or(|name| self.crew.badge(name) == Some(hold.worker))
        });
        if is_current {
            return Ok(());
        }
        let refusal = if job.is_some() {
            Refusal::StaleLease
        } else {
            around.ledger.why_not_open(&report.id)
        };
        if let Some(badge) = self.crew.silent_author(report.worker.as_ref(), &report.id) {
            self.schedule(time.max(around.now), badge, Due::Free(badge));
        }
        Err(refusal)
    }

    fn hold(&self, id: &Name) -> Option<&Hold> {
        match &self.jobs.get(id)?.whereabouts {
            Whereabouts::Held(hold) => Some(hold),
            _ => None,
        }
    }

    fn reveal(
        &mut self,
        id: &Name,
        priority: Priority,
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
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
        around.ledger.reveal(revealed_at, id, priority, around.settings);

        hold.since = revealed_at;
        hold.timer =
            self.schedule(revealed_at.max(around.now), hold.worker, Due::Choose(id.clone()));
        self.crew.hand(hold.worker, Some(id.clone()));
        self.jobs[id].whereabouts = Whereabouts::Held(hold.into());
        Ok(())
    }

    fn complete(
        &mut self,
        id: &Name,
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
    ) -> Result<(), Refusal> {
        let (priority, probe) = self.jobs[id].revealed.ok_or(Refusal::NotRevealed)?;
        let (hold, job) =
            self.release(id).zip(self.jobs.swap_remove(id)).ok_or(Refusal::StaleLease)?;
        let completed_at = time.max(hold.since);
        self.schedule(completed_at.max(around.now), hold.worker, Due::Free(hold.worker));
        around.ledger.settle(completed_at, id, Ending::Completed, around.settings, around.emit);

        let truth =
            Truth { priority, probe, rest: completed_at.since(hold.since).max(Span::MICROSECOND) };
        let known =
            KnownJob { arrival: job.arrival, size: job.size, assessment: job.assessment, truth };
        self.review.close(job.entry, Some((known, completed_at)));
        Ok(())
    }

    fn cancel(
        &mut self,
        id: &Name,
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
    ) -> Result<(), Refusal> {
        let job = self.jobs.get(id).ok_or_else(|| around.ledger.why_not_open(id))?;
        let cancelled_at = time.max(job.arrival);
        if !matches!(job.whereabouts, Whereabouts::Arriving) {
            self.review.close(job.entry, None);
        }
        if let Whereabouts::Queued(place) = job.whereabouts {
            self.backlog.remove(place);
        } else if let Some(hold) = self.release(id) {
            // A stray timestamp must not keep the worker from working for longer than its lease.
            let free_at = time.min(hold.deadline).max(around.now);
            self.tell(&hold, Action::Abandon, free_at, around);
            self.schedule(free_at, hold.worker, Due::Free(hold.worker));
        }
        self.jobs.swap_remove(id);
        around.ledger.settle(cancelled_at, id, Ending::Cancelled, around.settings, around.emit);
        Ok(())
    }
}
