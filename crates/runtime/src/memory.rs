//! One limit on memory for all of an instance's partitions.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use calibrant_core::internal::hosting::MemoryPressure;

/// What the partitions hold together, as their engines reckon it.
pub struct MemoryPool {
    limit: usize,
    used: AtomicUsize,
}

/// One partition's part of it, which is given back when it is dropped.
pub(crate) struct MemoryShare<'a> {
    pool: &'a MemoryPool,
    used: usize,
}

impl MemoryPool {
    pub fn new(limit: usize) -> Self {
        Self { limit, used: AtomicUsize::new(0) }
    }

    pub(crate) fn share(&self) -> MemoryShare<'_> {
        MemoryShare { pool: self, used: 0 }
    }
}

impl MemoryShare<'_> {
    /// Notes what the partition holds now, and says how the whole instance stands.
    pub(crate) fn update(&mut self, used: usize) -> MemoryPressure {
        let change = used.wrapping_sub(std::mem::replace(&mut self.used, used));
        let total = self.pool.used.fetch_add(change, Relaxed).wrapping_add(change);
        MemoryPressure::at(total, self.pool.limit)
    }

    /// The limit, shared out in proportion to use, so that each partition is as near to its own as
    /// the instance is.
    pub(crate) fn limit(&self) -> usize {
        let total = self.pool.used.load(Relaxed).max(1);
        let share = if self.used == 0 { 1.0 } else { self.used as f64 / total as f64 };
        (share * self.pool.limit as f64) as usize
    }
}

impl Drop for MemoryShare<'_> {
    fn drop(&mut self) {
        self.update(0);
    }
}
