//! The exceptions, which `calibrant/_errors.py` defines.

use pyo3::{PyErr, import_exception};

import_exception!(calibrant._errors, ConfigError);
import_exception!(calibrant._errors, InputError);
import_exception!(calibrant._errors, Refused);
import_exception!(calibrant._errors, SnapshotError);

pub(crate) fn bad_config(error: anyhow::Error) -> PyErr {
    ConfigError::new_err(format!("{error:#}"))
}

pub(crate) fn bad_input(error: anyhow::Error) -> PyErr {
    InputError::new_err(format!("{error:#}"))
}
