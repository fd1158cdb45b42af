//! What a partition keeps in its store.

mod checkpoint;
mod records;
pub(crate) mod stored;

pub(crate) use checkpoint::{Checkpoint, Fingerprint, Note, SnapshotLocation};
pub(crate) use records::{BEGINNING_KEY, CHECKPOINT_KEY, StateRecords, journal_key};
