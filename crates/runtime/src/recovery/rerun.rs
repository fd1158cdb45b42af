//! Feeds a partition input that it has had before, with the outputs muted.

use calibrant_core::{Event, Output, Refusal, Timestamp, host};

use super::guesses::Guesses;
use crate::{
    Fault, Log, Options, Record,
    partition::{Intervention, Journal, Partition, Waiting},
    state::{Fingerprint, Note},
    wall_clock,
};

pub(crate) struct Rerun<'a> {
    pub(crate) options: &'a Options,
    pub(crate) log: &'a dyn Log,
    /// Called with each record, to show that a long recovery is no stall. It may call it off.
    pub(crate) pulse: &'a mut dyn FnMut() -> Result<(), Fault>,
    /// The last that has been rerun.
    pub(crate) last_record: Option<Fingerprint>,
}

impl Rerun<'_> {
    /// Up to the offset `end`, just as it went the first time.
    pub(crate) fn by_journal(
        &mut self,
        partition: &mut Partition,
        journal: Journal,
        end: i64,
        guesses: &mut Guesses,
    ) -> Result<(), Fault> {
        let mut journal = journal.into_iter().peekable();
        let mut catch_up = |partition: &mut Partition, offset: i64| {
            while let Some((_, intervention)) = journal.next_if(|&(before, _)| before <= offset) {
                partition.intervene(&intervention, &mut Vec::new());
            }
        };
        let mut muted = Vec::new();
        self.each_record(partition, end, |partition, record| {
            catch_up(partition, record.offset);
            let event = record.event(|bytes| host::read_for_replay(&partition.engine, bytes));
            if let Ok(event) = &event
                && host::is_id_in_doubt(&partition.engine, event)
                && guesses.id_was_free()
            {
                host::free_id(&mut partition.engine, event);
            }
            apply(partition, record, event, &mut muted);
        })?;
        catch_up(partition, end);
        partition.offset = end;
        Ok(())
    }

    /// For a stretch whose journal is lost. The records' timestamps stand in for the wall clock, so
    /// it may not go just as it did. Returns whether the `note` shows that it has.
    pub(crate) fn without_journal(
        &mut self,
        partition: &mut Partition,
        end: i64,
        note: Note,
    ) -> Result<bool, Fault> {
        let (follows_wall_clock, mut muted) = (self.options.follows_wall_clock, Vec::new());
        self.each_record(partition, end, |partition, record| {
            let event = record.event(|bytes| host::read_for_replay(&partition.engine, bytes));
            if let Some(wall) = record.written_at.filter(|_| follows_wall_clock) {
                if let Some(reading) = wall_clock::reading(partition, wall) {
                    advance(partition, wall.min(note.advanced_at));
                    partition.intervene(&reading, &mut muted);
                }
                if record.provenance.is_none()
                    && event.as_ref().is_ok_and(|event| wall_clock::is_from_the_future(event, wall))
                {
                    partition.intervene(&Intervention::RefuseNext, &mut muted);
                }
            }
            apply(partition, record, event, &mut muted);
        })?;
        let had_let_go = |it: &Partition| {
            note.held.map_or(note.digest != Some(it.digest), |held| held < it.held.len())
        };
        while had_let_go(partition)
            && let Some(turn) = partition.held.next_turn()
        {
            partition.intervene(&Intervention::Release(turn), &mut muted);
        }
        if follows_wall_clock && note.digest != Some(partition.digest) {
            advance(partition, note.advanced_at);
        }
        partition.offset = end;
        Ok(note.digest == Some(partition.digest))
    }

    fn each_record(
        &mut self,
        partition: &mut Partition,
        end: i64,
        mut apply: impl FnMut(&mut Partition, &Record),
    ) -> Result<(), Fault> {
        if partition.offset >= end {
            return Ok(());
        }
        self.log.scan(partition.offset, &mut |record| {
            if record.offset >= end {
                return Ok(false);
            }
            apply(partition, record);
            self.last_record = Some(Fingerprint::of(record));
            (self.pulse)().map(|()| partition.offset < end)
        })
    }
}

fn apply(
    partition: &mut Partition,
    record: &Record,
    event: Result<Event, Refusal>,
    muted: &mut Vec<Output>,
) {
    let (offset, written_at) = (record.offset, record.written_at);
    match (event, &record.provenance) {
        (Ok(event), Some(provenance)) => {
            _ = partition.hold(offset, Waiting { event, written_at }, provenance, muted)
        }
        (event, _) => _ = partition.apply(offset, written_at, event.as_ref(), muted),
    }
    muted.clear();
}

fn advance(partition: &mut Partition, wall: Timestamp) {
    let advances: Vec<_> = wall_clock::due(partition, wall, i64::MAX).collect();
    advances.iter().for_each(|advance| _ = partition.intervene(advance, &mut Vec::new()));
}
