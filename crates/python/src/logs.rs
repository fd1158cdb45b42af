//! Keeps what any thread logs until Python takes it, so that no such thread needs the GIL.

use std::{
    io::{self, Write},
    mem,
    sync::{Mutex, Once, PoisonError},
};

use pyo3::prelude::*;

static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Keeper;

impl Write for Keeper {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(line).trim().into();
        LINES.lock().unwrap_or_else(PoisonError::into_inner).push(text);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn keep() {
    static BEGUN: Once = Once::new();
    BEGUN.call_once(|| {
        let plain = tracing_subscriber::fmt().without_time().with_level(false).with_target(false);
        _ = plain.with_ansi(false).with_writer(|| Keeper).try_init();
    });
}

#[pyfunction]
pub(crate) fn take_logs() -> Vec<String> {
    mem::take(&mut LINES.lock().unwrap_or_else(PoisonError::into_inner))
}
