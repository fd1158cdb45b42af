//! Scores a live queue in hindsight.
//!
//! Shadows and OPT need each job's priority and real work, which are known only once it is done.
//! So they follow behind the queue, as far as the oldest job that is still unfinished.

use std::collections::VecDeque;

use super::{Costs, Shadows, delays::Delays, meter::Meter};
use crate::{
    primitives::{Footprint, Span, TimerQueue, Timestamp},
    scheduling::{JobForecast, JobSettings, Priority, simulator::KnownJob},
    stored::{
        Field, Restored, Stored,
        schema::{self, trailing_entry::Kind},
        stored_as,
    },
};

/// Under overload the oldest job may never be opened. It is left out of the comparison once this
/// many jobs (or `max_queued_jobs`, if fewer) are done and waiting on it, or it is long overdue.
const MAX_HELD_UP: usize = 10_000;
const OVERDUE_SERVICE_TIMES: i64 = 1_000;

#[derive(Clone, Debug)]
pub(in crate::scheduling) struct TrailingShadows {
    shadows: Shadows,
    /// What the jobs in `shadows` really cost, charged over the same stretch of time.
    actual: Meter,
    delays: Delays,
    completions: TimerQueue<Completion>,
    /// In time order. Entries are numbered from the first that there ever was.
    pending: VecDeque<(Timestamp, Entry)>,
    reviewed: u64,
    /// The entries of `pending` that are not [`Entry::Open`].
    held_up: usize,
    left_some_out: bool,
    restaffed_at: Option<Timestamp>,
}

#[derive(Clone, Debug)]
struct Completion {
    priority: Priority,
}

#[derive(Clone, Debug)]
enum Entry {
    Open,
    Done { job: Box<KnownJob>, at: Timestamp },
    Cancelled,
    Staff(u32),
    Update(Box<JobForecast>),
}

impl TrailingShadows {
    pub(in crate::scheduling) fn new(staff: u32, settings: &JobSettings) -> Self {
        Self {
            shadows: Shadows::new(staff, settings),
            actual: Meter::default(),
            delays: Delays::default(),
            completions: TimerQueue::default(),
            pending: VecDeque::new(),
            reviewed: 0,
            held_up: 0,
            left_some_out: false,
            restaffed_at: None,
        }
    }

    /// Returns the number by which to report the job's end.
    pub(in crate::scheduling) fn open(&mut self, arrival: Timestamp) -> u64 {
        self.pending.push_back((arrival, Entry::Open));
        self.reviewed + self.pending.len() as u64 - 1
    }

    pub(in crate::scheduling) fn restaff(&mut self, time: Timestamp, staff: u32) {
        self.pending.push_back((time, Entry::Staff(staff)));
        self.held_up += 1;
    }

    pub(in crate::scheduling) fn update(&mut self, time: Timestamp, forecast: JobForecast) {
        self.pending.push_back((time, Entry::Update(forecast.into())));
        self.held_up += 1;
    }

    /// `None` if the job was cancelled.
    pub(in crate::scheduling) fn close(
        &mut self,
        number: u64,
        done: Option<(KnownJob, Timestamp)>,
    ) {
        if let Some((_, entry)) = number
            .checked_sub(self.reviewed)
            .and_then(|position| self.pending.get_mut(position as usize))
        {
            *entry = done.map_or(Entry::Cancelled, |(job, at)| Entry::Done { job: job.into(), at });
            self.held_up += 1;
        }
    }

    /// Goes as far as is known. With [`Timestamp::MAX`], unfinished jobs are not waited for.
    pub(in crate::scheduling) fn catch_up(&mut self, now: Timestamp, settings: &JobSettings) {
        let overdue_before =
            now - Span::DAY.max(settings.service_time.times(OVERDUE_SERVICE_TIMES));
        while let Some((time, entry)) = self.pending.pop_front_if(|(time, entry)| {
            !matches!(entry, Entry::Open)
                || self.held_up > MAX_HELD_UP.min(settings.max_queued)
                || self.held_up > 0 && *time < overdue_before
        }) {
            self.reviewed += 1;
            self.held_up -= usize::from(!matches!(entry, Entry::Open));
            self.run_before(time, settings);
            match entry {
                Entry::Open | Entry::Cancelled => self.left_some_out = true,
                Entry::Update(forecast) => self.shadows.update(&forecast, settings),
                Entry::Staff(staff) => {
                    self.shadows.restaff(time, staff, settings);
                    self.restaffed_at = Some(time);
                }
                Entry::Done { job, at } => {
                    self.shadows.admit_beside(&job, Some(self.actual), settings);
                    self.delays.add(job.truth, at.since(time), settings);
                    self.actual.arrive(time, job.truth.priority, settings);
                    self.completions.set(
                        at,
                        self.reviewed,
                        Completion { priority: job.truth.priority },
                    );
                }
            }
        }
        let first_unknown = self.pending.front().filter(|_| now < Timestamp::MAX);
        self.run_before(first_unknown.map_or(now, |&(time, _)| time), settings);
    }

    /// For a last look. If every worker has left, a shadow that is slower than the real queue is
    /// lent one, or it would pay nothing more for the jobs that it has not finished.
    pub(in crate::scheduling) fn finish(&mut self, settings: &JobSettings) {
        self.catch_up(Timestamp::MAX, settings);
        if let Some(time) = self.restaffed_at.filter(|_| self.shadows.staff() == 0) {
            self.shadows.restaff(time, 1, settings);
            self.run_before(Timestamp::MAX, settings);
        }
    }

    fn run_before(&mut self, time: Timestamp, settings: &JobSettings) {
        self.shadows.run_before(time, settings);
        while let Some(due) = self.completions.next_due()
            && let Some(Completion { priority }) = self.completions.pop_before(time)
        {
            self.actual.complete(due, priority, settings);
        }
    }

    /// When the shadows next have something to do, if they are not being held up.
    pub(in crate::scheduling) fn next_due(&self) -> Option<Timestamp> {
        let due =
            [self.completions.next_due(), self.shadows.next_due()].into_iter().flatten().min();
        due.filter(|_| self.pending.is_empty())
    }

    pub(in crate::scheduling) fn reconfigure(&mut self, old: &JobSettings, new: &JobSettings) {
        self.shadows.reconfigure(old, new);
    }

    pub(in crate::scheduling) fn footprint(&self, settings: &JobSettings) -> usize {
        self.shadows.footprint(settings) + self.delays.footprint()
    }

    pub(in crate::scheduling) fn costs(&self, settings: &JobSettings) -> Costs {
        let mut costs = self.shadows.costs(settings);
        costs.policies[settings.served as usize] = self.actual.cost();
        costs.delays[settings.served as usize] = self.delays.status();
        // The jobs left out took the workers' time too, so OPT was really higher.
        costs.opt_exact &= !self.left_some_out;
        costs
    }
}

stored_as!(TrailingShadows => TrailingShadows { shadows, actual, delays, completions, pending, reviewed, held_up, left_some_out, restaffed_at });
stored_as!(Completion => Completion { priority });

impl Stored for (Timestamp, Entry) {
    type As = schema::TrailingEntry;

    fn store(&self) -> schema::TrailingEntry {
        let mut entry = schema::TrailingEntry { time: self.0.store(), ..Default::default() };
        let kind = match &self.1 {
            Entry::Open => Kind::Open,
            Entry::Done { job, at } => {
                (entry.job, entry.done_at) = (job.to_field(), at.store());
                Kind::Done
            }
            Entry::Cancelled => Kind::Cancelled,
            Entry::Update(forecast) => {
                entry.update = forecast.to_field();
                Kind::Update
            }
            Entry::Staff(staff) => {
                entry.staff = *staff;
                Kind::Staff
            }
        };
        schema::TrailingEntry { kind: kind.into(), ..entry }
    }

    fn restore(stored: schema::TrailingEntry) -> Restored<Self> {
        let entry = match stored.kind() {
            Kind::Open => Entry::Open,
            Kind::Done => Entry::Done {
                job: Field::from_field(stored.job)?,
                at: Timestamp::restore(stored.done_at)?,
            },
            Kind::Cancelled => Entry::Cancelled,
            Kind::Update => Entry::Update(Field::from_field(stored.update)?),
            Kind::Staff => Entry::Staff(stored.staff),
        };
        Ok((Timestamp::restore(stored.time)?, entry))
    }
}
