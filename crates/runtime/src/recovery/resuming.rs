use std::time::Duration;

use calibrant_core::{SnapshotError, Timestamp};

use super::{Rerun, guesses::Guesses};
use crate::{
    Fault, Log, Options, Store,
    partition::Partition,
    state::{Checkpoint, Fingerprint, Note, SnapshotLocation, StateRecords},
};

pub(crate) struct Recovery<'a> {
    pub(crate) options: &'a Options,
    pub(crate) log: &'a dyn Log,
    pub(crate) store: &'a dyn Store,
    pub(crate) number: i32,
    pub(crate) rerun: Rerun<'a>,
}

pub(crate) struct Recovered {
    pub(crate) partition: Partition,
    pub(crate) checkpoint: Checkpoint,
    /// The offset of the stored snapshot, if the partition still follows from it.
    pub(crate) snapshot_offset: Option<i64>,
    pub(crate) source: Source,
}

/// What the state came from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    /// There has never been any.
    Nothing,
    /// The last commit.
    Checkpoint,
    /// An earlier one, and the input up to the receipt.
    Backup,
    /// The input alone.
    Input,
    /// What was left after a loss that the user has accepted.
    Remains,
}

/// The receipt's offset, and its note if that is ours.
type Committed = (i64, Option<Note>);

#[derive(Debug, thiserror::Error)]
enum Setback {
    #[error(transparent)]
    Unreadable(#[from] SnapshotError),
    #[error(transparent)]
    Other(#[from] Fault),
}

impl Recovery<'_> {
    /// The partition's last writer must have been fenced.
    pub(crate) fn run(mut self) -> Result<Recovered, Fault> {
        let mut recovered = self.resume_or_rebuild()?;
        let Checkpoint { last_record, .. } = &mut recovered.checkpoint;
        *last_record = self.rerun.last_record.or(*last_record);
        Ok(recovered)
    }

    fn resume_or_rebuild(&mut self) -> Result<Recovered, Fault> {
        let committed = self.store.receipt(self.number)?;
        let committed = committed.map(|it| (it.offset, it.parse_note()));
        let hint = committed.and_then(|(_, note)| Some(note?.state_offset));
        let mut resumed = self.resume(committed, hint);
        // A topic that was restored from a backup has other offsets.
        if hint.is_some() && matches!(resumed, Err(Setback::Unreadable(_))) {
            resumed = self.resume(committed, None);
        }
        let place = format!("{}/{}", self.options.store_name, self.number);
        match resumed {
            Ok(recovered) => Ok(recovered),
            Err(Setback::Other(fault)) => Err(fault),
            Err(Setback::Unreadable(
                error @ (SnapshotError::NewerVersion(_) | SnapshotError::NewerEdition(_)),
            )) => Err(Fault::Fatal(format!("{place}: {error}"))),
            Err(Setback::Unreadable(error)) => {
                match committed.and_then(|(offset, note)| Some((offset, note?))) {
                    Some((offset, note)) if self.options.rebuilds_state => {
                        tracing::warn!("{place}: {error}; working it out again from the input");
                        self.rebuild_from_input(offset, note)
                    }
                    Some(_) => Err(Fault::Fatal(format!(
                        "{place}: {error}; restore it from a backup, or start once with --rebuild-state"
                    ))),
                    None => Err(Fault::Fatal(format!(
                        "{place}: {error}; restore it from a backup, or skip what has been written so far with a new --group and -X auto.offset.reset=latest"
                    ))),
                }
            }
        }
    }

    fn resume(
        &mut self,
        committed: Option<Committed>,
        hint: Option<i64>,
    ) -> Result<Recovered, Setback> {
        let stored = self.read_state(self.number, hint)?;
        let Some(mut checkpoint) = stored.checkpoint()? else { return self.begin(committed) };
        self.check_ownership(&checkpoint)?;

        let input_id = self.log.id(Duration::ZERO)?;
        let was_id = std::mem::replace(&mut checkpoint.input_id, input_id);
        if was_id.zip(input_id).is_some_and(|(was, is)| was != is)
            && !self.input_has(checkpoint.last_record)?
        {
            let (mut partition, _) = stored.load(&checkpoint)?;
            self.lose("the topic has been deleted and made again, so the stored offsets mean nothing in it")?;
            partition.offset = self.log.offsets()?.0;
            return Ok(Recovered {
                partition,
                checkpoint,
                snapshot_offset: None,
                source: Source::Remains,
            });
        }

        let (mut partition, mut snapshot_offset, mut source) =
            self.reach_checkpoint(&stored, &checkpoint)?;
        // With no further input, the wall clock may have moved on, or held events been let go.
        let is_later = |note: Note| {
            note.advanced_at > checkpoint.advanced_at
                || note.held.is_some_and(|held| held < partition.held.len())
        };
        if let Some((offset, Some(note))) = committed
            && (offset > checkpoint.offset || offset == checkpoint.offset && is_later(note))
        {
            partition = self.catch_up_from_backup(partition, offset, note)?;
            (snapshot_offset, checkpoint.advanced_at, source) =
                (None, note.advanced_at, Source::Backup);
        }
        Ok(Recovered { partition, checkpoint, snapshot_offset, source })
    }

    fn read_state(&mut self, number: i32, hint: Option<i64>) -> Result<StateRecords, Fault> {
        let mut stored = StateRecords::default();
        self.store.scan(number, hint, &mut |key, value| {
            stored.put(key, value);
            (self.rerun.pulse)()
        })?;
        Ok(stored)
    }

    /// For a partition with no state, which is right only if it has never had any.
    fn begin(&mut self, committed: Option<Committed>) -> Result<Recovered, Setback> {
        let (original_partitions, (first, end)) =
            (self.original_partitions()?, self.log.offsets()?);
        let is_original = self.number < original_partitions;
        let offset = match committed {
            Some((_, Some(_))) if is_original => {
                return Err(SnapshotError::Damaged(
                    "it is gone, though the group has made decisions".into(),
                )
                .into());
            }
            Some((offset, _)) if (first..=end).contains(&offset) => offset,
            Some((offset, _)) => self.lose(&missing_input(offset, first, end)).map(|()| first)?,
            None if self.options.skips_backlog && is_original => end,
            None => first,
        };
        Ok(self.afresh(original_partitions, offset)?)
    }

    fn afresh(&self, original_partitions: i32, offset: i64) -> Result<Recovered, Fault> {
        let Options { group, log_name, config, .. } = self.options;
        let checkpoint = Checkpoint {
            group: group.clone(),
            input_topic: log_name.clone(),
            last_record: None,
            input_id: self.log.id(Duration::ZERO)?,
            original_partitions,
            offset,
            digest: Default::default(),
            snapshot: SnapshotLocation::default(),
            next_journal: 0,
            advanced_at: Timestamp::from_seconds(0),
        };
        let partition = Partition::new(config, self.number, original_partitions, offset);
        Ok(Recovered { partition, checkpoint, snapshot_offset: None, source: Source::Nothing })
    }

    /// How many partitions the input had when the group first ran.
    fn original_partitions(&mut self) -> Result<i32, Fault> {
        if self.number != 0 {
            let hint = self.store.receipt(0)?.and_then(|it| Some(it.parse_note()?.state_offset));
            if let Ok(Some(first)) = self.read_state(0, hint)?.checkpoint() {
                return self.check_ownership(&first).map(|()| first.original_partitions);
            }
        }
        let (input, state) = (self.log.partitions()?, self.store.partitions()?);
        if input != state {
            return Err(Fault::Fatal(format!(
                "{} has {input} partitions and {} has {state}; give the state topic as many as the input, or delete it while it is empty",
                self.options.log_name, self.options.store_name
            )));
        }
        Ok(input)
    }

    /// The partition at the checkpoint, and the snapshot's offset if it follows from that alone.
    fn reach_checkpoint(
        &mut self,
        stored: &StateRecords,
        checkpoint: &Checkpoint,
    ) -> Result<(Partition, Option<i64>, Source), Setback> {
        let ((first, end), mut guesses) = (self.log.offsets()?, Guesses::default());
        loop {
            let (mut partition, journal) = stored.load(checkpoint)?;
            let snapshot_offset = partition.offset;
            if snapshot_offset < first || checkpoint.offset > end {
                let needed =
                    if checkpoint.offset > end { checkpoint.offset } else { snapshot_offset };
                self.lose(&missing_input(needed, first, end))?;
                partition.offset = if (first..=end).contains(&checkpoint.offset) {
                    checkpoint.offset
                } else {
                    first
                };
                return Ok((partition, None, Source::Remains));
            }
            self.rerun.by_journal(&mut partition, journal, checkpoint.offset, &mut guesses)?;
            if partition.digest == checkpoint.digest {
                return Ok((
                    partition,
                    guesses.are_none().then_some(snapshot_offset),
                    Source::Checkpoint,
                ));
            }
            if !guesses.try_others() {
                self.lose("the input since the last snapshot does not lead to the decisions that were committed")?;
                return Ok((partition, None, Source::Remains));
            }
        }
    }

    /// The group has gone on to `offset` since this state was stored, and its outputs stand.
    fn catch_up_from_backup(
        &mut self,
        mut partition: Partition,
        offset: i64,
        note: Note,
    ) -> Result<Partition, Fault> {
        tracing::warn!(
            offset,
            "the state is older than the group's offset, as a backup is; catching up without sending anything again"
        );
        let config = partition.own_config(&self.options.config, false);
        if *partition.engine.config() != config {
            let mut as_it_was = partition.clone();
            if self.rerun.without_journal(&mut as_it_was, offset, note)? {
                return Ok(as_it_was);
            }
            partition.engine.reconfigure(config);
        }
        if !self.rerun.without_journal(&mut partition, offset, note)? {
            self.lose("the input since the backup does not lead to just the decisions that were committed, so a ride that is open may be bought twice or not at all")?;
        }
        Ok(partition)
    }

    fn rebuild_from_input(&mut self, offset: i64, note: Note) -> Result<Recovered, Fault> {
        let (original_partitions, (first, _)) = (self.original_partitions()?, self.log.offsets()?);
        let mut rebuilt = self.afresh(original_partitions, first)?;
        (rebuilt.checkpoint.advanced_at, rebuilt.source) = (note.advanced_at, Source::Input);
        if !self.rerun.without_journal(&mut rebuilt.partition, offset.max(first), note)? {
            tracing::warn!(
                "the input that is left does not lead to just the decisions that were committed, so totals may differ, and a ride that is open may be bought twice or not at all"
            );
        }
        Ok(rebuilt)
    }

    /// If so, it is the same input, though it may have been copied to another cluster.
    fn input_has(&self, record: Option<Fingerprint>) -> Result<bool, Fault> {
        let (first, end) = self.log.offsets()?;
        let Some(record) = record.filter(|it| (first..end).contains(&it.offset)) else {
            return Ok(false);
        };
        let mut found = None;
        self.log.scan(record.offset, &mut |first| {
            found = Some(Fingerprint::of(first));
            Ok(false)
        })?;
        Ok(found == Some(record))
    }

    fn check_ownership(&self, checkpoint: &Checkpoint) -> Result<(), Fault> {
        let Checkpoint { group, input_topic, .. } = checkpoint;
        if *group == self.options.group && *input_topic == self.options.log_name {
            return Ok(());
        }
        Err(Fault::Fatal(format!(
            "{} holds the state of the group {group} on the topic {input_topic}; use those, or a new --group with its own state topic",
            self.options.store_name
        )))
    }

    fn lose(&self, what: &str) -> Result<(), Fault> {
        self.options.lose(format_args!("{}/{}", self.options.log_name, self.number), what)
    }
}

fn missing_input(needed: i64, first: i64, end: i64) -> String {
    format!(
        "offset {needed} is needed, but the topic now holds {first} to {end}: events have aged out of retention, or the topic was replaced"
    )
}
