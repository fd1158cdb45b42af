//! All that outlives a process: the time, the log, and what has been committed.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use calibrant_core::{Event, Output, OutputKind, Span, Timestamp, internal::AnyOutput};
use calibrant_runtime::{Clock, Provenance, Receipt};

/// When every world begins.
pub const START: Timestamp = Timestamp::from_seconds(1_800_000_000);

pub fn at(seconds: f64) -> Timestamp {
    START + Span::from_secs_f64(seconds)
}

pub struct VirtualClock {
    origin: Instant,
    micros: AtomicU64,
}

impl VirtualClock {
    fn passed(&self) -> Duration {
        Duration::from_micros(self.micros.load(Relaxed))
    }
}

impl Clock for VirtualClock {
    fn now(&self) -> Instant {
        self.origin + self.passed()
    }

    fn wall(&self) -> Timestamp {
        START + self.passed().into()
    }

    fn sleep(&self, duration: Duration) {
        self.micros.fetch_add(duration.as_micros() as u64, Relaxed);
    }
}

/// What takes one offset of the log, from when it `arrives`.
#[derive(Clone)]
pub struct Entry {
    pub arrives: Timestamp,
    /// `None` for the mark of somebody's transaction, which is never shown.
    pub payload: Option<Vec<u8>>,
    pub written_at: Timestamp,
    pub provenance: Option<Provenance>,
}

impl Entry {
    pub fn new(arrives: Timestamp, payload: Option<Vec<u8>>) -> Self {
        Self { arrives, payload, written_at: arrives, provenance: None }
    }

    pub fn of(arrives: Timestamp, event: &Event) -> Self {
        Self::new(arrives, Some(event.to_protobuf()))
    }
}

pub struct World {
    pub clock: Arc<VirtualClock>,
    pub disk: RefCell<Disk>,
}

#[derive(Default)]
pub struct Disk {
    /// In order of arrival, with those that are yet to come.
    pub log: Vec<Entry>,
    /// Those before it have aged out.
    pub first_offset: i64,
    pub log_id: u128,
    pub partitions: i32,
    /// Each key's latest value, and where that was written.
    pub state: BTreeMap<String, (i64, Vec<u8>)>,
    pub state_end: i64,
    pub receipt: Option<Receipt>,
    /// With when each was committed.
    pub outputs: Vec<(Timestamp, Output)>,
    /// The offset and the reason of each.
    pub dead_letters: Vec<(i64, String)>,
    pub commits: usize,
    pub bytes_stored: usize,
    /// Only the latest to take over may commit.
    pub epoch: u64,
}

impl Disk {
    pub fn put(&mut self, key: String, value: Option<Vec<u8>>) {
        self.bytes_stored += value.as_ref().map_or(0, Vec::len);
        match value {
            Some(value) => self.state.insert(key, (self.state_end, value)),
            None => self.state.remove(&key),
        };
        self.state_end += 1;
    }

    pub fn backup(&self) -> BTreeMap<String, Vec<u8>> {
        self.state.iter().map(|(key, (_, value))| (key.clone(), value.clone())).collect()
    }

    /// Into a new store, whose offsets are not those of the old.
    pub fn restore(&mut self, backup: BTreeMap<String, Vec<u8>>) {
        (self.state, self.state_end) = (BTreeMap::new(), 0);
        backup.into_iter().for_each(|(key, value)| self.put(key, Some(value)));
    }
}

impl World {
    pub fn new(log: impl IntoIterator<Item = Entry>) -> Self {
        #[expect(clippy::disallowed_methods, reason = "an instant has no other source")]
        let clock = VirtualClock { origin: Instant::now(), micros: 0.into() };
        let disk =
            Disk { log: log.into_iter().collect(), log_id: 1, partitions: 1, ..Disk::default() };
        assert!(disk.log.is_sorted_by_key(|entry| entry.arrives));
        Self { clock: clock.into(), disk: disk.into() }
    }

    /// The offset after the last that has arrived.
    pub fn log_end(&self) -> i64 {
        self.disk.borrow().log.partition_point(|entry| entry.arrives <= self.clock.wall()) as i64
    }

    pub fn send(&self, payloads: impl IntoIterator<Item = Vec<u8>>) {
        let entries =
            payloads.into_iter().map(|payload| Entry::new(self.clock.wall(), Some(payload)));
        self.disk.borrow_mut().log.extend(entries);
    }

    pub fn outputs(&self) -> Vec<Output> {
        self.disk.borrow().outputs.iter().map(|(_, output)| output.clone()).collect()
    }

    /// Each output in a few words, such as `buy a`.
    pub fn story(&self) -> Vec<String> {
        self.outputs().iter().map(in_words).collect()
    }
}

pub fn in_words(output: &Output) -> String {
    let verb = match output.kind {
        OutputKind::RideDecision(_) => "decide",
        OutputKind::RideBuy(_) => "buy",
        OutputKind::JobDispatch(_) => "dispatch",
        _ => "settle",
    };
    format!("{verb} {}", AnyOutput::of(output).id())
}
