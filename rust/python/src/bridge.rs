//! What all bindings share: errors, arrays, tables and long work.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};
use serde::de::DeserializeOwned;
use volshift_numerics::table::{Kind, Table};
use volshift_numerics::text::Text;
use volshift_numerics::{Error, Job, Result};

use crate::callbacks::{CELL, SECONDS};
pub use crate::callbacks::{InputError, StateError, VolshiftError};
pub use crate::exclusive::Exclusive;

/// A contiguous series, as `volshift._basics.convert.series` makes it.
pub type Series<'py> = PyReadonlyArray1<'py, f64>;

/// Columns as (name, kind, values), of which `volshift._basics.convert.frame` makes a frame.
pub type Columns<'py> = Vec<(String, &'static str, Bound<'py, PyArray1<f64>>)>;

/// Turns a core error into its Python class.
pub trait Raise<T> {
    fn raise(self) -> PyResult<T>;
}

impl<T> Raise<T> for Result<T> {
    #[inline]
    fn raise(self) -> PyResult<T> {
        self.map_err(|error| match error {
            Error::Input(message) => InputError::new_err(message),
            Error::State(message) => StateError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        })
    }
}

/// What Python calls a kind of column.
pub fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Real => "real",
        Kind::Integer => "integer",
        Kind::Flag => "flag",
        Kind::Text => "text",
    }
}

/// One cell of a column as a Python object.
pub fn cell(py: Python<'_>, kind: Kind, cell: Option<f64>) -> PyResult<Bound<'_, PyAny>> {
    match kind {
        Kind::Real => cell.into_bound_py_any(py),
        Kind::Integer => cell.map(|cell| cell as i64).into_bound_py_any(py),
        Kind::Text => cell.map(|cell| Text::of_cell(cell).as_str()).into_bound_py_any(py),
        Kind::Flag => cell.map(|cell| cell != 0.0).into_bound_py_any(py),
    }
}

/// Hands a table to Python without copying it.
pub fn columns(py: Python<'_>, table: Table) -> Columns<'_> {
    let all = table.columns.into_iter();
    all.map(|column| (column.name, kind_name(column.kind), column.values.into_pyarray(py)))
        .collect()
}

/// Reads plain Python data, such as a dict of options, into its Rust struct.
pub fn parse<T: DeserializeOwned>(data: &Bound<'_, PyAny>) -> PyResult<T> {
    pythonize::depythonize(data).map_err(|error| InputError::new_err(error.to_string()))
}

/// One number, with NaN for a missing one.
#[inline]
pub fn number(name: &str, value: &Bound<'_, PyAny>) -> PyResult<f64> {
    match value.cast_exact::<PyFloat>() {
        Ok(float) => Ok(float.value()),
        Err(_) if value.is_none() => Ok(f64::NAN),
        Err(_) => value.extract().or_else(|_| CELL.call(value.py(), (name, value))?.extract()),
    }
}

/// A few numbers, or a lone one, read into `buffer`.
pub fn numbers<'a>(
    name: &str,
    values: &Bound<'_, PyAny>,
    buffer: &'a mut [f64],
) -> PyResult<&'a [f64]> {
    let is_lone = values.is_instance_of::<PyFloat>() || values.is_instance_of::<PyInt>();
    let Some(items) = (!is_lone).then(|| values.try_iter().ok()).flatten() else {
        buffer[0] = number(name, values)?;
        return Ok(&buffer[..1]);
    };
    let (mut count, most) = (0, buffer.len());
    for item in items {
        let too_many = || InputError::new_err(format!("{name} must hold at most {most} values"));
        *buffer.get_mut(count).ok_or_else(too_many)? = number(name, &item?)?;
        count += 1;
    }
    Ok(&buffer[..count])
}

/// A time step: a number in any unit, or a duration, taken in seconds.
pub fn seconds(dt: &Bound<'_, PyAny>) -> PyResult<f64> {
    if dt.is_instance_of::<PyFloat>() || dt.is_instance_of::<PyInt>() {
        return number("dt", dt);
    }
    SECONDS.call(dt.py(), ("dt", dt))?.extract()
}

/// `Class(name=value, …)`, for a `__repr__`.
pub fn describe(object: &Bound<'_, PyAny>, attributes: &[&str]) -> PyResult<String> {
    let show = |name: &&str| Ok(format!("{name}={}", object.getattr(name)?.repr()?));
    let fields: Vec<_> = attributes.iter().map(show).collect::<PyResult<_>>()?;
    Ok(format!("{}({})", object.get_type().name()?, fields.join(", ")))
}

/// Runs long work without the GIL. It stops on Ctrl-C, and calls `progress(done, expected)`.
pub fn run<T: Send>(
    py: Python<'_>,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    let raised = OnceLock::new();
    let watcher = |done: u64, expected: u64| {
        let report = |py: Python<'_>| -> PyResult<()> {
            py.check_signals()?;
            progress.as_ref().map_or(Ok(()), |call| call.call1(py, (done, expected)).map(drop))
        };
        Python::attach(report).map_err(|error| raised.set(error)).is_ok()
    };
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(|| work(&Job::watched(&watcher)))));
    if let Some(error) = raised.into_inner() {
        return Err(error);
    }
    outcome
        .map_err(|_| VolshiftError::new_err("internal error in volshift; please report it"))?
        .raise()
}

/// What `__reduce__` gives for a result: its class's `_restore`, with a version and plain data.
pub type Reduced<'py, T> = (Bound<'py, PyAny>, (u32, T));

/// The data of a result's pickle, which must be of the one version that there is so far.
pub fn unpickled<T: DeserializeOwned>(version: u32, data: &Bound<'_, PyAny>) -> PyResult<T> {
    if version != 1 {
        return Err(StateError::new_err("it was pickled by a newer volshift: upgrade to open it"));
    }
    pythonize::depythonize(data)
        .map_err(|error| StateError::new_err(format!("it is damaged: {error}")))
}
