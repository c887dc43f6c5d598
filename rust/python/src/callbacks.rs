//! Every call back into the Python package, and its exceptions.
//!
//! `update` is native for speed, so it meets raw arguments. It reads floats and integers itself,
//! and leaves the other kinds, and the wording of what is wrong with them, to the door that frames
//! use.

use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

pyo3::import_exception!(volshift._basics.errors, VolshiftError);
pyo3::import_exception!(volshift._basics.errors, InputError);
pyo3::import_exception!(volshift._basics.errors, StateError);
pyo3::import_exception!(volshift._basics.errors, VolshiftWarning);

pub static CELL: Callback = Callback::new("volshift._basics.convert", "cell");
pub static SECONDS: Callback = Callback::new("volshift._basics.convert", "seconds");
pub static WHOLE: Callback = Callback::new("volshift._basics.arguments", "whole");
pub static REFUSAL: Callback = Callback::new("volshift._basics.arguments", "refusal");
pub static STAMP: Callback = Callback::new("volshift._basics.temporal", "stamp");
pub static INSTANT_LIKE: Callback = Callback::new("volshift._basics.temporal", "instant_like");
pub static TRADING_DAYS: Callback = Callback::new("volshift._basics.temporal", "trading_days");
pub static BAD_RANGES: Callback = Callback::new("volshift._input.sense", "warn_of_ranges");
pub static MISFIT: Callback = Callback::new("volshift._input.sense", "warn_of_model");
pub static REPORT: Callback = Callback::new("volshift._input.sense", "report");

/// A Python function, whose module is imported at the first call.
pub struct Callback {
    module: &'static str,
    name: &'static str,
    function: PyOnceLock<Py<PyAny>>,
}

impl Callback {
    const fn new(module: &'static str, name: &'static str) -> Self {
        Self { module, name, function: PyOnceLock::new() }
    }

    pub fn call<'py>(
        &self,
        py: Python<'py>,
        arguments: impl PyCallArgs<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.function.import(py, self.module, self.name)?.call1(arguments)
    }
}
