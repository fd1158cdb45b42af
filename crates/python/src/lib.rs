//! The native part of the Python module. `calibrant/_native.pyi` documents it.

mod arguments;
mod decisions;
mod engine;
mod errors;
mod key_status;
mod logs;
mod output;
mod replay;
mod table;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _native {
    use std::{ffi::OsString, path::PathBuf};

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        engine::Engine, key_status::KeyStatus, logs::take_logs, output::Output, replay::Run,
        table::Table,
    };

    #[pyfunction]
    fn run_command(py: Python<'_>, words: Vec<OsString>) {
        py.detach(|| calibrant::bindings::run_command(&words))
    }

    #[pyfunction]
    fn system_certificates() -> Option<PathBuf> {
        openssl_probe::probe().cert_file
    }

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
