//! The entries of a partition's store. Each value is in its [stored] form.
//!
//! | key | value |
//! |---|---|
//! | `checkpoint` | Written by every commit. Says which of the others are current |
//! | `snapshot/SLOT/N` | A [`Partition`], in chunks. The next one is built up in the other slot |
//! | `journal/N` | The interventions of one commit since that snapshot |
//! | `beginning` | There only until the first checkpoint, if its snapshot takes several commits |

use std::collections::HashMap;

use calibrant_core::SnapshotError;

use super::{Checkpoint, stored};
use crate::partition::{Journal, Partition};

pub(crate) const CHECKPOINT_KEY: &str = "checkpoint";
pub(crate) const BEGINNING_KEY: &str = "beginning";

pub(crate) fn journal_key(number: u64) -> String {
    format!("journal/{number}")
}

/// The latest value of each key.
#[derive(Default)]
pub(crate) struct StateRecords(HashMap<Vec<u8>, Vec<u8>>);

impl StateRecords {
    pub(crate) fn put(&mut self, key: &[u8], value: Option<&[u8]>) {
        match value {
            Some(value) => self.0.insert(key.into(), value.into()),
            None => self.0.remove(key),
        };
    }

    /// `None` only if there has never been one.
    pub(crate) fn checkpoint(&self) -> Result<Option<Checkpoint>, SnapshotError> {
        match self.get(CHECKPOINT_KEY) {
            Err(_) if self.0.is_empty() || self.get(BEGINNING_KEY).is_ok() => Ok(None),
            value => stored::open_checkpoint(value?).map(Some),
        }
    }

    pub(crate) fn load(
        &self,
        checkpoint: &Checkpoint,
    ) -> Result<(Partition, Journal), SnapshotError> {
        let location = checkpoint.snapshot;
        let chunks = (0..location.chunks).map(|chunk| self.get(&location.chunk_key(chunk)));
        let partition = stored::open_partition(chunks.collect::<Result<Vec<_>, _>>()?.concat())?;
        let mut journal = Journal::new();
        for number in location.first_journal..checkpoint.next_journal {
            journal.extend(stored::open_journal(self.get(&journal_key(number))?)?);
        }
        Ok((partition, journal))
    }

    fn get(&self, key: &str) -> Result<&[u8], SnapshotError> {
        let value = self.0.get(key.as_bytes()).map(Vec::as_slice);
        value.ok_or_else(|| SnapshotError::Damaged(format!("the record `{key}` is missing")))
    }
}
