//! A replay on a thread of its own, so that Python's stays free for progress and Ctrl-C.

use std::{
    mem,
    path::PathBuf,
    sync::{
        Arc, Mutex, PoisonError,
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

use arrow_array::ffi_stream::RecordBatchStreamReader;
use calibrant::bindings::{PreparedReplay, Remote, Replayed};
use pyo3::{exceptions::PyRuntimeError, prelude::*, types::PyCapsule};

use crate::{decisions::Decisions, errors, logs, table::Table};

type Outcome = (Replayed, [Table; 3]);
/// As Python is given it.
type Results = (String, String, String, [Table; 3]);

#[pyclass(module = "calibrant._native", frozen)]
pub(crate) struct Run {
    remote: Remote,
    outcome: Mutex<mpsc::Receiver<anyhow::Result<Outcome>>>,
}

#[pymethods]
impl Run {
    #[new]
    fn new(
        settings: &str,
        paths: Vec<PathBuf>,
        streams: Vec<Bound<'_, PyCapsule>>,
    ) -> PyResult<Self> {
        logs::keep();
        let replay = PreparedReplay::new(settings, paths).map_err(errors::bad_config)?;
        let frames = streams.iter().map(take_stream).collect::<PyResult<Vec<_>>>()?;
        let (remote, (sender, outcome)) = (replay.remote(), mpsc::channel());
        thread::spawn(move || _ = sender.send(run(replay, frames)));
        Ok(Self { remote, outcome: Mutex::new(outcome) })
    }

    fn wait(&self, py: Python<'_>, seconds: f64) -> PyResult<Option<Results>> {
        let patience = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        let wait =
            || self.outcome.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(patience);
        match py.detach(wait) {
            Ok(Ok((Replayed { json, text, html, .. }, tables))) => {
                Ok(Some((json, text, html, tables)))
            }
            Ok(Err(error)) => Err(errors::bad_input(error)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                Err(PyRuntimeError::new_err("the replay was cut short by a bug in calibrant"))
            }
        }
    }

    fn progress(&self) -> (&'static str, Option<f64>) {
        self.remote.progress()
    }

    fn stop(&self) {
        self.remote.stop();
    }
}

fn run(
    replay: PreparedReplay,
    frames: Vec<RecordBatchStreamReader>,
) -> anyhow::Result<(Replayed, [Table; 3])> {
    let decisions = Arc::new(Mutex::new(Decisions::default()));
    let followed = Arc::clone(&decisions);
    let replayed = replay.run(frames, move |outputs| {
        let mut decisions = followed.lock().unwrap_or_else(PoisonError::into_inner);
        outputs.iter().for_each(|output| decisions.follow(output));
    })?;
    let mut decisions = decisions.lock().unwrap_or_else(PoisonError::into_inner);
    let tables = [
        mem::take(&mut *decisions).into_table(&replayed)?,
        Table::of_bins(&replayed.details.scopes)?,
        Table::of_costs(&replayed.details)?,
    ];
    Ok((replayed, tables))
}

#[expect(unsafe_code, reason = "Arrow's streams cross between languages as C pointers")]
fn take_stream(capsule: &Bound<'_, PyCapsule>) -> PyResult<RecordBatchStreamReader> {
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: by Arrow's PyCapsule interface, a capsule of that name holds an `ArrowArrayStream`.
    // This moves it out, and leaves a released one for the capsule to drop.
    let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) };
    reader.map_err(|error| errors::bad_input(error.into()))
}
