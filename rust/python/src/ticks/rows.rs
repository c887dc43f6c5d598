//! A batch of rows, and its text.

use std::collections::HashSet;

use numpy::ToPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyString};
use volshift_ticks::time_text::TimeText;
use volshift_ticks::write::{self, Format};
use volshift_ticks::{self as core, Cell, Cells, Row, recent};

use crate::bridge::Raise;

#[pyclass(module = "volshift._native.ticks")]
pub struct RowBatch(pub core::RowBatch);

#[pymethods]
impl RowBatch {
    #[new]
    fn new() -> Self {
        Self(Default::default())
    }

    /// Append rows of the same monitor.
    fn extend(&mut self, rows: &Self) -> PyResult<()> {
        self.0.extend(&rows.0).raise()
    }

    /// Each column's name, kind and values: an array, or for text a list and indices into it.
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Vec<(&str, &str, Bound<'py, PyAny>)>> {
        let values = |cells: &Cells| match cells {
            Cells::Times(times) => Ok(("time", times.to_pyarray(py).into_any())),
            Cells::Texts(texts, codes) => {
                let texts: Vec<_> = texts.iter().map(|text| &**text).collect();
                (texts, codes.to_pyarray(py)).into_bound_py_any(py).map(|pair| ("text", pair))
            }
            Cells::Numbers(kind, values) => {
                Ok((crate::bridge::kind_name(*kind), values.to_pyarray(py).into_any()))
            }
        };
        let all = self.0.columns.iter();
        all.map(|one| values(&one.cells).map(|(kind, values)| (&*one.name, kind, values))).collect()
    }

    /// A dict for each row, with times in epoch nanoseconds.
    fn dicts<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let keys = keys(py, &self.0.names());
        (0..self.0.len()).map(|row| dict(py, &keys, self.0.cells(row))).collect()
    }

    /// The `dicts` of the rows in which a column has a value other than zero.
    fn flagged<'py>(&self, py: Python<'py>, column: &str) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let Some(Cells::Numbers(_, values)) = self.0.column(column) else { return Ok(Vec::new()) };
        let keys = keys(py, &self.0.names());
        let rows = (0..self.0.len()).filter(|&row| values[row].abs() > 0.0);
        rows.map(|row| dict(py, &keys, self.0.cells(row))).collect()
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }
}

/// Some columns of each symbol's latest rows. Any thread may use it.
#[pyclass(module = "volshift._native.ticks")]
pub struct Recent(recent::Recent);

#[pymethods]
impl Recent {
    #[new]
    fn new(columns: Vec<String>) -> Self {
        Self(recent::Recent::new(columns))
    }

    fn add(&mut self, rows: &RowBatch) {
        self.0.add(&rows.0);
    }

    fn forget(&mut self, symbols: HashSet<String>) {
        self.0.forget(&symbols);
    }

    /// A symbol's columns by name. Times are epoch milliseconds, and NaN means "no value".
    fn of(&self, symbol: &str) -> Option<Vec<(&str, Vec<f64>)>> {
        self.0.of(symbol)
    }
}

pub fn keys<'py>(py: Python<'py>, names: &[String]) -> Vec<Bound<'py, PyString>> {
    names.iter().map(|name| PyString::new(py, name)).collect()
}

pub fn dict<'py>(
    py: Python<'py>,
    keys: &[Bound<'py, PyString>],
    cells: impl Iterator<Item = Cell>,
) -> PyResult<Bound<'py, PyDict>> {
    let row = PyDict::new(py);
    for (key, cell) in keys.iter().zip(cells) {
        match cell {
            Cell::Null => row.set_item(key, py.None()),
            Cell::Text(text) => row.set_item(key, &*text),
            Cell::Real(value) => row.set_item(key, value),
            Cell::Integer(value) => row.set_item(key, value),
            Cell::Flag(value) => row.set_item(key, value),
        }?;
    }
    Ok(row)
}

/// The reverse of [`dict`].
pub fn row(dict: &Bound<'_, PyDict>) -> PyResult<Row> {
    let cell = |value: Bound<'_, PyAny>| match value {
        _ if value.is_none() => Ok(Cell::Null),
        _ if value.is_instance_of::<PyBool>() => value.extract().map(Cell::Flag),
        _ if value.is_instance_of::<PyFloat>() => value.extract().map(Cell::Real),
        _ if value.is_instance_of::<PyString>() => Ok(Cell::Text(value.extract::<&str>()?.into())),
        _ => value.extract().map(Cell::Integer),
    };
    let cells = dict.values().into_iter().map(cell).collect::<PyResult<_>>()?;
    Ok(Row { names: dict.keys().extract::<Vec<String>>()?.into(), cells })
}

#[pyclass(module = "volshift._native.ticks")]
pub struct RowWriter {
    writer: write::RowWriter,
    quote: Py<PyAny>,
    text: Vec<u8>,
}

#[pymethods]
impl RowWriter {
    /// `quote` makes a cell of a text. `style` and `whole_seconds` are those of `time_text`.
    #[new]
    fn new(is_json: bool, quote: Py<PyAny>, style: &str, whole_seconds: bool) -> PyResult<Self> {
        let format = if is_json { Format::JsonLines } else { Format::Csv };
        let writer = write::RowWriter::new(format, TimeText::new(style, whole_seconds).raise()?);
        Ok(Self { writer, quote, text: Vec::new() })
    }

    /// The rows, each with its line end, after any header if they are the first.
    fn lines<'py>(
        &mut self,
        py: Python<'py>,
        rows: &RowBatch,
        are_first: bool,
    ) -> PyResult<Bound<'py, PyBytes>> {
        self.text.clear();
        let quote = |text: &str| self.quote.bind(py).call1((text,))?.extract::<String>();
        if are_first {
            self.writer.header(&rows.0, quote, &mut self.text)?;
        }
        self.writer.lines(&rows.0, quote, &mut self.text)?;
        Ok(PyBytes::new(py, &self.text))
    }
}

/// A time in ISO 8601. `style` is "date", "naive", or the name of a zone.
#[pyfunction]
pub fn time_text(time: i64, style: &str, whole_seconds: bool) -> PyResult<String> {
    let mut text = Vec::new();
    TimeText::new(style, whole_seconds).raise()?.write(time, &mut text);
    Ok(String::from_utf8_lossy(&text).into())
}
