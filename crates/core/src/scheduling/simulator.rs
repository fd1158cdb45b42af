//! Simulated workers, who take exactly as long as a job needs and reveal its priority at θ.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{
    Action, JobForecast, JobPolicy, JobSettings, Priority,
    backlog::{Backlog, Job},
};
use crate::{
    primitives::{Span, TimerQueue, Timestamp},
    stored::{Field, Restored, Stored, schema, stored_as},
};

/// A job as it really is. Only workers and OPT may see all of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct KnownJob {
    pub(super) arrival: Timestamp,
    pub(super) size: Span,
    pub(super) forecast: JobForecast,
    pub(super) truth: Truth,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Truth {
    pub(super) priority: Priority,
    /// The work before the priority shows.
    pub(super) probe: Span,
    /// The work after.
    pub(super) rest: Span,
}

impl Truth {
    pub(super) fn nominal(priority: Priority, size: Span, theta: f64) -> Self {
        let probe = size.scaled(theta).min(size - Span::MICROSECOND).max(Span::MICROSECOND);
        Self { priority, probe, rest: (size - probe).max(Span::MICROSECOND) }
    }

    pub(super) fn work(&self) -> Span {
        self.probe + self.rest
    }
}

#[derive(Clone, Debug)]
pub(super) struct Sealed<L> {
    pub(super) label: L,
    pub(super) truth: Truth,
}

/// Something that a simulated worker is told, or reports.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Dispatched { action: Action, worker: u32 },
    Revealed(Priority),
    Completed(Priority),
}

pub(super) trait Observer<L>: FnMut(Timestamp, Step, &Job<Sealed<L>>) {}
impl<L, F: FnMut(Timestamp, Step, &Job<Sealed<L>>)> Observer<L> for F {}

/// One policy's queue and its workers. Each job carries a label of type `L` for the observer.
#[derive(Clone, Debug)]
pub(super) struct Simulator<L> {
    pub(super) backlog: Backlog<Sealed<L>>,
    staff: u32,
    idle: BTreeSet<u32>,
    /// Until when each is.
    busy: BTreeMap<u32, Timestamp>,
    probing: TimerQueue<Work<L>>,
    finishing: TimerQueue<Work<L>>,
    /// Work whose worker has been taken away. It goes to the next who is free.
    paused: VecDeque<Paused<L>>,
    /// When idle workers were given reason to look for work.
    wake_at: Option<Timestamp>,
}

#[derive(Clone, Debug)]
struct Work<L> {
    worker: u32,
    job: Job<Sealed<L>>,
}

#[derive(Clone, Debug)]
struct Paused<L> {
    job: Job<Sealed<L>>,
    is_revealed: bool,
    /// Until its reveal, or else its completion.
    remaining: Span,
}

impl<L> Simulator<L> {
    pub(super) fn new(policy: JobPolicy, staff: u32, settings: &JobSettings) -> Self {
        Self {
            backlog: Backlog::new(policy, settings),
            staff,
            idle: (0..staff).collect(),
            busy: BTreeMap::new(),
            paused: VecDeque::new(),
            probing: TimerQueue::default(),
            finishing: TimerQueue::default(),
            wake_at: None,
        }
    }

    /// A worker who is one too many leaves after the job in hand.
    pub(super) fn restaff(&mut self, time: Timestamp, staff: u32) {
        self.idle.extend((self.staff..staff).filter(|worker| !self.busy.contains_key(worker)));
        self.idle.split_off(&staff);
        (self.staff, self.wake_at) = (staff, Some(time));
    }

    /// Has such workers leave now instead. It must have been run up to `time`.
    pub(super) fn dismiss_surplus(&mut self, time: Timestamp) {
        for (worker, due) in self.busy.split_off(&self.staff) {
            let probing = self.probing.cancel(due, worker.into());
            let is_revealed = probing.is_none();
            if let Some(Work { job, .. }) =
                probing.or_else(|| self.finishing.cancel(due, worker.into()))
            {
                self.paused.push_back(Paused { job, is_revealed, remaining: due.since(time) });
            }
        }
    }

    pub(super) fn staff(&self) -> u32 {
        self.staff
    }

    pub(super) fn reconfigure(&mut self, policy: JobPolicy, old: &JobSettings, new: &JobSettings) {
        self.backlog.reconfigure(policy, old, new);
    }

    /// It must have been run up to the job's arrival.
    pub(super) fn admit(&mut self, job: &KnownJob, label: L, settings: &JobSettings) {
        let sealed = Sealed { label, truth: job.truth };
        self.backlog.add(job.arrival, job.size, &job.forecast, sealed, settings);
        if !self.idle.is_empty() {
            self.wake_at = Some(job.arrival);
        }
    }

    pub(super) fn update(&mut self, forecast: &JobForecast, settings: &JobSettings) {
        self.backlog.update(forecast, |tag| tag.truth.priority, settings);
    }

    pub(super) fn next_due(&self) -> Option<Timestamp> {
        [self.wake_at, self.probing.next_due(), self.finishing.next_due()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Does all that is due strictly before `time`, since more jobs may yet arrive at `time`.
    pub(super) fn run_before(
        &mut self,
        time: Timestamp,
        settings: &JobSettings,
        observe: &mut impl Observer<L>,
    ) {
        while let Some(now) = self.next_due().filter(|&due| due < time) {
            self.wake_at = self.wake_at.filter(|&wake_at| wake_at > now);
            let through_now = now + Span::MICROSECOND;

            // Free workers choose first, so that no job is set aside while a worker is idle.
            while let Some(Work { worker, job }) = self.finishing.pop_before(through_now) {
                observe(now, Step::Completed(job.tag.truth.priority), &job);
                self.busy.remove(&worker);
                if worker < self.staff {
                    self.idle.insert(worker);
                }
            }
            while !self.paused.is_empty()
                && let Some(worker) = self.idle.pop_first()
                && let Some(Paused { job, is_revealed, remaining }) = self.paused.pop_front()
            {
                self.set_to_work(worker, job, is_revealed, now + remaining);
            }
            while let Some(&worker) = self.idle.first()
                && let Some((rank, job)) = self.backlog.take(now, settings)
            {
                self.idle.remove(&worker);

                self.dispatch(now, rank.action(), worker, job, observe);
            }
            while let Some(Work { worker, job }) = self.probing.pop_before(through_now) {
                self.reveal(now, worker, job, settings, observe);
            }
        }
    }

    fn reveal(
        &mut self,
        now: Timestamp,
        worker: u32,
        job: Job<Sealed<L>>,
        settings: &JobSettings,
        observe: &mut impl Observer<L>,
    ) {
        let priority = job.tag.truth.priority;
        observe(now, Step::Revealed(priority), &job);
        if worker < self.staff
            && let Some((rank, better)) = self.backlog.take_instead(&job, priority, now, settings)
        {
            observe(now, Step::Dispatched { action: Action::Preempt, worker }, &job);
            self.backlog.store(job, priority, settings);
            self.dispatch(now, rank.action(), worker, better, observe);
        } else {
            self.dispatch(now, Action::Continue, worker, job, observe);
        }
    }

    fn dispatch(
        &mut self,
        now: Timestamp,
        action: Action,
        worker: u32,
        job: Job<Sealed<L>>,
        observe: &mut impl Observer<L>,
    ) {
        observe(now, Step::Dispatched { action, worker }, &job);
        let (Truth { probe, rest, .. }, is_revealed) = (job.tag.truth, action != Action::Start);
        self.set_to_work(worker, job, is_revealed, now + if is_revealed { rest } else { probe });
    }

    fn set_to_work(
        &mut self,
        worker: u32,
        job: Job<Sealed<L>>,
        is_revealed: bool,
        until: Timestamp,
    ) {
        self.busy.insert(worker, until);
        let timers = if is_revealed { &mut self.finishing } else { &mut self.probing };
        timers.set(until, worker.into(), Work { worker, job });
    }
}

impl<L: Field<String>> Stored for Simulator<L> {
    type As = schema::Simulator;

    fn store(&self) -> schema::Simulator {
        let Self { backlog, staff, idle, busy: _, probing, finishing, paused, wake_at } = self;
        schema::Simulator {
            backlog: backlog.to_field(),
            staff: *staff,
            idle: idle.to_field(),
            probing: probing.to_field(),
            finishing: finishing.to_field(),
            paused: paused.to_field(),
            wake_at: wake_at.to_field(),
        }
    }

    fn restore(stored: schema::Simulator) -> Restored<Self> {
        let due = |work: &schema::Work| Timestamp::from_micros(work.due.unwrap_or_default().time);
        let in_hand = stored.probing.iter().chain(&stored.finishing);
        Ok(Self {
            busy: in_hand.map(|work| (work.worker, due(work))).collect(),
            backlog: Field::from_field(stored.backlog)?,
            staff: stored.staff,
            idle: Field::from_field(stored.idle)?,
            probing: Field::from_field(stored.probing)?,
            finishing: Field::from_field(stored.finishing)?,
            paused: Field::from_field(stored.paused)?,
            wake_at: Field::from_field(stored.wake_at)?,
        })
    }
}

stored_as!(impl[L: Field<String>] Paused<L> => Paused { job, is_revealed, remaining });
stored_as!(impl[L: Field<String>] Work<L> => Work { worker, job });
stored_as!(impl[L: Field<String>] Sealed<L> => Tag { label as id, truth });
stored_as!(KnownJob => KnownJob { arrival, size, forecast, truth });
stored_as!(Truth => Truth { priority, probe, rest });

/// The label of a shadow's jobs, which need no ids.
impl Field<String> for () {
    fn to_field(&self) -> String {
        String::new()
    }

    fn from_field(_: String) -> Restored<Self> {
        Ok(())
    }
}
