//! Brings a partition back to its last commit: the snapshot, and then a [replay](super::replay) of
//! the input since. The engine is deterministic, and keeps to the rules of the version that took
//! the snapshot until it is reconfigured, so it arrives where it was.

use std::time::Duration;

use calibrant_core::{SnapshotError, Timestamp};
use rdkafka::{Message, Offset};

use super::{
    ServeOptions,
    checkpoint::{Checkpoint, Fingerprint, GroupOffset, Note, SnapshotPlace},
    fault::Fault,
    guesses::Guesses,
    partition::Partition,
    replay::Replay,
    store::StateRecords,
    topics::TopicAdmin,
};

pub(super) struct Recovery<'a> {
    pub(super) options: &'a ServeOptions,
    pub(super) admin: &'a TopicAdmin,
    pub(super) number: i32,
    pub(super) replay: Replay<'a>,
}

pub(super) struct Recovered {
    pub(super) partition: Partition,
    pub(super) checkpoint: Checkpoint,
    /// The offset of the stored snapshot, if the partition still follows from it.
    pub(super) snapshot_offset: Option<i64>,
}

#[derive(Debug, thiserror::Error)]
enum Setback {
    #[error(transparent)]
    Unreadable(#[from] SnapshotError),
    #[error(transparent)]
    Other(#[from] Fault),
}

impl Recovery<'_> {
    /// The partition's last writer must have been fenced.
    pub(super) fn run(mut self) -> Result<Recovered, Fault> {
        let committed = self.admin.committed(&self.options.topics.input, self.number)?;
        let hint = committed.and_then(|it| Some(it.note?.state_offset));
        let mut resumed = self.resume(committed, hint);
        // A topic that was restored from a backup has other offsets.
        if hint.is_some() && matches!(resumed, Err(Setback::Unreadable(_))) {
            resumed = self.resume(committed, None);
        }
        let place = format!("{}/{}", self.options.topics.state, self.number);
        match resumed {
            Ok(recovered) => Ok(recovered),
            Err(Setback::Other(fault)) => Err(fault),
            Err(Setback::Unreadable(
                error @ (SnapshotError::NewerVersion(_) | SnapshotError::NewerEdition(_)),
            )) => Err(Fault::Lasting(format!("{place}: {error}"))),
            Err(Setback::Unreadable(error)) => {
                match committed.and_then(|it| Some((it.offset, it.note?))) {
                    Some((offset, note)) if self.options.rebuilds_state => {
                        tracing::warn!("{place}: {error}; working it out again from the input");
                        self.rebuild_from_input(offset, note)
                    }
                    Some(_) => Err(Fault::Lasting(format!(
                        "{place}: {error}; restore the topic from a backup, or start once with --rebuild-state"
                    ))),
                    None => Err(Fault::Lasting(format!(
                        "{place}: {error}; restore the topic from a backup, or skip what has been written so far with a new --group and -X auto.offset.reset=latest"
                    ))),
                }
            }
        }
    }

    fn resume(
        &mut self,
        committed: Option<GroupOffset>,
        hint: Option<i64>,
    ) -> Result<Recovered, Setback> {
        let stored = self.read_state(self.number, hint)?;
        let Some(mut checkpoint) = stored.checkpoint()? else { return self.begin(committed) };
        self.check_ownership(&checkpoint)?;

        let input_id = self.admin.id(&self.options.topics.input, Duration::ZERO)?;
        let was_id = std::mem::replace(&mut checkpoint.input_id, input_id);
        if was_id.zip(input_id).is_some_and(|(was, is)| was != is)
            && !self.input_has(checkpoint.last_record)?
        {
            let (mut partition, _) = stored.load(&checkpoint)?;
            self.lose("the topic has been deleted and made again, so the stored offsets mean nothing in it")?;
            partition.offset = self.input_offsets()?.0;
            return Ok(Recovered { partition, checkpoint, snapshot_offset: None });
        }

        let (mut partition, mut snapshot_offset) = self.reach_checkpoint(&stored, &checkpoint)?;
        if let Some(GroupOffset { offset, note: Some(note) }) = committed
            && (offset > checkpoint.offset
                || offset == checkpoint.offset && note.advanced_at > checkpoint.advanced_at)
        {
            partition = self.catch_up_from_backup(partition, offset, note)?;
            (snapshot_offset, checkpoint.advanced_at) = (None, note.advanced_at);
        }
        Ok(Recovered { partition, checkpoint, snapshot_offset })
    }

    fn read_state(&mut self, number: i32, hint: Option<i64>) -> Result<StateRecords, Fault> {
        let (topic, mut stored) = (&self.options.topics.state, StateRecords::default());
        if number >= self.admin.existing_partitions(topic)? {
            return Ok(stored);
        }
        let Replay { reader, pulse, .. } = &mut self.replay;
        let (first, end) = reader.await_stable(self.admin, topic, number)?;
        if first < end {
            let from = hint.filter(|hint| (first..end).contains(hint)).unwrap_or(first);
            reader.start(topic, [(number, Offset::Offset(from))])?;
            while let Some(record) = reader.next()? {
                stored.put(record.key().unwrap_or_default(), record.payload());
                pulse()?;
            }
        }
        Ok(stored)
    }

    /// For a partition with no state, which is right only if it has never had any.
    fn begin(&mut self, committed: Option<GroupOffset>) -> Result<Recovered, Setback> {
        let (homes, (first, end)) = (self.homes()?, self.input_offsets()?);
        let is_home = self.number < homes;
        let offset = match committed {
            Some(GroupOffset { note: Some(_), .. }) if is_home => {
                return Err(SnapshotError::Damaged(
                    "it is gone, though the group has made decisions".into(),
                )
                .into());
            }
            Some(GroupOffset { offset, .. }) if (first..=end).contains(&offset) => offset,
            Some(GroupOffset { offset, .. }) => {
                self.lose(&missing_input(offset, first, end)).map(|()| first)?
            }
            None if self.options.skips_backlog() && is_home => end,
            None => first,
        };
        Ok(self.afresh(homes, offset)?)
    }

    fn afresh(&self, homes: i32, offset: i64) -> Result<Recovered, Fault> {
        let ServeOptions { group, topics, config, .. } = self.options;
        let checkpoint = Checkpoint {
            group: group.clone(),
            input_topic: topics.input.clone(),
            last_record: None,
            input_id: self.admin.id(&topics.input, Duration::ZERO)?,
            homes,
            offset,
            digest: Default::default(),
            snapshot: SnapshotPlace::default(),
            next_journal: 0,
            advanced_at: Timestamp::from_seconds(0),
        };
        let partition = Partition::new(config.clone(), self.number, homes, offset);
        Ok(Recovered { partition, checkpoint, snapshot_offset: None })
    }

    /// How many partitions the input had when the group first ran.
    fn homes(&mut self) -> Result<i32, Fault> {
        let topics = &self.options.topics;
        if self.number != 0 {
            let committed = self.admin.committed(&topics.input, 0)?;
            if let Ok(Some(first)) = self
                .read_state(0, committed.and_then(|it| Some(it.note?.state_offset)))?
                .checkpoint()
            {
                return self.check_ownership(&first).map(|()| first.homes);
            }
        }
        let (input, state) = (
            self.admin.existing_partitions(&topics.input)?,
            self.admin.existing_partitions(&topics.state)?,
        );
        if input != state {
            return Err(Fault::Lasting(format!(
                "{} has {input} partitions and {} has {state}; give the state topic as many as the input, or delete it while it is empty",
                topics.input, topics.state
            )));
        }
        Ok(input)
    }

    /// The partition at the checkpoint, and the snapshot's offset if it follows from that alone.
    fn reach_checkpoint(
        &mut self,
        stored: &StateRecords,
        checkpoint: &Checkpoint,
    ) -> Result<(Partition, Option<i64>), Setback> {
        let ((first, end), mut guesses) = (self.input_offsets()?, Guesses::default());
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
                return Ok((partition, None));
            }
            self.replay.by_journal(&mut partition, journal, checkpoint.offset, &mut guesses)?;
            if partition.digest == checkpoint.digest {
                return Ok((partition, guesses.are_none().then_some(snapshot_offset)));
            }
            if !guesses.try_others() {
                self.lose("the input since the last snapshot does not lead to the decisions that were committed")?;
                return Ok((partition, None));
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
        if *partition.engine.config() != self.options.config {
            let mut as_it_was = partition.clone();
            if self.replay.without_journal(&mut as_it_was, offset, note)? {
                return Ok(as_it_was);
            }
            partition.engine.reconfigure(self.options.config.clone());
        }
        if !self.replay.without_journal(&mut partition, offset, note)? {
            self.lose("the input since the backup does not lead to just the decisions that were committed, so a ride that is open may be bought twice or not at all")?;
        }
        Ok(partition)
    }

    fn rebuild_from_input(&mut self, offset: i64, note: Note) -> Result<Recovered, Fault> {
        let (homes, (first, _)) = (self.homes()?, self.input_offsets()?);
        let mut rebuilt = self.afresh(homes, first)?;
        rebuilt.checkpoint.advanced_at = note.advanced_at;
        if !self.replay.without_journal(&mut rebuilt.partition, offset.max(first), note)? {
            tracing::warn!(
                "the input that is left does not lead to just the decisions that were committed, so totals may differ, and a ride that is open may be bought twice or not at all"
            );
        }
        Ok(rebuilt)
    }

    /// If so, it is the same input, though it may have been copied to another cluster.
    fn input_has(&mut self, record: Option<Fingerprint>) -> Result<bool, Fault> {
        let (first, end) = self.input_offsets()?;
        let Some(record) = record.filter(|it| (first..end).contains(&it.offset)) else {
            return Ok(false);
        };
        let reader = &mut self.replay.reader;
        reader.start(&self.options.topics.input, [(self.number, Offset::Offset(record.offset))])?;
        Ok(reader.next()?.is_some_and(|found| Fingerprint::of(&found) == record))
    }

    fn input_offsets(&self) -> Result<(i64, i64), Fault> {
        self.admin.offsets(&self.options.topics.input, self.number)
    }

    fn check_ownership(&self, checkpoint: &Checkpoint) -> Result<(), Fault> {
        let Checkpoint { group, input_topic, .. } = checkpoint;
        if *group == self.options.group && *input_topic == self.options.topics.input {
            return Ok(());
        }
        Err(Fault::Lasting(format!(
            "{} holds the state of the group {group} on the topic {input_topic}; use those, or a new --group with its own state topic",
            self.options.topics.state
        )))
    }

    fn lose(&self, what: &str) -> Result<(), Fault> {
        self.options.lose(format_args!("{}/{}", self.options.topics.input, self.number), what)
    }
}

fn missing_input(needed: i64, first: i64, end: i64) -> String {
    format!(
        "offset {needed} is needed, but the topic now holds {first} to {end}: events have aged out of retention, or the topic was replaced"
    )
}
