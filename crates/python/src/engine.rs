//! The engine, one call for each event.

use calibrant::{Event, Refusal, bindings};
use pyo3::{
    prelude::*,
    types::{PyBytes, PyDateTime, PyDict, PyList},
};

use crate::{
    arguments::{self, Terms},
    errors::{self, Refused, SnapshotError},
    key_status::KeyStatus,
    logs,
    output::{self, Output},
};

type Outputs<'py> = PyResult<Bound<'py, PyList>>;

#[pyclass(module = "calibrant._native", subclass)]
pub(crate) struct Engine {
    engine: calibrant::Engine,
    /// Empty between calls.
    outputs: Vec<calibrant::Output>,
}

#[derive(FromPyObject)]
enum Origin<'py> {
    Snapshot(Bound<'py, PyBytes>),
    Settings(String),
}

/// The event is made before the engine is borrowed, since making it may run Python code, and so
/// let another thread in.
fn apply<'py>(engine: &Bound<'py, Engine>, event: Result<Event, Refusal>) -> Outputs<'py> {
    step(engine, |engine, outputs| engine.apply(&event?, outputs))
}

fn step<'py>(
    this: &Bound<'py, Engine>,
    change: impl FnOnce(&mut calibrant::Engine, &mut Vec<calibrant::Output>) -> Result<(), Refusal>,
) -> Outputs<'py> {
    let (outcome, made) = {
        let Engine { engine, outputs } = &mut *this.try_borrow_mut()?;
        (change(engine, outputs), outputs.drain(..).map(Output).collect::<Vec<_>>())
    };
    let made = PyList::new(this.py(), made)?;
    match outcome {
        Ok(()) => Ok(made),
        Err(refusal) => {
            Err(Refused::new_err((refusal.reason(), refusal.to_string(), made.unbind())))
        }
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new(origin: Origin<'_>) -> PyResult<Self> {
        logs::keep();
        let engine = match origin {
            Origin::Snapshot(bytes) => calibrant::Engine::restore(bytes.as_bytes())
                .map_err(|error| SnapshotError::new_err(error.to_string()))?,
            Origin::Settings(json) => {
                calibrant::Engine::new(bindings::config(&json).map_err(errors::bad_config)?)
            }
        };
        Ok(Self { engine, outputs: Vec::new() })
    }

    fn _apply<'py>(this: &Bound<'py, Self>, event: &[u8]) -> Outputs<'py> {
        apply(this, Event::from_bytes(event))
    }

    #[pyo3(signature = (id, time, *, key = None, score = None, features = None, break_even = None, scope = ""))]
    #[expect(clippy::too_many_arguments, reason = "Python's are keywords")]
    fn ride_start<'py>(
        this: &Bound<'py, Self>,
        id: &str,
        time: &Bound<'py, PyAny>,
        key: Option<&str>,
        score: Option<f64>,
        features: Option<&Bound<'py, PyDict>>,
        break_even: Option<&Bound<'py, PyAny>>,
        scope: &str,
    ) -> Outputs<'py> {
        let start = arguments::time(time).map(|time| {
            Event::ride_start(time, id).with_key(key.unwrap_or_default()).in_scope(scope)
        });
        apply(
            this,
            start.and_then(|start| {
                Terms { score, features, break_even, start_time: None }.add_to(start)
            }),
        )
    }

    #[pyo3(signature = (id, time, *, scope = ""))]
    fn ride_end<'py>(
        this: &Bound<'py, Self>,
        id: &str,
        time: &Bound<'py, PyAny>,
        scope: &str,
    ) -> Outputs<'py> {
        apply(this, arguments::time(time).map(|time| Event::ride_end(time, id).in_scope(scope)))
    }

    #[pyo3(signature = (key, time, *, busy = None, score = None, features = None, break_even = None, start_time = None, scope = ""))]
    #[expect(clippy::too_many_arguments, reason = "Python's are keywords")]
    fn request<'py>(
        this: &Bound<'py, Self>,
        key: &str,
        time: &Bound<'py, PyAny>,
        busy: Option<&Bound<'py, PyAny>>,
        score: Option<f64>,
        features: Option<&Bound<'py, PyDict>>,
        break_even: Option<&Bound<'py, PyAny>>,
        start_time: Option<&Bound<'py, PyAny>>,
        scope: &str,
    ) -> Outputs<'py> {
        let request = || {
            let busy = busy.map(|busy| arguments::duration("busy", busy)).transpose()?;
            let request =
                Event::request(arguments::time(time)?, key).with_busy(busy.unwrap_or_default());
            Terms { score, features, break_even, start_time }.add_to(request.in_scope(scope))
        };
        apply(this, request())
    }

    #[pyo3(signature = (key, id, time, *, score = None, features = None, break_even = None, start_time = None, scope = ""))]
    #[expect(clippy::too_many_arguments, reason = "Python's are keywords")]
    fn request_start<'py>(
        this: &Bound<'py, Self>,
        key: &str,
        id: &str,
        time: &Bound<'py, PyAny>,
        score: Option<f64>,
        features: Option<&Bound<'py, PyDict>>,
        break_even: Option<&Bound<'py, PyAny>>,
        start_time: Option<&Bound<'py, PyAny>>,
        scope: &str,
    ) -> Outputs<'py> {
        let start =
            arguments::time(time).map(|time| Event::request_start(time, key, id).in_scope(scope));
        apply(
            this,
            start.and_then(|start| Terms { score, features, break_even, start_time }.add_to(start)),
        )
    }

    #[pyo3(signature = (key, id, time, *, scope = ""))]
    fn request_end<'py>(
        this: &Bound<'py, Self>,
        key: &str,
        id: &str,
        time: &Bound<'py, PyAny>,
        scope: &str,
    ) -> Outputs<'py> {
        apply(
            this,
            arguments::time(time).map(|time| Event::request_end(time, key, id).in_scope(scope)),
        )
    }

    #[pyo3(signature = (key, *, scope = ""))]
    fn key(&self, key: &str, scope: &str) -> Option<KeyStatus> {
        let scope = self.engine.scope(if scope.is_empty() { "default" } else { scope })?;
        scope.key(key).map(KeyStatus)
    }

    fn advance<'py>(this: &Bound<'py, Self>, time: &Bound<'py, PyAny>) -> Outputs<'py> {
        let time = arguments::time(time);
        step(this, |engine, outputs| time.map(|time| engine.advance(time, outputs)))
    }

    fn next_due<'py>(this: &Bound<'py, Self>) -> PyResult<Option<Bound<'py, PyDateTime>>> {
        let due = this.try_borrow()?.engine.next_due();
        due.map(|due| output::datetime(this.py(), due)).transpose()
    }

    fn snapshot(&self) -> Vec<u8> {
        self.engine.snapshot()
    }

    fn _summary(&self) -> PyResult<String> {
        bindings::summary(&self.engine).map_err(errors::bad_input)
    }
}
