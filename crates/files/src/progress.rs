use std::{
    io::{self, Read},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

/// How far the input has got, for another thread to draw.
#[derive(Debug, Default)]
pub struct Progress {
    stage: Mutex<(&'static str, Option<u64>)>,
    done: AtomicU64,
    is_abandoned: AtomicBool,
}

impl Progress {
    /// A pipe has no `total`.
    pub fn begin(&self, stage: &'static str, total: Option<u64>) {
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = (stage, total);
        self.done.store(0, Relaxed);
    }

    pub fn advance(&self, work: u64) {
        self.done.fetch_add(work, Relaxed);
    }

    /// Tells the reader to give up, for a process that goes on after the run is stopped.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Relaxed)
    }

    /// The stage, and the share of it that is done.
    pub fn read(&self) -> (&'static str, Option<f64>) {
        let (stage, total) = *self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        (stage, total.map(|total| (self.done.load(Relaxed) as f64 / total.max(1) as f64).min(1.0)))
    }
}

/// Advances a [`Progress`] by each byte that is read.
pub(super) struct Counted<'a, R>(pub(super) R, pub(super) &'a Progress);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&bytes| self.1.advance(bytes as u64))
    }
}
