//! A batch of ticks through a `Monitor` or a `Book`.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use volshift_ticks::engine::Engine;

use super::batch::TickBatch;
use super::rows::RowBatch;
use crate::book::Book;
use crate::bridge;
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

/// The symbol of a tick that was refused, and the reason.
type Refusal = (Option<String>, String);

/// Takes live ticks one by one. Gives their rows, and the ticks that were refused.
#[pyfunction]
pub fn take_each(
    monitor: &Bound<'_, PyAny>,
    ticks: &TickBatch,
) -> PyResult<(RowBatch, Vec<Refusal>)> {
    let (py, time, TickBatch(ticks)) = (monitor.py(), ticks.last_time(), ticks);
    let (rows, refusals) = lend(monitor, time, |mut engine| match ticks.len() {
        ..FEW => Ok(engine.take_each(ticks)),
        _ => bridge::run(py, None, |_| Ok(engine.take_each(ticks))),
    })?;
    let refusals = refusals.into_iter().map(|(place, error)| {
        (super::symbol(ticks.symbol(place)).map(Into::into), error.to_string())
    });
    Ok((RowBatch(rows), refusals.collect()))
}

/// Takes stored ticks, all or none.
#[pyfunction]
pub fn take_all(monitor: &Bound<'_, PyAny>, ticks: &TickBatch) -> PyResult<RowBatch> {
    let rows = lend(monitor, ticks.last_time(), |mut engine| {
        bridge::run(monitor.py(), None, |job| engine.take_all(&ticks.0, job))
    });
    rows.map(RowBatch)
}

/// Closes the bars that ended by `time`, or all of them.
#[pyfunction]
pub fn flush(monitor: &Bound<'_, PyAny>, time: Option<i64>) -> PyResult<RowBatch> {
    let py = monitor.py();
    lend(monitor, None, |mut engine| bridge::run(py, None, |job| engine.flush(time, job)))
        .map(RowBatch)
}

/// Whether two monitors or books forecast with the same constants.
#[pyfunction]
pub fn have_one_pool(one: &Bound<'_, PyAny>, other: &Bound<'_, PyAny>) -> PyResult<bool> {
    let pool = |monitor| lend(monitor, None, |engine| Ok(engine.monitor().constants().to_json()));
    Ok(pool(one)? == pool(other)?)
}
