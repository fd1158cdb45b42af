//! How one key stands.

use std::time::Duration;

use pyo3::{prelude::*, types::PyDateTime};

use crate::output;

#[pyclass(module = "calibrant", frozen)]
pub(crate) struct KeyStatus(pub(crate) calibrant::KeyStatus);

#[pymethods]
impl KeyStatus {
    #[getter]
    fn key(&self) -> &str {
        &self.0.key
    }

    #[getter]
    fn up(&self) -> bool {
        self.0.up
    }

    #[getter]
    fn in_flight(&self) -> u64 {
        self.0.in_flight
    }

    #[getter]
    fn buy_at<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDateTime>>> {
        self.0.buy_at.map(|time| output::datetime(py, time)).transpose()
    }

    #[getter]
    fn warm_at<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDateTime>>> {
        self.0.warm_at.map(|time| output::datetime(py, time)).transpose()
    }

    #[getter]
    fn break_even(&self) -> Duration {
        self.0.break_even
    }

    #[getter]
    fn why(&self) -> String {
        self.0.why()
    }

    fn __repr__(&self) -> String {
        format!("<KeyStatus {:?}: {}>", self.0.key, self.0.why())
    }
}
