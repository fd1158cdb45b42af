use std::collections::{BTreeMap, BTreeSet};

use crate::{
    primitives::{Name, OrderedMap},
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
    /// Those who let a lease run out, and on which job. They may be dead, so they get no work.
    silent: BTreeMap<WorkerId, Name>,
    next_id: WorkerId,
}

#[derive(Clone, Debug)]
struct Worker {
    name: Name,
    job: Option<Name>,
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

    /// The worker must hold no job.
    pub(super) fn join(&mut self, name: Name) {
        let id = *self.ids.entry(name.clone()).or_insert(self.next_id);
        self.next_id += 1;
        self.workers.insert(id, Worker { name, job: None });
        self.silent.remove(&id);
        self.idle.insert(id);
    }

    /// The worker must hold no job.
    pub(super) fn leave(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.remove(&id) {
            self.ids.swap_remove(&worker.name);
        }
        self.idle.remove(&id);
        self.silent.remove(&id);
        self.retry_if_all_are_silent();
    }

    /// With `None` the worker holds nothing, but is not idle until [made so](Self::make_idle).
    pub(super) fn hand(&mut self, id: WorkerId, job: Option<Name>) {
        self.idle.remove(&id);
        if let Some(worker) = self.workers.get_mut(&id) {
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

    pub(super) fn silence(&mut self, id: WorkerId, lost_job: Name) {
        self.silent.insert(id, lost_job);
        self.retry_if_all_are_silent();
    }

    /// The silent worker whom a report shows to be alive, by its name or else by its job.
    pub(super) fn silent_author(&self, name: Option<&Name>, job: &Name) -> Option<WorkerId> {
        match name {
            Some(name) => self.id_of(name).filter(|id| self.silent.contains_key(id)),
            None => self.silent.iter().find(|&(_, lost)| lost == job).map(|(&id, _)| id),
        }
    }

    pub(super) fn hear_from(&mut self, id: WorkerId) {
        self.silent.remove(&id);
        self.make_idle(id);
    }

    /// There is then nothing to lose by trying them again.
    fn retry_if_all_are_silent(&mut self) {
        if self.active() == 0 {
            self.idle.extend(std::mem::take(&mut self.silent).into_keys());
        }
    }
}

impl Stored for WorkerPool {
    type As = schema::WorkerPool;

    fn store(&self) -> schema::WorkerPool {
        let Self { ids: _, workers, idle, silent, next_id } = self;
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
        Ok(Self {
            ids: pool.workers.iter().map(|it| (it.name.as_str().into(), it.id)).collect(),
            workers: Field::from_field(pool.workers)?,
            idle: Field::from_field(pool.idle)?,
            silent: pool.silent.into_iter().map(|it| (it.id, it.lost_job.into())).collect(),
            next_id: pool.next_id,
        })
    }
}

stored_as!(Worker => Worker { name, job });
