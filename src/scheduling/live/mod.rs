//! A queue with real workers, who report back late, twice or never.
//!
//! A report changes a job's state at once. What follows from it waits on the agenda until the
//! clock has passed it, and is then done in the same order as the simulated workers would.

mod crew;
mod reports;
mod review;

use serde::{Deserialize, Serialize};

use self::{
    crew::{Badge, Crew},
    review::Review,
};
use super::{
    Action, JobDispatch, JobSettings, Priority,
    assessor::Assessment,
    backlog::{Backlog, Job, Place},
    hindsight::Costs,
    ledger::Ledger,
    outputs::Outlet,
};
use crate::primitives::{Agenda, Irregularity, Name, OrderedMap, Span, Timestamp};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LiveQueue {
    backlog: Backlog<Name>,
    jobs: OrderedMap<Name, LiveJob>,
    crew: Crew,
    agenda: Agenda<Due>,
    announcements: u64,
    review: Review,
}

/// What the queue works with, and does not own.
pub(super) struct Surroundings<'a, E> {
    pub(super) ledger: &'a mut Ledger,
    pub(super) settings: &'a JobSettings,
    /// The scope's clock.
    pub(super) now: Timestamp,
    pub(super) emit: &'a mut E,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct LiveJob {
    arrival: Timestamp,
    size: Span,
    assessment: Assessment,
    /// Its number in the review.
    entry: u64,
    /// Counts the times that it has been given to a worker.
    lease: u32,
    expiries: u8,
    /// Its priority, and the work that it took to find out.
    revealed: Option<(Priority, Span)>,
    whereabouts: Whereabouts,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Whereabouts {
    Arriving,
    Queued(Place),
    Held(Box<Hold>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Hold {
    worker: Badge,
    job: Job<Name>,
    taken_from: Place,
    /// When the worker was last told something, or last reported.
    since: Timestamp,
    /// Where the lease's expiry is on the agenda, or the choice that follows a reveal.
    timer: (Timestamp, u64),
    deadline: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Due {
    Arrive(Name),
    Join(Name),
    Leave(Name),
    Expire(Name),
    /// A worker who has finished is idle from now.
    Free(Badge),
    /// Idle workers look for work.
    Wake,
    /// A job has been revealed: is it to be continued or set aside?
    Choose(Name),
}

impl Due {
    /// Things due at one instant are done in this order, so that no job is set aside while a
    /// worker is idle.
    fn phase(&self) -> u64 {
        match self {
            Self::Arrive(_) | Self::Join(_) | Self::Leave(_) => 0,
            Self::Expire(_) => 1,
            Self::Free(_) => 2,
            Self::Wake => 3,
            Self::Choose(_) => 4,
        }
    }
}

fn numbered_worker(number: u32) -> Name {
    Name::joined(["worker-", itoa::Buffer::new().format(number)])
}

impl LiveQueue {
    pub(super) fn new(settings: &JobSettings) -> Self {
        let mut crew = Crew::default();
        (1..=settings.workers).for_each(|number| crew.join(numbered_worker(number)));
        Self {
            backlog: Backlog::new(settings.served, settings),
            jobs: OrderedMap::default(),
            crew,
            agenda: Agenda::default(),
            announcements: 0,
            review: Review::new(settings.workers, settings),
        }
    }

    pub(super) fn arrive(
        &mut self,
        id: Name,
        arrival: Timestamp,
        size: Span,
        assessment: Assessment,
    ) {
        let whereabouts = Whereabouts::Arriving;
        let job = LiveJob {
            arrival,
            size,
            assessment,
            entry: 0,
            lease: 0,
            expiries: 0,
            revealed: None,
            whereabouts,
        };
        self.jobs.insert(id.clone(), job);
        self.announce(arrival, Due::Arrive(id));
    }

    fn announce(&mut self, time: Timestamp, due: Due) {
        self.announcements += 1;
        self.schedule(time, self.announcements, due);
    }

    fn schedule(&mut self, time: Timestamp, number: u64, due: Due) -> (Timestamp, u64) {
        let number = due.phase() << 60 | number;
        self.agenda.set(time, number, due);
        (time, number)
    }

    pub(super) fn run_before(&mut self, limit: Timestamp, around: &mut Surroundings<impl Outlet>) {
        while let Some(time) = self.agenda.next_due()
            && let Some(due) = self.agenda.pop_before(limit)
        {
            let staff = self.crew.active();
            match due {
                Due::Arrive(id) => self.admit(&id, time, around.settings),
                Due::Join(name) => self.join(name, time, around),
                Due::Leave(name) => self.leave(&name, time, around),
                Due::Expire(id) => self.expire(&id, time, around),
                Due::Free(badge) => self.crew.hear_from(badge),
                Due::Wake => {
                    self.give_out_work(time, around);
                    continue;
                }
                Due::Choose(id) => self.choose(&id, time, around),
            }
            if self.crew.active() != staff {
                self.review.restaff(time, self.crew.active());
            }
            self.schedule(time, 0, Due::Wake);
        }
        self.review.catch_up(around.now, around.settings);
    }

    fn admit(&mut self, id: &Name, time: Timestamp, settings: &JobSettings) {
        // It may have been cancelled meanwhile, and its id even used again.
        if let Some(job) = self
            .jobs
            .get_mut(id)
            .filter(|job| matches!(job.whereabouts, Whereabouts::Arriving) && job.arrival == time)
        {
            job.entry = self.review.open(time);
            job.whereabouts = Whereabouts::Queued(self.backlog.add(
                time,
                job.size,
                &job.assessment,
                id.clone(),
                settings,
            ));
        }
    }

    /// A worker who joins again has restarted, and has lost what it was doing.
    fn join(&mut self, name: Name, time: Timestamp, around: &mut Surroundings<impl Outlet>) {
        if let Some(id) = self.crew.badge(&name).and_then(|badge| self.crew.job(badge)) {
            self.take_back(&id, time, around);
        }
        self.crew.join(name);
    }

    fn leave(&mut self, name: &Name, time: Timestamp, around: &mut Surroundings<impl Outlet>) {
        let Some(badge) = self.crew.badge(name) else {
            return around.ledger.irregularities.count(Irregularity::UnknownWorker);
        };
        if let Some(id) = self.crew.job(badge) {
            self.take_back(&id, time, around);
        }
        self.crew.leave(badge);
    }

    fn expire(&mut self, id: &Name, time: Timestamp, around: &mut Surroundings<impl Outlet>) {
        if let Some(worker) = self.take_back(id, time, around) {
            around.ledger.irregularities.count(Irregularity::LeaseExpired);
            self.jobs[id].expiries = self.jobs[id].expiries.saturating_add(1);
            self.crew.silence(worker, id.clone());
        }
    }

    fn give_out_work(&mut self, time: Timestamp, around: &mut Surroundings<impl Outlet>) {
        while let Some(worker) = self.crew.first_idle()
            && let Some(taken) = self.backlog.take(time, around.settings)
        {
            self.hand_over(worker, taken, time, around);
        }
    }

    fn choose(&mut self, id: &Name, time: Timestamp, around: &mut Surroundings<impl Outlet>) {
        let Some(((priority, _), hold)) =
            self.jobs.get(id).and_then(|job| job.revealed).zip(self.release(id))
        else {
            return;
        };
        match self.backlog.take_instead(&hold.job, priority, time, around.settings) {
            Some(better) => {
                self.tell(&hold, Action::Preempt, time, around);
                self.jobs[id].whereabouts =
                    Whereabouts::Queued(self.backlog.store(hold.job, priority, around.settings));
                self.hand_over(hold.worker, better, time, around);
            }
            None => self.set_to_work(hold, Action::Continue, time, around),
        }
    }

    fn hand_over(
        &mut self,
        worker: Badge,
        (taken_from, job): (Place, Job<Name>),
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
    ) {
        self.jobs[&job.tag].lease += 1;
        let hold = Hold { worker, job, taken_from, since: time, timer: (time, 0), deadline: time };
        self.set_to_work(hold, taken_from.action(), time, around);
    }

    fn set_to_work(
        &mut self,
        mut hold: Hold,
        action: Action,
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
    ) {
        let id = hold.job.tag.clone();
        let job = &self.jobs[&id];
        // It runs from when the worker can first hear of it. Each expiry doubles it, so that a
        // job that is merely slow gets done in the end.
        let lease = around.settings.lease_for(job.size).times(1 << job.expiries.min(16));
        (hold.since, hold.deadline) = (time, time.max(around.now) + lease);
        hold.timer = self.schedule(hold.deadline, hold.worker, Due::Expire(id.clone()));
        self.crew.hand(hold.worker, Some(id.clone()));
        self.tell(&hold, action, time, around);
        self.jobs[&id].whereabouts = Whereabouts::Held(hold.into());
    }

    /// Returns a held job to the queue, and says who held it.
    fn take_back(
        &mut self,
        id: &Name,
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
    ) -> Option<Badge> {
        let hold = self.release(id)?;
        self.tell(&hold, Action::Abandon, time, around);
        let job = &mut self.jobs[id];
        job.whereabouts = Whereabouts::Queued(match job.revealed {
            Some((priority, _)) => self.backlog.store(hold.job, priority, around.settings),
            None => self.backlog.insert(hold.taken_from, hold.job),
        });
        Some(hold.worker)
    }

    /// Parts a job from its worker. The caller says where the job goes.
    fn release(&mut self, id: &Name) -> Option<Hold> {
        let whereabouts = &mut self.jobs.get_mut(id)?.whereabouts;
        match std::mem::replace(whereabouts, Whereabouts::Arriving) {
            Whereabouts::Held(hold) => {
                self.agenda.cancel(hold.timer.0, hold.timer.1);
                self.crew.hand(hold.worker, None);
                Some(*hold)
            }
            elsewhere => {
                *whereabouts = elsewhere;
                None
            }
        }
    }

    fn tell(
        &self,
        hold: &Hold,
        action: Action,
        time: Timestamp,
        around: &mut Surroundings<impl Outlet>,
    ) {
        let Job { tag: ref id, probability, .. } = hold.job;
        let dispatch = JobDispatch {
            id: id.clone(),
            action,
            worker: self.crew.name(hold.worker),
            probability,
            lease: self.jobs[id].lease,
        };
        around.ledger.dispatch(time, dispatch, around.emit);
    }

    pub(super) fn next_due(&self) -> Option<Timestamp> {
        [self.agenda.next_due(), self.review.next_due()].into_iter().flatten().min()
    }

    /// Scores the jobs that are done, without waiting for those that are not.
    pub(super) fn conclude(&mut self, settings: &JobSettings) {
        self.review.catch_up(Timestamp::NEVER, settings);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub(super) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings, now: Timestamp) {
        self.backlog.reconfigure(new.served, old, new);
        self.review.reconfigure(old, new);
        (old.workers + 1..=new.workers)
            .for_each(|number| self.announce(now, Due::Join(numbered_worker(number))));
        (new.workers + 1..=old.workers)
            .for_each(|number| self.announce(now, Due::Leave(numbered_worker(number))));
    }

    pub(super) fn costs(&self, settings: &JobSettings) -> Costs {
        self.review.costs(settings)
    }

    /// Those who can be given work, and those who have gone silent.
    pub(super) fn workers(&self) -> [usize; 2] {
        [self.crew.active() as usize, self.crew.silent()]
    }
}
