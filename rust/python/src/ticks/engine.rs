//! A batch of ticks through a `Monitor` or a `Book`.

use std::collections::HashMap;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use volshift_numerics::Error;
use volshift_risk::book::{Progress, Symbol};
use volshift_ticks::engine::Engine;
use volshift_ticks::sense::{SenseChecks, Symbols, key};
use volshift_ticks::{self as core, record};

use super::batch::TickBatch;
use super::rows::RowBatch;
use crate::book::Book;
use crate::bridge::{self, Raise};
use crate::monitor::Monitor;

/// Fewer ticks are over sooner than another thread could give the interpreter back.
const FEW: usize = 256;

/// Lends out a monitor or a book, which has then last seen `time`.
fn lend<T>(
    monitor: &Bound<'_, PyAny>,
    time: Option<i64>,
    work: impl FnOnce(Engine) -> PyResult<T>,
) -> PyResult<T> {
    let like = time.map(|time| time.into_py_any(monitor.py())).transpose()?;
    match monitor.cast::<Book>() {
        Ok(book) => book.get().lend(like, |book| work(Engine::Book(book))),
        Err(_) => monitor.cast::<Monitor>()?.get().lend(like, |one| work(Engine::Monitor(one))),
    }
}

/// Warns of whatever makes no sense in the ticks that a monitor or a book has taken.
fn check(monitor: &Bound<'_, PyAny>, ticks: &core::TickBatch) -> PyResult<()> {
    let look = |checks: &mut SenseChecks, symbols: Symbols| {
        checks.ticks(symbols, ticks.columns());
        checks.take()
    };
    let findings = match monitor.cast::<Book>() {
        Ok(book) => {
            let keys: Vec<_> =
                ticks.symbols.iter().map(|name| key(&Symbol::from(&**name))).collect();
            book.get().with_checks(|checks| look(checks, Symbols(&keys, Some(&ticks.codes))))
        }
        Err(_) => {
            monitor.cast::<Monitor>()?.get().with_checks(|checks| look(checks, Symbols::LONE))
        }
    };
    match monitor.cast::<Book>() {
        Ok(book) => book.get().warn_of_model(monitor.py()),
        Err(_) => monitor.cast::<Monitor>()?.get().warn_of_model(monitor.py()),
    }?;
    super::survey::warn(monitor.py(), findings?, |code| super::symbol(&ticks.symbols[code]))
}

/// The symbol of a tick that was refused, and the reason.
type Refusal = (Option<String>, String);

fn explained(ticks: &core::TickBatch, refusals: Vec<(usize, Error)>) -> Vec<Refusal> {
    let explain = |(place, error): (usize, Error)| {
        (super::symbol(ticks.symbol(place)).map(Into::into), error.to_string())
    };
    refusals.into_iter().map(explain).collect()
}

/// Takes live ticks one by one. Gives their rows, and the ticks that were refused.
#[pyfunction]
pub fn take_each(
    monitor: &Bound<'_, PyAny>,
    ticks: &TickBatch,
    walls: bool,
) -> PyResult<(RowBatch, Vec<Refusal>)> {
    let (py, time, TickBatch(ticks)) = (monitor.py(), ticks.last_time(), ticks);
    let (rows, refusals) = lend(monitor, time, |mut engine| match ticks.len() {
        ..FEW => Ok(engine.take_each(ticks, walls)),
        _ => bridge::run(py, None, |_| Ok(engine.take_each(ticks, walls))),
    })?;
    check(monitor, ticks)?;
    Ok((RowBatch(rows), explained(ticks, refusals)))
}

/// Takes stored ticks, all or none.
#[pyfunction]
pub fn take_all(monitor: &Bound<'_, PyAny>, ticks: &TickBatch, walls: bool) -> PyResult<RowBatch> {
    let rows = lend(monitor, ticks.last_time(), |mut engine| {
        bridge::run(monitor.py(), None, |job| engine.take_all(&ticks.0, walls, job))
    })?;
    check(monitor, &ticks.0).map(|()| RowBatch(rows))
}

/// Closes the bars that ended by the instant `time`, or all of them.
#[pyfunction]
pub fn flush(monitor: &Bound<'_, PyAny>, time: Option<i64>, walls: bool) -> PyResult<RowBatch> {
    let py = monitor.py();
    lend(monitor, None, |mut engine| bridge::run(py, None, |job| engine.flush(time, walls, job)))
        .map(RowBatch)
}

/// The instant of a wall time in a symbol's zone, and the start of that symbol's latest bar.
#[pyfunction]
pub fn whereabouts(
    monitor: &Bound<'_, PyAny>,
    symbol: &str,
    wall: i64,
) -> PyResult<(i64, Option<i64>)> {
    lend(monitor, None, |engine| {
        let own = engine.monitor_of(symbol);
        Ok((own.instant(wall), own.open_start().or(own.last_time())))
    })
}

/// A symbol's latest price, and the volatility of its next bar.
#[pyfunction]
pub fn latest_price(
    monitor: &Bound<'_, PyAny>,
    symbol: &str,
) -> PyResult<(Option<f64>, Option<f64>)> {
    lend(monitor, None, |engine| {
        let own = engine.monitor_of(symbol);
        Ok((own.latest_price(), own.outlook().volatility))
    })
}

/// The place, symbol and price of the first tick that is at or after the instant given for its
/// symbol.
#[pyfunction]
pub fn first_due(
    monitor: &Bound<'_, PyAny>,
    ticks: &TickBatch,
    instants: HashMap<String, i64>,
) -> PyResult<Option<(usize, String, f64)>> {
    let place = lend(monitor, None, |engine| Ok(engine.first_due(&ticks.0, &instants)))?;
    Ok(place.map(|place| (place, ticks.0.symbol(place).to_string(), ticks.0.values[place])))
}

/// Keeps a book's portfolio's record. With pools v1 and v2 it also drives the book.
#[pyclass(module = "volshift._native.ticks")]
pub struct Recorder(record::Recorder);

#[pymethods]
impl Recorder {
    /// Each of the sub-portfolios in `nodes` gets columns too.
    #[new]
    fn new(nodes: Vec<String>) -> Self {
        let mut recorder = record::Recorder::default();
        recorder.nodes = nodes;
        Self(recorder)
    }

    fn take(
        &mut self,
        book: &Bound<'_, Book>,
        ticks: &TickBatch,
        walls: bool,
    ) -> PyResult<(RowBatch, Vec<Refusal>)> {
        let (py, TickBatch(ticks)) = (book.py(), ticks);
        let (rows, refusals) = book.get().lend(None, |book| match ticks.len() {
            ..FEW => self.0.take(book, ticks, walls).raise(),
            _ => bridge::run(py, None, |_| self.0.take(book, ticks, walls)),
        })?;
        check(book.as_any(), ticks)?;
        Ok((RowBatch(rows), explained(ticks, refusals)))
    }

    fn flush(
        &mut self,
        book: &Bound<'_, Book>,
        time: Option<i64>,
        walls: bool,
    ) -> PyResult<RowBatch> {
        let py = book.py();
        let flush = |book: &mut _| bridge::run(py, None, |_| self.0.flush(book, time, walls));
        book.get().lend(None, flush).map(RowBatch)
    }

    /// Writes the rows that need wait no longer, if symbols may lag each other by `disorder`
    /// nanoseconds, and all bars that ended by the instant `flushed` have been closed.
    fn write(
        &mut self,
        book: &Bound<'_, Book>,
        disorder: i64,
        flushed: Option<i64>,
        walls: bool,
    ) -> PyResult<()> {
        let (py, progress) = (book.py(), Progress { disorder, flushed, known: None });
        book.get().lend(None, |book| {
            bridge::run(py, None, |job| self.0.write(book, progress, walls, job))
        })
    }

    /// The portfolio's rows since the last call.
    fn take_rows(&mut self) -> RowBatch {
        RowBatch(std::mem::take(&mut self.0.rows))
    }

    /// The ticks or bars of positions that were older than the portfolio's latest row.
    #[getter]
    fn late_bars(&self) -> u64 {
        self.0.late_bars
    }
}

/// Whether two monitors or books forecast with the same constants.
#[pyfunction]
pub fn have_one_pool(one: &Bound<'_, PyAny>, other: &Bound<'_, PyAny>) -> PyResult<bool> {
    let pool = |monitor| lend(monitor, None, |engine| Ok(engine.monitor().constants().to_json()));
    Ok(pool(one)? == pool(other)?)
}
