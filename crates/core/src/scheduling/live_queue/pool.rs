use std::collections::{BTreeMap, BTreeSet};

use crate::{
    primitives::{Name, OrderedMap, Timestamp},
    stored::{Field, Restored, Stored, schema, stored_as},
};

/// A worker's number, in order of joining. Of several who are idle, the first is given work.
pub(super) type WorkerId = u64;

/// The live workers of one queue.
#[derive(Clone, Debug, Default)]
pub(super) struct WorkerPool {
    ids: OrderedMap<Name, WorkerId>,
    workers: BTreeMap<WorkerId, Worker>,
    idle: BTreeSet<WorkerId>,
    /// Those who let a lease run out, and on which job. They may be dead, so they are never idle.
    silent: BTreeMap<WorkerId, Name>,
    /// Those of them who hold no job, by when they may be tried again.
    resting: BTreeSet<(Timestamp, WorkerId)>,
    next_id: WorkerId,
}

#[derive(Clone, Debug)]
struct Worker {
    name: Name,
    job: Option<Name>,
    heard_at: Timestamp,
    /// The leases that it has let run out since then.
    misses: u32,
    retry_at: Timestamp,
}

impl WorkerPool {
    pub(super) fn len(&self) -> usize {
        self.workers.len()
    }

    pub(super) fn silent(&self) -> u32 {
        self.silent.len() as u32
    }

    pub(super) fn active(&self) -> u32 {
        (self.workers.len() - self.silent.len()) as u32
    }

    pub(super) fn id_of(&self, name: &Name) -> Option<WorkerId> {
        self.ids.get(name).copied()
    }

    pub(super) fn name(&self, id: WorkerId) -> Name {
        self.workers.get(&id).map(|worker| worker.name.clone()).unwrap_or_default()
    }

    pub(super) fn job(&self, id: WorkerId) -> Option<Name> {
        self.workers.get(&id)?.job.clone()
    }

    pub(super) fn first_idle(&self) -> Option<WorkerId> {
        self.idle.first().copied()
    }

    /// The one who is likeliest to be alive.
    pub(super) fn freshest_idle(&self) -> Option<WorkerId> {
        self.idle.iter().copied().max_by_key(|id| self.workers.get(id).map(|it| it.heard_at))
    }

    pub(super) fn misses(&self, id: WorkerId) -> u32 {
        self.workers.get(&id).map_or(0, |worker| worker.misses)
    }

    pub(super) fn lost_job(&self, id: WorkerId) -> Option<&Name> {
        self.silent.get(&id)
    }

    /// The jobs that silent workers are being tried on.
    pub(super) fn trials(&self) -> impl Iterator<Item = &Name> {
        let trying = self.silent.keys().take(if self.silent.len() > self.resting.len() {
            usize::MAX
        } else {
            0
        });
        trying.filter_map(|id| self.workers.get(id)?.job.as_ref())
    }

    pub(super) fn next_retry(&self) -> Option<Timestamp> {
        self.resting.first().map(|&(time, _)| time)
    }

    /// Of the silent who have rested by `time`, the likeliest to be alive.
    pub(super) fn worth_a_try(&self, time: Timestamp) -> Option<WorkerId> {
        let rested = self.resting.range(..=(time, WorkerId::MAX)).map(|&(_, id)| id);
        rested.max_by_key(|id| self.workers.get(id).map(|it| it.heard_at))
    }

    /// The likeliest to be dead, of those who hold no job and are silent or were last heard `before`.
    pub(super) fn stalest(&self, before: Timestamp) -> Option<WorkerId> {
        let free = self.workers.iter().filter(|(_, it)| it.job.is_none());
        let doubtful = free.filter(|(id, it)| self.silent.contains_key(id) || it.heard_at < before);
        doubtful
            .min_by_key(|(id, it)| (!self.silent.contains_key(id), it.heard_at))
            .map(|(&id, _)| id)
    }

    /// The worker must hold no job.
    pub(super) fn join(&mut self, name: Name, time: Timestamp) {
        let id = *self.ids.entry(name.clone()).or_insert(self.next_id);
        self.next_id += 1;
        self.workers.entry(id).or_insert(Worker {
            name,
            job: None,
            heard_at: time,
            misses: 0,
            retry_at: time,
        });
        self.hear_from(id, time);
    }

    /// The worker must hold no job.
    pub(super) fn leave(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.remove(&id) {
            self.ids.swap_remove(&worker.name);
            self.resting.remove(&(worker.retry_at, id));
        }
        self.idle.remove(&id);
        self.silent.remove(&id);
    }

    /// With `None` the worker holds nothing, but is not idle until [made so](Self::make_idle).
    pub(super) fn hand(&mut self, id: WorkerId, job: Option<Name>) {
        self.idle.remove(&id);
        if let Some(worker) = self.workers.get_mut(&id) {
            match job.is_none() && self.silent.contains_key(&id) {
                true => self.resting.insert((worker.retry_at, id)),
                false => self.resting.remove(&(worker.retry_at, id)),
            };
            worker.job = job;
        }
    }

    /// Does nothing if the worker has since left, gone silent or been given a job.
    pub(super) fn make_idle(&mut self, id: WorkerId) {
        if self.workers.get(&id).is_some_and(|worker| worker.job.is_none())
            && !self.silent.contains_key(&id)
        {
            self.idle.insert(id);
        }
    }

    pub(super) fn silence(&mut self, id: WorkerId, lost_job: Name, retry_at: Timestamp) {
        self.silent.insert(id, lost_job);
        if let Some(worker) = self.workers.get_mut(&id) {
            self.resting.remove(&(worker.retry_at, id));
            (worker.misses, worker.retry_at) = (worker.misses.saturating_add(1), retry_at);
            self.resting.insert((retry_at, id));
        }
    }

    /// The silent worker whom a report shows to be alive, by its name or else by its job.
    pub(super) fn silent_author(&self, name: Option<&Name>, job: &Name) -> Option<WorkerId> {
        match name {
            Some(name) => self.id_of(name).filter(|id| self.silent.contains_key(id)),
            None => self.silent.iter().find(|&(_, lost)| lost == job).map(|(&id, _)| id),
        }
    }

    pub(super) fn hear_from(&mut self, id: WorkerId, time: Timestamp) {
        if let Some(worker) = self.workers.get_mut(&id) {
            self.resting.remove(&(worker.retry_at, id));
            (worker.heard_at, worker.misses) = (time, 0);
        }
        self.silent.remove(&id);
        self.make_idle(id);
    }

    /// As earlier editions did.
    pub(super) fn revive_if_all_are_silent(&mut self) {
        if self.active() == 0 {
            self.resting.clear();
            self.idle.extend(std::mem::take(&mut self.silent).into_keys());
        }
    }
}

impl Stored for WorkerPool {
    type As = schema::WorkerPool;

    fn store(&self) -> schema::WorkerPool {
        let Self { ids: _, resting: _, workers, idle, silent, next_id } = self;
        let silent =
            silent.iter().map(|(&id, job)| schema::SilentWorker { id, lost_job: job.store() });
        schema::WorkerPool {
            workers: workers.to_field(),
            idle: idle.to_field(),
            silent: silent.collect(),
            next_id: *next_id,
        }
    }

    fn restore(pool: schema::WorkerPool) -> Restored<Self> {
        let silent: BTreeMap<_, _> =
            pool.silent.into_iter().map(|it| (it.id, it.lost_job.into())).collect();
        let resting =
            pool.workers.iter().filter(|it| it.job.is_none() && silent.contains_key(&it.id));
        Ok(Self {
            resting: resting.map(|it| (Timestamp::from_micros(it.retry_at), it.id)).collect(),
            ids: pool.workers.iter().map(|it| (it.name.as_str().into(), it.id)).collect(),
            workers: Field::from_field(pool.workers)?,
            idle: Field::from_field(pool.idle)?,
            silent,
            next_id: pool.next_id,
        })
    }
}

stored_as!(Worker => Worker { name, job, heard_at, misses, retry_at });
