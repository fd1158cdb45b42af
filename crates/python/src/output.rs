//! An output, whose fields become Python's values only when they are asked for.

use std::time::Duration;

use calibrant::{Action, OutputKind, Priority, Timestamp, internal::AnyOutput};
use pyo3::{
    prelude::*,
    types::{PyDateTime, PyTzInfo},
};

#[pyclass(module = "calibrant", frozen, eq)]
#[derive(PartialEq)]
pub(crate) struct Output(pub(crate) calibrant::Output);

pub(crate) fn datetime(py: Python<'_>, time: Timestamp) -> PyResult<Bound<'_, PyDateTime>> {
    PyDateTime::from_timestamp(py, time.as_micros() as f64 / 1e6, Some(&*PyTzInfo::utc(py)?))
}

pub(crate) fn priority_name(priority: Priority) -> &'static str {
    match priority {
        Priority::Low => "low",
        Priority::High => "high",
    }
}

/// The field that some kinds of output have.
macro_rules! field {
    ($output:expr, $($kind:ident)|+, |$it:ident| $value:expr) => {
        match &$output.0.kind {
            $(OutputKind::$kind($it) => Some($value),)+
            _ => None,
        }
    };
}

#[pymethods]
impl Output {
    #[getter]
    fn kind(&self) -> &'static str {
        match AnyOutput::of(&self.0) {
            AnyOutput::RideDecision(_) => "ride_decision",
            AnyOutput::RideBuy(_) => "ride_buy",
            AnyOutput::RideWarm(_) => "ride_warm",
            AnyOutput::RideSettlement(_) => "ride_settlement",
            AnyOutput::JobDispatch(_) => "job_dispatch",
            AnyOutput::JobSettlement(_) => "job_settlement",
        }
    }

    #[getter]
    fn time<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDateTime>> {
        datetime(py, self.0.time)
    }

    #[getter]
    fn scope(&self) -> &str {
        &self.0.scope
    }

    #[getter]
    fn id(&self) -> &str {
        AnyOutput::of(&self.0).id()
    }

    #[getter]
    fn key(&self) -> Option<&str> {
        field!(self, RideDecision | RideBuy | RideWarm | RideSettlement, |it| it.key.as_deref()?)
    }

    #[getter]
    fn probability(&self) -> Option<f64> {
        field!(self, RideDecision | JobDispatch, |it| it.probability.get())
    }

    #[getter]
    fn buy_after(&self) -> Option<Duration> {
        field!(self, RideDecision, |it| it.buy_after)
    }

    #[getter]
    fn cost(&self) -> Option<f64> {
        field!(self, RideSettlement | JobSettlement, |it| it.cost)
    }

    #[getter]
    fn action(&self) -> Option<&'static str> {
        field!(self, JobDispatch, |it| match it.action {
            Action::Start => "start",
            Action::Continue => "continue",
            Action::Preempt => "preempt",
            Action::Resume => "resume",
            Action::Abandon => "abandon",
            _ => "other",
        })
    }

    #[getter]
    fn worker(&self) -> Option<&str> {
        field!(self, JobDispatch, |it| it.worker.as_str())
    }

    #[getter]
    fn lease(&self) -> Option<u32> {
        field!(self, JobDispatch, |it| it.lease)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        py.import("json")?.call_method1("loads", (self.0.to_json(),))
    }

    fn __repr__(&self) -> String {
        format!("Output({})", self.0.to_json())
    }
}
