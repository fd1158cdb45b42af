//! One policy's waiting and stored jobs, and its choice of what a free worker does next.
//!
//! A job's `tag` is of a type that this file knows nothing about. The simulated worker keeps the
//! sealed priority there, so the compiler rules out a policy that peeks.

use std::{cmp::Reverse, collections::BTreeMap};

use itertools::Itertools;

use super::{Action, JobForecast, JobPolicy, JobSettings, Priority, policies};
use crate::{
    primitives::{Name, Probability, Span, Timestamp},
    stored::{Field, Restored, Stored, schema, stored_as},
};

#[derive(Clone, Debug)]
pub(super) struct Backlog<T> {
    policy: JobPolicy,
    waiting: BTreeMap<Rank, Job<T>>,
    stored: BTreeMap<Rank, Job<T>>,
    /// Both kinds by arrival, and then by ticket. Kept only while there is a `max_wait`.
    by_age: Option<BTreeMap<(Timestamp, u64), Rank>>,
    /// Kept only once a job has been updated.
    by_number: Option<BTreeMap<u64, Rank>>,
    /// Indices given under different settings cannot be compared, so the older go first.
    era: u32,
    tickets: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Job<T> {
    number: u64,
    pub(super) arrival: Timestamp,
    size: Span,
    pub(super) probability: Probability,
    index: f64,
    pub(super) tag: T,
}

/// A job in the served policy's backlog.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "it is no part of the library's API")]
pub struct QueuedJob {
    pub id: Name,
    pub arrival: Timestamp,
    pub probability: Probability,
    /// Whether it has been begun, and set aside.
    pub is_stored: bool,
}

/// Sorts first for the job that is served first. Numbers of one sign sort as their bits do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    era: u32,
    order: Reverse<[u64; 2]>,
    ticket: u64,
    is_stored: bool,
}

impl Rank {
    /// What a worker is told on being given the job from here.
    pub(super) fn action(self) -> Action {
        if self.is_stored { Action::Resume } else { Action::Start }
    }
}

impl<T> Backlog<T> {
    pub(super) fn new(policy: JobPolicy, settings: &JobSettings) -> Self {
        let by_age = settings.max_wait.map(|_| BTreeMap::new());
        Self {
            policy,
            waiting: BTreeMap::new(),
            stored: BTreeMap::new(),
            by_age,
            by_number: None,
            era: 0,
            tickets: 0,
        }
    }

    pub(super) fn reconfigure(&mut self, policy: JobPolicy, old: &JobSettings, new: &JobSettings) {
        let ranking = |of: &JobSettings| (of.theta, of.high_weight, of.low_weight, of.beta);
        if policy != self.policy || ranking(old) != ranking(new) {
            self.policy = policy;
            self.era += 1;
        }
        self.track_age(new.max_wait.is_some());
    }

    fn track_age(&mut self, is_needed: bool) {
        let all = self.waiting.iter().chain(&self.stored);
        self.by_age =
            is_needed.then(|| all.map(|(&rank, job)| ((job.arrival, rank.ticket), rank)).collect());
    }

    pub(super) fn add(
        &mut self,
        arrival: Timestamp,
        size: Span,
        forecast: &JobForecast,
        tag: T,
        settings: &JobSettings,
    ) -> Rank {
        let appraisal = policies::of(self.policy).appraise(forecast, size, settings);
        let job = Job {
            number: forecast.number,
            arrival,
            size,
            probability: appraisal.probability,
            index: appraisal.index,
            tag,
        };
        let rank = self.next_rank(appraisal.order, false);
        self.insert(rank, job)
    }

    pub(super) fn store(
        &mut self,
        mut job: Job<T>,
        priority: Priority,
        settings: &JobSettings,
    ) -> Rank {
        job.index = policies::of(self.policy).revealed_index(priority, job.size, settings);
        let rank = self.next_rank((job.index, 0.0), true);
        self.insert(rank, job)
    }

    /// Ranks a job again, and returns its new place if it is here. One that is stored goes by what
    /// it has `revealed`, unless it is filed as high.
    pub(super) fn update(
        &mut self,
        forecast: &JobForecast,
        revealed: impl FnOnce(&T) -> Priority,
        settings: &JobSettings,
    ) -> Option<Rank> {
        let numbered =
            self.waiting.iter().chain(&self.stored).map(|(&rank, job)| (job.number, rank));
        let by_number = self.by_number.get_or_insert_with(|| numbered.collect());
        let old = *by_number.get(&forecast.number).filter(|_| forecast.number > 0)?;
        let (mut job, policy) = (self.remove(old)?, policies::of(self.policy));
        let appraisal = policy.appraise(forecast, job.size, settings);
        let (mut order, mut index) = (appraisal.order, appraisal.index);
        if old.is_stored {
            let priority = forecast
                .filed
                .filter(|&it| it == Priority::High)
                .unwrap_or_else(|| revealed(&job.tag));
            index = policy.revealed_index(priority, job.size, settings);
            order = (index, 0.0);
        }
        (job.probability, job.index) = (appraisal.probability, index);
        // It keeps its turn among equals.
        let rank = Rank { ticket: old.ticket, ..self.next_rank(order, old.is_stored) };
        Some(self.insert(rank, job))
    }

    /// Puts a job back where it was taken from.
    pub(super) fn insert(&mut self, rank: Rank, job: Job<T>) -> Rank {
        if let Some(by_age) = &mut self.by_age {
            by_age.insert((job.arrival, rank.ticket), rank);
        }
        self.by_number.iter_mut().for_each(|ranks| _ = ranks.insert(job.number, rank));
        self.jobs_like(rank).insert(rank, job);
        rank
    }

    pub(super) fn remove(&mut self, rank: Rank) -> Option<Job<T>> {
        let job = self.jobs_like(rank).remove(&rank)?;
        if let Some(by_age) = &mut self.by_age {
            by_age.remove(&(job.arrival, rank.ticket));
        }
        self.by_number.iter_mut().for_each(|ranks| _ = ranks.remove(&job.number));
        Some(job)
    }

    /// What [`take`](Self::take) would give.
    pub(super) fn peek(&self, now: Timestamp, settings: &JobSettings) -> Option<&Job<T>> {
        let rank = self.next(now, settings)?;
        self.waiting.get(&rank).or_else(|| self.stored.get(&rank))
    }

    fn next(&self, now: Timestamp, settings: &JobSettings) -> Option<Rank> {
        self.overdue(now, settings).map(|(_, rank)| rank).or_else(|| Some(self.best()?.0))
    }

    /// The job for a worker who has none.
    pub(super) fn take(
        &mut self,
        now: Timestamp,
        settings: &JobSettings,
    ) -> Option<(Rank, Job<T>)> {
        let rank = self.next(now, settings)?;
        Some((rank, self.remove(rank)?))
    }

    /// What [`take`](Self::take) would give, time after time.
    pub(super) fn in_order(
        &self,
        now: Timestamp,
        settings: &JobSettings,
        id_of: fn(&T) -> &Name,
    ) -> impl Iterator<Item = QueuedJob> {
        let max_wait = settings.max_wait.filter(|_| self.by_age.is_some());
        let is_overdue =
            move |arrival| max_wait.is_some_and(|longest| now.since(arrival) >= longest);
        let by_age =
            self.by_age.iter().flatten().take_while(move |&(&(arrival, _), _)| is_overdue(arrival));
        let overdue = by_age.filter_map(|(_, rank)| {
            self.waiting.get_key_value(rank).or(self.stored.get_key_value(rank))
        });
        let [waiting, stored] = [&self.waiting, &self.stored]
            .map(move |jobs| jobs.iter().filter(move |(_, job)| !is_overdue(job.arrival)));
        let ranked =
            waiting.merge_by(stored, |(_, waiting), (_, stored)| waiting.index > stored.index);
        overdue.chain(ranked).map(move |(rank, job)| QueuedJob {
            id: id_of(&job.tag).clone(),
            arrival: job.arrival,
            probability: job.probability,
            is_stored: rank.is_stored,
        })
    }

    /// A better job for a worker whose own has just shown `priority`. If there is one, the
    /// worker's own is to be [stored](Self::store).
    pub(super) fn take_instead(
        &mut self,
        job: &Job<T>,
        priority: Priority,
        now: Timestamp,
        settings: &JobSettings,
    ) -> Option<(Rank, Job<T>)> {
        let index = policies::of(self.policy).revealed_index(priority, job.size, settings);
        let is_overdue =
            settings.max_wait.is_some_and(|max_wait| now.since(job.arrival) >= max_wait);
        let yields_to_age = priority == Priority::Low && policies::of(self.policy).preempts();
        let preempts = match self.overdue(now, settings) {
            Some((oldest, _)) => yields_to_age && oldest < job.arrival,
            None if is_overdue => false,
            None => {
                let outranked = self.best().is_some_and(|(_, best)| best > index);
                // Among low jobs the oldest is finished first, so that none is stored for ever.
                outranked
                    || yields_to_age
                        && self.stored.values().next().is_some_and(|oldest| oldest.index == index)
            }
        };
        if preempts { self.take(now, settings) } else { None }
    }

    /// The oldest job and its arrival, if it has waited for `max_wait`.
    fn overdue(&self, now: Timestamp, settings: &JobSettings) -> Option<(Timestamp, Rank)> {
        let (&(arrival, _), &rank) = self.by_age.as_ref()?.first_key_value()?;
        (now.since(arrival) >= settings.max_wait?).then_some((arrival, rank))
    }

    fn best(&self) -> Option<(Rank, f64)> {
        let [waiting, stored] = [&self.waiting, &self.stored]
            .map(|jobs| jobs.first_key_value().map(|(&rank, job)| (rank, job.index)));
        waiting.filter(|waiting| stored.is_none_or(|stored| waiting.1 > stored.1)).or(stored)
    }

    fn jobs_like(&mut self, rank: Rank) -> &mut BTreeMap<Rank, Job<T>> {
        if rank.is_stored { &mut self.stored } else { &mut self.waiting }
    }

    fn next_rank(&mut self, (first, second): (f64, f64), is_stored: bool) -> Rank {
        self.tickets += 1;
        Rank {
            era: self.era,
            order: Reverse([first.to_bits(), second.to_bits()]),
            ticket: self.tickets,
            is_stored,
        }
    }
}

impl<T> Stored for Backlog<T>
where
    Job<T>: Stored<As = schema::Job>,
{
    type As = schema::Backlog;

    fn store(&self) -> schema::Backlog {
        let Self { policy, waiting, stored, by_age, by_number: _, era, tickets } = self;
        schema::Backlog {
            policy: policy.store(),
            waiting: waiting.to_field(),
            stored: stored.to_field(),
            tracks_age: by_age.is_some(),
            era: *era,
            tickets: *tickets,
            ..Default::default()
        }
    }

    fn restore(stored: schema::Backlog) -> Restored<Self> {
        let mut backlog = Self {
            policy: JobPolicy::restore(stored.policy)?,
            waiting: Field::from_field(stored.waiting)?,
            stored: Field::from_field(stored.stored)?,
            by_age: None,
            by_number: None,
            era: stored.era,
            tickets: stored.tickets,
        };
        backlog.track_age(stored.tracks_age);
        Ok(backlog)
    }
}

stored_as!(impl[T: Field<Option<schema::Tag>>] Job<T> => Job { number, arrival, size, probability, index, tag });
stored_as!(Rank => Rank { era, order, ticket, is_stored });
