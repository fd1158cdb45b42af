//! Takes snapshots without holding up decisions: a copy, which shares its rides and keys until they
//! change, is encoded in the background, and its chunks ride along with the commits that follow.

use std::time::{Duration, Instant};

use super::{
    Fault, Host, Store, Task,
    partition::Partition,
    state::{self, Checkpoint, SnapshotLocation, stored},
};

/// Commits take more chunks, up to this many, for as long as they stay quick. Under a quota they
/// take one, and so neither hold decisions up for long nor outlast the transaction's timeout.
const MOST_CHUNKS_PER_COMMIT: usize = 8;
/// Decisions wait for a commit, so while there may be any, it takes no more than this.
const MOST_CHUNKS_WHILE_SERVING: usize = 2;
const QUICK_COMMIT: Duration = Duration::from_millis(250);
/// A snapshot waits one interval for each so many chunks, up to [`MOST_INTERVALS`], so that a
/// trickle of events does not keep rewriting a large state.
const CHUNKS_PER_INTERVAL: usize = 2;
const MOST_INTERVALS: usize = 60;
/// A snapshot is due after this many events, or one for each [`BYTES_PER_EVENT`] of its own size.
/// That keeps snapshots a small share of the work, and recovery in proportion to the state.
const MIN_EVENTS: i64 = 200_000;
const BYTES_PER_EVENT: usize = 32;

pub(crate) struct Snapshots {
    interval: Duration,
    chunk_bytes: usize,
    /// When the latest was taken, and the partition's offset then.
    taken: (Instant, i64),
    underway: Option<Underway>,
    chunks_per_commit: usize,
}

struct Underway {
    location: SnapshotLocation,
    encoding: Option<Box<dyn Task>>,
    bytes: Vec<u8>,
}

impl Snapshots {
    pub(crate) fn new(interval: Duration, chunk_bytes: usize, taken: (Instant, i64)) -> Self {
        Self { interval, chunk_bytes, taken, underway: None, chunks_per_commit: 1 }
    }

    /// Whether recovery would have anything to replay.
    pub(crate) fn is_behind(&self, checkpoint: &Checkpoint) -> bool {
        self.is_underway()
            || checkpoint.offset != self.taken.1
            || checkpoint.next_journal > checkpoint.snapshot.first_journal
    }

    pub(crate) fn has_chunks_to_write(&self) -> bool {
        self.underway
            .as_ref()
            .is_some_and(|it| it.encoding.as_ref().is_none_or(|task| task.is_finished()))
    }

    fn is_underway(&self) -> bool {
        self.underway.is_some()
    }

    pub(crate) fn is_due(&self, checkpoint: &Checkpoint, now: Instant) -> bool {
        let enough = MIN_EVENTS
            .max((checkpoint.snapshot.chunks * self.chunk_bytes / BYTES_PER_EVENT) as i64);
        let intervals = (checkpoint.snapshot.chunks / CHUNKS_PER_INTERVAL).clamp(1, MOST_INTERVALS);
        let is_time = checkpoint.offset - self.taken.1 >= enough
            || now - self.taken.0 >= self.interval * intervals as u32;
        is_time && !self.is_underway() && self.is_behind(checkpoint)
    }

    /// All of `partition` must have been committed. `state_offset` is the end of its store.
    pub(crate) fn take(
        &mut self,
        partition: &Partition,
        checkpoint: &Checkpoint,
        state_offset: i64,
        host: &dyn Host,
        now: Instant,
    ) {
        let (copy, slot) = (partition.clone(), checkpoint.snapshot.slot ^ 1);
        self.taken = (now, partition.offset);
        self.underway = Some(Underway {
            location: SnapshotLocation {
                slot,
                chunks: 0,
                first_journal: checkpoint.next_journal,
                state_offset,
            },
            encoding: Some(host.in_background(Box::new(move || stored::seal_partition(&copy)))),
            bytes: Vec::new(),
        });
    }

    /// Adds the next chunks to the transaction, if they are ready or if it `waits` for them.
    /// Returns whether those were the last.
    pub(crate) fn write_chunks(
        &mut self,
        store: &mut dyn Store,
        waits: bool,
    ) -> Result<bool, Fault> {
        let Some(Underway { location, encoding, bytes }) = &mut self.underway else {
            return Ok(false);
        };
        if let Some(finished) = encoding.take_if(|task| waits || task.is_finished()) {
            *bytes = finished.join();
        }
        let mut chunks = bytes.chunks(self.chunk_bytes).skip(location.chunks);
        let most = if waits { MOST_CHUNKS_PER_COMMIT } else { MOST_CHUNKS_WHILE_SERVING };
        for chunk in chunks.by_ref().take(self.chunks_per_commit.min(most)) {
            store.put(&location.chunk_key(location.chunks), Some(chunk))?;
            location.chunks += 1;
        }
        Ok(encoding.is_none() && chunks.len() == 0)
    }

    /// To be told how long each commit took.
    pub(crate) fn pace(&mut self, took: Duration) {
        self.chunks_per_commit = match self.is_underway() && took < QUICK_COMMIT {
            true => MOST_CHUNKS_PER_COMMIT.min(self.chunks_per_commit + 1),
            false => 1,
        };
    }

    /// Turns the checkpoint to the snapshot that has been written, and deletes what only the old
    /// one needed.
    pub(crate) fn turn_over(
        &mut self,
        store: &mut dyn Store,
        checkpoint: &mut Checkpoint,
    ) -> Result<(), Fault> {
        let Some(Underway { location, .. }) = self.underway.take() else { return Ok(()) };
        let old = std::mem::replace(&mut checkpoint.snapshot, location);
        let old_chunks = (0..old.chunks).map(|chunk| old.chunk_key(chunk));
        let old_journal = (old.first_journal..location.first_journal).map(state::journal_key);
        old_chunks.chain(old_journal).try_for_each(|key| store.put(&key, None))?;
        store.release_input(self.taken.1)
    }
}
