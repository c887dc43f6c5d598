//! The decoder of messages. What it can't tell it asks of `volshift._input.messages.grammar`.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use volshift_ticks::decode::{self as core, Decoded, Field};

use super::batch::TickBatch;
use crate::bridge::{self, InputError, Raise};

#[pyclass(module = "volshift._native.ticks")]
pub struct Decoder(core::Decoder);

#[pymethods]
impl Decoder {
    #[new]
    fn new(layout: &Bound<'_, PyAny>) -> PyResult<Self> {
        core::Decoder::new(&bridge::parse(layout)?).map(Self).raise()
    }

    /// The ticks in text that has a message on each line, and the number without a price.
    fn lines(&mut self, text: &str, grammar: Bound<'_, PyAny>) -> PyResult<(TickBatch, u64)> {
        self.0.lines(text, &mut Grammar(grammar)).map(pair)
    }

    /// The same for messages, each with the time to take if the layout has none.
    fn messages(
        &mut self,
        messages: Vec<(Bound<'_, PyBytes>, Option<i64>)>,
        grammar: Bound<'_, PyAny>,
    ) -> PyResult<(TickBatch, u64)> {
        let messages = messages.iter().map(|(message, stamp)| (message.as_bytes(), *stamp));
        self.0.messages(messages, &mut Grammar(grammar)).map(pair)
    }
}

fn pair(Decoded { ticks, ignored }: Decoded) -> (TickBatch, u64) {
    (TickBatch(ticks), ignored)
}

/// The cells of a line of delimited text.
#[pyfunction]
pub fn split_cells(line: &str, separator: char) -> Vec<String> {
    core::split_cells(line, separator as u8)
}

/// Whole lines with each record on one, and the lines at the end that wait for a closing quote.
#[pyfunction]
pub fn join_quoted(text: &str, is_last: bool) -> (String, &str) {
    core::join_quoted(text, is_last)
}

struct Grammar<'py>(Bound<'py, PyAny>);

impl<'py> Grammar<'py> {
    fn value(&self, field: Field) -> PyResult<Bound<'py, PyAny>> {
        match field {
            Field::Absent => None::<&str>.into_bound_py_any(self.0.py()),
            Field::Text(text) => text.into_bound_py_any(self.0.py()),
            Field::Json(json) => self.0.call_method1("field", (json,)),
        }
    }
}

impl core::Grammar for Grammar<'_> {
    type Fault = PyErr;

    fn number(&mut self, field: Field) -> PyResult<Option<f64>> {
        self.0.call_method1("number", (self.value(field)?,))?.extract()
    }

    fn time(&mut self, time: Field, clock: Option<Field>) -> PyResult<i64> {
        match clock {
            None => self.0.call_method1("time", (self.value(time)?,)),
            Some(clock) => {
                self.0.call_method1("day_and_clock", (self.value(time)?, self.value(clock)?))
            }
        }?
        .extract()
    }

    fn symbol(&mut self, field: Field) -> PyResult<String> {
        self.0.call_method1("symbol", (self.value(field)?,))?.extract()
    }

    fn mend(&mut self, message: &[u8]) -> PyResult<Vec<String>> {
        self.0.call_method1("mend", (message,))?.extract()
    }

    fn fault(&mut self, reason: String) -> PyErr {
        InputError::new_err(reason)
    }

    fn skip(&mut self, fault: PyErr) -> PyResult<()> {
        let py = self.0.py();
        self.overlook(fault.clone_ref(py))?;
        self.0.call_method1("skip", (fault.into_value(py),)).map(drop)
    }

    fn overlook(&mut self, fault: PyErr) -> PyResult<()> {
        if fault.is_instance_of::<InputError>(self.0.py()) { Ok(()) } else { Err(fault) }
    }
}
