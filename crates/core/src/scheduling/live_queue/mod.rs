//! A queue with real workers, who report back late, twice or never.
//!
//! A report changes a job's state at once. What follows from it waits on a timer until the
//! clock has passed it, and is then done in the same order as the simulated workers would.

mod leases;
mod pool;
mod reports;
mod stored;

use std::collections::BTreeSet;

use self::pool::{WorkerId, WorkerPool};
use super::{
    Action, JobDispatch, JobForecast, JobSettings, Priority,
    backlog::{Backlog, Job, Rank},
    ledger::Ledger,
    outputs::Emit,
    shadows::{Costs, TrailingShadows},
};
use crate::primitives::{Irregularity, Name, OrderedMap, Span, TimerQueue, Timestamp};

#[derive(Clone, Debug)]
pub(super) struct LiveQueue {
    pub(super) backlog: Backlog<Name>,
    jobs: OrderedMap<Name, LiveJob>,
    pool: WorkerPool,
    /// Those who have been let in, and are not in the pool yet.
    joining: BTreeSet<Name>,
    timers: TimerQueue<Due>,
    announcements: u64,
    pub(super) shadows: TrailingShadows,
}

/// What the queue works with, and does not own.
pub(super) struct Context<'a, E> {
    pub(super) ledger: &'a mut Ledger,
    pub(super) settings: &'a JobSettings,
    /// The scope's clock.
    pub(super) now: Timestamp,
    pub(super) wall: Option<Timestamp>,
    pub(super) emit: &'a mut E,
}

#[derive(Clone, Debug)]
struct LiveJob {
    arrival: Timestamp,
    size: Span,
    /// As it joined the queue.
    forecast: JobForecast,
    /// Its number with the shadows.
    entry: u64,
    /// Counts the times that it has been given to a worker.
    lease: u32,
    expiries: u8,
    /// As many as there had been when a late report last showed that it is only slow.
    slow_expiries: u8,
    /// Its priority, and the work that it took to find out.
    revealed: Option<(Priority, Span)>,
    location: Location,
}

#[derive(Clone, Debug)]
enum Location {
    Arriving,
    Queued(Rank),
    Held(Box<Hold>),
}

#[derive(Clone, Debug)]
struct Hold {
    worker: WorkerId,
    job: Job<Name>,
    taken_from: Rank,
    /// When the worker was last told something, or last reported.
    since: Timestamp,
    /// Where the lease's expiry is among the timers, or the choice that follows a reveal.
    timer: (Timestamp, u64),
    deadline: Timestamp,
}

#[derive(Clone, Debug)]
enum Due {
    Arrive(Name),
    Join(Name),
    Leave(Name),
    Expire(Name),
    /// A worker who has finished is idle from now.
    Free(WorkerId),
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
        let mut pool = WorkerPool::default();
        (1..=settings.workers)
            .for_each(|number| pool.join(numbered_worker(number), Timestamp::MIN));
        Self {
            backlog: Backlog::new(settings.served, settings),
            jobs: OrderedMap::default(),
            pool,
            joining: BTreeSet::new(),
            timers: TimerQueue::default(),
            announcements: 0,
            shadows: TrailingShadows::new(settings.workers, settings),
        }
    }

    pub(super) fn arrive(
        &mut self,
        id: Name,
        arrival: Timestamp,
        size: Span,
        forecast: JobForecast,
    ) {
        let location = Location::Arriving;
        let job = LiveJob {
            arrival,
            size,
            forecast,
            entry: 0,
            lease: 0,
            expiries: 0,
            slow_expiries: 0,
            revealed: None,
            location,
        };
        self.jobs.insert(id.clone(), job);
        self.announce(arrival, Due::Arrive(id));
    }

    pub(super) fn update(
        &mut self,
        id: &Name,
        forecast: JobForecast,
        now: Timestamp,
        settings: &JobSettings,
    ) {
        let Some(job) = self.jobs.get_mut(id) else { return };
        if let Location::Arriving = job.location {
            return job.forecast = forecast;
        }
        let revealed = |_: &Name| job.revealed.map_or(Priority::Low, |it| it.0);
        if let Some(place) = self.backlog.update(&forecast, revealed, settings) {
            job.location = Location::Queued(place);
        }
        self.shadows.update(now, forecast);
    }

    fn announce(&mut self, time: Timestamp, due: Due) {
        self.announcements += 1;
        self.schedule(time, self.announcements, due);
    }

    fn schedule(&mut self, time: Timestamp, number: u64, due: Due) -> (Timestamp, u64) {
        let number = due.phase() << 60 | number;
        self.timers.set(time, number, due);
        (time, number)
    }

    pub(super) fn run_before(&mut self, limit: Timestamp, context: &mut Context<impl Emit>) {
        while let Some(time) = self.timers.next_due()
            && let Some(due) = self.timers.pop_before(limit)
        {
            let staff = self.pool.active();
            match due {
                Due::Arrive(id) => self.admit(&id, time, context.settings),
                Due::Join(name) => self.join(name, time, context),
                Due::Leave(name) => self.leave(&name, time, context),
                Due::Expire(id) => self.expire(&id, time, context),
                Due::Free(worker) => self.pool.hear_from(worker, time),
                Due::Wake => {
                    self.give_out_work(time, context);
                    continue;
                }
                Due::Choose(id) => self.choose(&id, time, context),
            }
            if self.pool.active() != staff {
                self.shadows.restaff(time, self.pool.active());
            }
            self.schedule(time, 0, Due::Wake);
        }
        self.shadows.catch_up(context.now, context.settings);
    }

    fn admit(&mut self, id: &Name, time: Timestamp, settings: &JobSettings) {
        // It may have been cancelled meanwhile, and its id even used again.
        if let Some(job) = self
            .jobs
            .get_mut(id)
            .filter(|job| matches!(job.location, Location::Arriving) && job.arrival == time)
        {
            job.entry = self.shadows.open(time);
            job.location = Location::Queued(self.backlog.add(
                time,
                job.size,
                &job.forecast,
                id.clone(),
                settings,
            ));
        }
    }

    /// A worker who joins again has restarted, and has lost what it was doing.
    fn join(&mut self, name: Name, time: Timestamp, context: &mut Context<impl Emit>) {
        if let Some(id) = self.pool.id_of(&name).and_then(|worker| self.pool.job(worker)) {
            self.take_back(&id, time, context);
        }
        self.joining.remove(&name);
        self.pool.join(name, time);
    }

    fn leave(&mut self, name: &Name, time: Timestamp, context: &mut Context<impl Emit>) {
        let Some(worker) = self.pool.id_of(name) else {
            return context.ledger.irregularities.count(Irregularity::UnknownWorker);
        };
        if let Some(id) = self.pool.job(worker) {
            self.take_back(&id, time, context);
        }
        self.pool.leave(worker);
        if !context.settings.rules().outlives_dead_workers {
            self.pool.revive_if_all_are_silent();
        }
    }

    fn choose(&mut self, id: &Name, time: Timestamp, context: &mut Context<impl Emit>) {
        let Some(((priority, _), hold)) =
            self.jobs.get(id).and_then(|job| job.revealed).zip(self.release(id))
        else {
            return;
        };
        self.pool.hand(hold.worker, Some(id.clone()));
        self.pool.hear_from(hold.worker, time);
        match self.backlog.take_instead(&hold.job, priority, time, context.settings) {
            Some(better) => {
                self.tell(&hold, Action::Preempt, time, context);
                self.jobs[id].location =
                    Location::Queued(self.backlog.store(hold.job, priority, context.settings));
                self.hand_over(hold.worker, better, time, context);
            }
            None => self.set_to_work(hold, Action::Continue, time, context),
        }
    }

    fn hand_over(
        &mut self,
        worker: WorkerId,
        (taken_from, job): (Rank, Job<Name>),
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) {
        self.jobs[&job.tag].lease += 1;
        let hold = Hold { worker, job, taken_from, since: time, timer: (time, 0), deadline: time };
        self.set_to_work(hold, taken_from.action(), time, context);
    }

    fn set_to_work(
        &mut self,
        mut hold: Hold,
        action: Action,
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) {
        let id = hold.job.tag.clone();
        let start = leases::start(time.max(context.now), context.wall, context.settings);
        (hold.since, hold.deadline) =
            (time, start + self.lease(&id, hold.worker, context.settings));
        hold.timer = self.schedule(hold.deadline, hold.worker, Due::Expire(id.clone()));
        self.pool.hand(hold.worker, Some(id.clone()));
        self.tell(&hold, action, time, context);
        self.jobs[&id].location = Location::Held(hold.into());
    }

    /// Returns a held job to the queue, and says who held it.
    fn take_back(
        &mut self,
        id: &Name,
        time: Timestamp,
        context: &mut Context<impl Emit>,
    ) -> Option<WorkerId> {
        let hold = self.release(id)?;
        self.tell(&hold, Action::Abandon, time, context);
        let job = &mut self.jobs[id];
        job.location = Location::Queued(match job.revealed {
            Some((priority, _)) => self.backlog.store(hold.job, priority, context.settings),
            None => self.backlog.insert(hold.taken_from, hold.job),
        });
        Some(hold.worker)
    }

    /// Parts a job from its worker. The caller says where the job goes.
    fn release(&mut self, id: &Name) -> Option<Hold> {
        let location = &mut self.jobs.get_mut(id)?.location;
        match std::mem::replace(location, Location::Arriving) {
            Location::Held(hold) => {
                self.timers.cancel(hold.timer.0, hold.timer.1);
                self.pool.hand(hold.worker, None);
                Some(*hold)
            }
            elsewhere => {
                *location = elsewhere;
                None
            }
        }
    }

    fn tell(&self, hold: &Hold, action: Action, time: Timestamp, context: &mut Context<impl Emit>) {
        let Job { tag: ref id, probability, .. } = hold.job;
        let dispatch = JobDispatch {
            id: id.clone(),
            action,
            worker: self.pool.name(hold.worker),
            probability,
            lease: self.jobs[id].lease,
        };
        context.ledger.dispatch(time, time.since(hold.job.arrival), dispatch, context.emit);
    }

    pub(super) fn next_due(&self) -> Option<Timestamp> {
        [self.timers.next_due(), self.shadows.next_due()].into_iter().flatten().min()
    }

    /// Scores the jobs that are done, without waiting for those that are not.
    pub(super) fn conclude(&mut self, settings: &JobSettings) {
        self.shadows.catch_up(Timestamp::MAX, settings);
    }

    /// The same, when nothing more will be asked of the queue.
    pub(super) fn finish(&mut self, settings: &JobSettings) {
        self.shadows.finish(settings);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub(super) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings, now: Timestamp) {
        self.backlog.reconfigure(new.served, old, new);
        self.shadows.reconfigure(old, new);
        (old.workers + 1..=new.workers)
            .for_each(|number| self.announce(now, Due::Join(numbered_worker(number))));
        (new.workers + 1..=old.workers)
            .for_each(|number| self.announce(now, Due::Leave(numbered_worker(number))));
    }

    pub(super) fn costs(&self, settings: &JobSettings) -> Costs {
        self.shadows.costs(settings)
    }

    /// Those who can be given work, and those who have gone silent.
    pub(super) fn workers(&self) -> [u32; 2] {
        [self.pool.active(), self.pool.silent()]
    }
}
