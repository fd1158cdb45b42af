//! What had to be assumed of the files. Each is said once, however many files it was assumed of.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
};

#[derive(Default)]
pub(super) struct Assumptions(Mutex<BTreeMap<String, Vec<String>>>);

impl Assumptions {
    /// `line` says what was assumed, and which flag changes it.
    pub(super) fn note(&self, file: &str, line: impl Into<String>) {
        let mut files = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        files.entry(line.into()).or_default().push(file.into());
    }

    pub(super) fn announce(self) {
        for (line, mut files) in self.0.into_inner().unwrap_or_else(PoisonError::into_inner) {
            files.sort();
            files.dedup();
            match files.len() - 1 {
                0 => tracing::warn!("{}: {line}", files[0]),
                others => tracing::warn!("{} and {others} more: {line}", files[0]),
            }
        }
    }
}
