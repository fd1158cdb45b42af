//! Commits the journal, the checkpoint and snapshots together with the outputs.

use std::time::Duration;

use calibrant_core::internal::hosting;

use super::Worker;
use crate::{
    Fault,
    partition::Intervention,
    state::{self, stored},
};

/// Nothing is committed on a word of the input topic's id that is older than this.
const ID_MAX_AGE: Duration = Duration::from_secs(1);
/// With the longest scope names, this many still fit in one record.
const INTERVENTIONS_PER_RECORD: usize = 2_000;

impl Worker<'_> {
    /// Puts this instance's settings in force, and commits. That also puts right the receipt,
    /// whatever a crash has made of it.
    pub(super) fn take_over(
        &mut self,
        mut follows_from_snapshot: bool,
        has_strays: bool,
    ) -> Result<(), Fault> {
        hosting::drop_used_keys(&mut self.partition.engine);
        let config = &self.partition.own_config(&self.options.config, has_strays);
        if self.partition.engine.config() != config {
            tracing::info!(
                "the settings or the rules have changed; open rides and jobs keep their terms"
            );
            follows_from_snapshot &= stored::seal_config(config).len() <= self.store.chunk_bytes();
            self.intervene(Intervention::Reconfigure(config.clone().into()))?;
        }
        if !self.options.follows_wall_clock && self.partition.wall.is_some() {
            self.intervene(Intervention::Wall(None))?;
        }
        if follows_from_snapshot {
            return self.commit();
        }
        self.journal.clear();
        self.snapshot_now()
    }

    pub(super) fn has_news(&self) -> bool {
        self.partition.offset != self.checkpoint.offset
            || !self.journal.is_empty()
            || self.snapshots.has_chunks_to_write()
    }

    /// A reader goes on from its old offset in a new topic of the same name, and says nothing.
    pub(super) fn check_input_id(&self) -> Result<(), Fault> {
        let topic = &self.options.log_name;
        match self.log.id(ID_MAX_AGE)? == self.checkpoint.input_id {
            true => Ok(()),
            false => Err(Fault::Transient(format!("the topic {topic} has another id"))),
        }
    }

    pub(super) fn commit(&mut self) -> Result<(), Fault> {
        let began = self.clock.now();
        self.check_input_id()?;
        let Self { store, checkpoint, partition, .. } = self;
        (checkpoint.offset, checkpoint.digest) = (partition.offset, partition.digest);
        if partition.is_original() {
            for interventions in self.journal.chunks(INTERVENTIONS_PER_RECORD) {
                store.put(
                    &state::journal_key(checkpoint.next_journal),
                    Some(&stored::seal_journal(interventions)),
                )?;
                checkpoint.next_journal += 1;
            }
            if self.snapshots.write_chunks(*store, false)? {
                self.snapshots.turn_over(*store, checkpoint)?;
            }
            store.put(state::CHECKPOINT_KEY, Some(&stored::seal_checkpoint(checkpoint)))?;
        }
        self.journal.clear();
        store.commit(Some(checkpoint.receipt(partition.held.len())))?;
        self.snapshots.pace(self.clock.since(began));
        self.assignment.health.committed(self.clock.since(began));
        Ok(())
    }

    pub(super) fn take_snapshot(&mut self) -> Result<(), Fault> {
        hosting::drop_used_keys(&mut self.partition.engine);
        let state_offset = self.store.end()?;
        let (host, now) = (self.assignment.host, self.clock.now());
        self.snapshots.take(&self.partition, &self.checkpoint, state_offset, host, now);
        Ok(())
    }

    /// The checkpoint stays as it was until the last chunk, so a crash on the way loses nothing.
    fn snapshot_now(&mut self) -> Result<(), Fault> {
        if self.partition.is_original() {
            self.take_snapshot()?;
            let is_first = self.checkpoint.snapshot.chunks == 0;
            while let began = self.clock.now()
                && !self.snapshots.write_chunks(self.store, true)?
            {
                if is_first {
                    self.store.put(state::BEGINNING_KEY, Some(b"1"))?;
                }
                self.store.commit(None)?;
                self.snapshots.pace(self.clock.since(began));
                self.assignment.health.progressed();
            }
            if is_first {
                self.store.put(state::BEGINNING_KEY, None)?;
            }
        }
        self.commit()
    }

    /// Leaves nothing to replay, so that the next owner starts at once, whatever its version.
    pub(super) fn leave(mut self) -> Result<(), Fault> {
        if self.has_news() {
            self.commit()?;
        }
        if self.snapshots.is_behind(&self.checkpoint) {
            self.snapshot_now()?;
        }
        tracing::info!(offset = self.partition.offset, "left the partition");
        Ok(())
    }
}
