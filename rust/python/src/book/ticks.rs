//! A book's ticks, and the rows that they give.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_risk::book::{self as core, BookRows, Symbol};
use volshift_ticks::sense::{Symbols, key};

use super::codes::Indices;
use super::portfolio::Held;
use super::results::Record;
use super::{Book, names, symbol, warn_of_model};
use crate::bridge::{self, Raise, parse};
use crate::monitor::{self, Reading, RowArrays, TickArrays, plans};
use crate::ticks::survey::{closes, warn};

/// Symbols, each row's index into them, and the rows.
type BookArrays<'py> = (Bound<'py, PyList>, Indices<'py>, RowArrays<'py>);

fn book_arrays(py: Python<'_>, rows: BookRows) -> PyResult<BookArrays<'_>> {
    let BookRows { symbols, codes, rows } = rows;
    Ok((names(py, &symbols)?, codes.into_pyarray(py), monitor::row_arrays(py, rows)))
}

fn keys(symbols: &[Symbol]) -> Vec<u64> {
    symbols.iter().map(key).collect()
}

fn late(book: &core::Book, symbols: &[Symbol]) -> u128 {
    symbols.iter().filter_map(|symbol| book.monitor(symbol)).map(|one| u128::from(one.late())).sum()
}

/// Rows with wall times if the user's are naive.
fn as_given(book: &core::Book, mut rows: BookRows, naive: bool) -> BookRows {
    if naive {
        book.localize(&mut rows);
    }
    rows
}

#[pymethods]
impl Book {
    /// Take one tick. Gives that symbol's `Reading` when its bar closes, and otherwise None.
    ///
    /// It is `Monitor.update` for that symbol, which is added at its first value. `InputError` for
    /// a tick that a monitor would refuse, or if text and integer symbols are mixed.
    ///
    /// Example:
    ///     >>> book = vs.Book()
    ///     >>> bar = book.update("IBM", 100.0)
    ///     >>> round(book.update("IBM", 101.0).ret, 4)
    ///     0.01
    #[pyo3(signature = (symbol, value, time=None, *, high=None, low=None))]
    fn update(
        &self,
        symbol: &Bound<'_, PyAny>,
        value: &Bound<'_, PyAny>,
        time: Option<&Bound<'_, PyAny>>,
        high: Option<&Bound<'_, PyAny>>,
        low: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Option<Reading>> {
        let (given, symbol) = (symbol, self::symbol(symbol)?);
        let (mut tick, mut inner) = (monitor::tick(value, time, high, low)?, self.inner.take()?);
        let (book, checks) = inner.checked();
        let has_bad_range = plans::screen(&mut tick, || book.blank_of(&symbol));
        let reading = book.update(&symbol, tick).raise()?.cloned();
        let like = || time.map(|time| time.clone().unbind());
        let own = || book.monitor(&symbol).unwrap_or(book.blank());
        let reading = reading
            .map(|reading| Reading::new(reading, own(), like()).laid_out(book.blank().layout()));
        checks.tick(key(&symbol), tick);
        let findings = checks.take();
        inner.time_like = like().or(inner.time_like.take());
        let found = reading.as_ref().and_then(|_| inner.take_misfit(Some(&symbol)));
        drop(inner);
        warn_of_model(value.py(), found)?;
        plans::warn_of_range(value.py(), has_bad_range)?;
        warn(value.py(), findings, |_| given).map(|()| reading)
    }

    fn _update_many<'py>(
        &self,
        symbols: Vec<Bound<'py, PyAny>>,
        codes: PyReadonlyArray1<'py, u32>,
        arrays: TickArrays<'py>,
        time_like: Option<Py<PyAny>>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<BookArrays<'py>> {
        let given = &symbols;
        let symbols = symbols.iter().map(symbol).collect::<PyResult<Vec<_>>>()?;
        let (py, codes, ticks) = (codes.py(), codes.as_slice()?, arrays.ticks()?);
        let mut guard = self.inner.take()?;
        let inner = &mut *guard;
        let (late_before, book) = (late(&inner.book, &symbols), &mut inner.book);
        let rows = bridge::run(py, progress, |job| book.update_many(&symbols, codes, ticks, job))?;
        let rows = as_given(book, rows, ticks.naive);
        inner.time_like = time_like.or(inner.time_like.take());
        let (own, of_rows) = (keys(&symbols), keys(&rows.symbols));
        let bars = (Symbols(&of_rows, Some(&rows.codes)), closes(&rows.rows, ticks.naive));
        let had_late = late(book, &symbols) > late_before;
        let checks = inner.checked().1;
        checks.skim((Symbols(&own, Some(codes)), ticks), bars, had_late);
        let findings = checks.take();
        drop(guard);
        self.warn_of_model(py)?;
        warn(py, findings, |code| &given[code])?;
        book_arrays(py, rows)
    }

    fn _flush<'py>(
        &self,
        py: Python<'py>,
        time: Option<(i64, bool)>,
        naive: bool,
    ) -> PyResult<BookArrays<'py>> {
        let book = &mut self.inner.take()?.book;
        let time = time.map(|stamp| monitor::instant(book.blank(), stamp));
        let rows = bridge::run(py, None, |job| book.flush(time, job))?;
        book_arrays(py, as_given(book, rows, naive))
    }

    fn _snapshot<'py>(&self, py: Python<'py>, naive: bool) -> PyResult<BookArrays<'py>> {
        let book = &self.inner.take()?.book;
        book_arrays(py, py.detach(|| as_given(book, book.snapshot(), naive)))
    }

    fn _replay<'py>(
        &self,
        symbols: Vec<Bound<'py, PyAny>>,
        codes: PyReadonlyArray1<'py, u32>,
        arrays: TickArrays<'py>,
        portfolios: Vec<(Bound<'py, PyAny>, Held<'py>)>,
        nodes: Vec<String>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Record> {
        let symbols = symbols.iter().map(symbol).collect::<PyResult<Vec<_>>>()?;
        let (py, codes, ticks) = (codes.py(), codes.as_slice()?, arrays.ticks()?);
        let book = &mut self.inner.take()?.book;
        let dated = portfolios.iter().map(|(since, held)| Ok((parse(since)?, held.read(book)?)));
        let portfolios = dated.collect::<PyResult<_>>()?;
        let journal = bridge::run(py, progress, |job| {
            book.replay((&symbols, codes, ticks), portfolios, &nodes, job)
        })?;
        Record::new(py, journal)
    }
}
