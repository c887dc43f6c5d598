//! The book. `volshift._risk.book` adds its keyword arguments and frames.

pub mod arrow;
mod checks;
mod codes;
mod holdings;
mod members;
mod portfolio;
mod questions;
mod results;
mod risk;
mod ticks;

use checks::Inner;
use codes::factorize;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyList, PyString};
use results::{Outcome, Record};
use risk::{Coverage, Node, Risk, STATUSES};
use volshift_filters::state;
use volshift_risk::book::{self as core, Symbol};
use volshift_risk::monitor::Misfit;
use volshift_ticks::sense::SenseChecks;

use crate::bridge::{Exclusive, Raise};
use crate::callbacks::REFUSAL;
use crate::monitor;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(factorize, module)?)?;
    module.add("STATUSES", STATUSES.map(volshift_portfolio::Status::name))?;
    module.add_class::<Coverage>()?;
    module.add_class::<Node>()?;
    module.add_class::<Outcome>()?;
    module.add_class::<Record>()?;
    module.add_class::<Risk>()?;
    module.add_class::<Book>()
}

#[inline]
fn symbol<'a>(given: &'a Bound<'_, PyAny>) -> PyResult<Symbol<'a>> {
    let read = match given.cast::<PyString>() {
        Ok(text) => text.to_str().ok().map(Symbol::from),
        Err(_) if given.is_instance_of::<PyBool>() => None,
        Err(_) => given.extract().ok().map(Symbol::Number),
    };
    match read {
        Some(symbol) => Ok(symbol),
        None => {
            let refusal =
                REFUSAL.call(given.py(), ("symbol", "text or a 64-bit integer", given))?;
            Err(PyErr::from_value(refusal))
        }
    }
}

fn name<'py>(py: Python<'py>, symbol: &Symbol) -> PyResult<Bound<'py, PyAny>> {
    match symbol {
        Symbol::Text(text) => text.into_bound_py_any(py),
        Symbol::Number(number) => number.into_bound_py_any(py),
    }
}

fn names<'a, 'py>(
    py: Python<'py>,
    symbols: impl IntoIterator<Item = &'a Symbol<'static>>,
) -> PyResult<Bound<'py, PyList>> {
    let all = symbols.into_iter().map(|symbol| name(py, symbol));
    PyList::new(py, all.collect::<PyResult<Vec<_>>>()?)
}

#[inline]
fn warn_of_model(py: Python<'_>, found: Option<(Symbol<'static>, Misfit)>) -> PyResult<()> {
    let named = found.map(|(symbol, found)| name(py, &symbol).map(|symbol| (symbol, found)));
    monitor::warn_of_model(py, named.transpose()?)
}

#[pyclass(subclass, frozen, module = "volshift._native.book")]
pub struct Book {
    inner: Exclusive<Inner>,
}

impl Book {
    /// Lends the book out. Results then take the type of `time_like`, if there is one.
    pub fn lend<T>(
        &self,
        time_like: Option<Py<PyAny>>,
        work: impl FnOnce(&mut core::Book) -> PyResult<T>,
    ) -> PyResult<T> {
        let inner = &mut *self.inner.take()?;
        let done = work(&mut inner.book)?;
        inner.time_like = time_like.or(inner.time_like.take());
        Ok(done)
    }

    pub fn warn_of_model(&self, py: Python<'_>) -> PyResult<()> {
        let found = self.inner.take()?.take_misfit(None);
        warn_of_model(py, found)
    }

    pub fn with_checks<T>(&self, work: impl FnOnce(&mut SenseChecks) -> T) -> PyResult<T> {
        Ok(work(self.inner.take()?.checked().1))
    }
}

#[pymethods]
impl Book {
    /// Builds a book from a monitor's settings, a window and a seed, or restores it from bytes.
    #[new]
    fn new(source: &Bound<'_, PyAny>) -> PyResult<Self> {
        let book = match source.cast::<PyBytes>().map(|bytes| bytes.as_bytes()) {
            Ok(bytes) => source.py().detach(|| state::load(bytes)),
            Err(_) => {
                let (settings, window, seed): (Bound<'_, PyAny>, _, _) = source.extract()?;
                core::Book::new(monitor::build(&settings)?, window, seed)
            }
        };
        let book: core::Book = book.raise()?;
        let checks = monitor::checks(book.blank());
        Ok(Self { inner: Exclusive::new(Inner::new(book, checks)) })
    }

    /// The symbols seen, in ascending order.
    #[getter]
    fn symbols<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        let symbols = names(py, self.inner.take()?.book.symbols())?;
        symbols.sort()?;
        Ok(symbols)
    }

    /// How many of each symbol's latest returns it keeps.
    #[getter]
    fn window(&self) -> PyResult<usize> {
        Ok(self.inner.take()?.book.window())
    }

    /// The number of bars closed, over all symbols.
    #[getter]
    fn count(&self) -> PyResult<u128> {
        Ok(self.inner.take()?.book.monitors().map(|one| u128::from(one.count())).sum())
    }

    /// The number of ticks ignored because their bar had closed, over all symbols.
    #[getter]
    fn late(&self) -> PyResult<u128> {
        Ok(self.inner.take()?.book.monitors().map(|one| u128::from(one.late())).sum())
    }

    /// Forget every tick taken. The positions stay.
    fn reset(&self) -> PyResult<()> {
        let mut inner = self.inner.take()?;
        inner.checked().1.reset();
        inner.dealing().reset();
        inner.time_like = None;
        Ok(())
    }

    /// The whole state, positions included, which `volshift.from_bytes` restores.
    ///
    /// Example:
    ///     >>> book = vs.Book(positions={"IBM": 1e6})
    ///     >>> vs.from_bytes(book.to_bytes()).positions
    ///     {'IBM': 1000000.0}
    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        let book = &self.inner.take()?.book;
        Ok(py.detach(|| state::save(book)))
    }

    fn __len__(&self) -> PyResult<usize> {
        Ok(self.inner.take()?.book.symbols().len())
    }

    fn __contains__(&self, symbol: &Bound<'_, PyAny>) -> PyResult<bool> {
        let Ok(symbol) = self::symbol(symbol) else { return Ok(false) };
        Ok(self.inner.take()?.book.monitor(&symbol).is_some())
    }

    #[getter]
    fn _time_like(&self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        Ok(self.inner.take()?.time_like.as_ref().map(|like| like.clone_ref(py)))
    }

    fn _set_time_like(&self, time_like: Option<Py<PyAny>>) -> PyResult<()> {
        self.inner.take()?.time_like = time_like;
        Ok(())
    }

    /// How many symbols have had no more than one bar.
    fn _count_single_bars(&self) -> PyResult<usize> {
        Ok(self.inner.take()?.book.monitors().filter(|monitor| monitor.count() <= 1).count())
    }

    fn _latest_price(&self, symbol: &Bound<'_, PyAny>) -> PyResult<Option<f64>> {
        let (symbol, book) = (self::symbol(symbol)?, &self.inner.take()?.book);
        Ok(book.monitor(&symbol).and_then(|monitor| monitor.latest_price()))
    }

    #[getter]
    fn _lacks_horizons(&self) -> PyResult<bool> {
        let book = &self.inner.take()?.book;
        let is_wanted = !book.blank().options().horizons.is_empty();
        Ok(is_wanted && book.monitors().any(|monitor| monitor.lacks_horizons()))
    }

    #[getter]
    fn _bar_length(&self) -> PyResult<Option<i64>> {
        Ok(self.inner.take()?.book.bar_length())
    }

    #[getter]
    fn _has_released_method(&self) -> PyResult<bool> {
        Ok(self.inner.take()?.book.has_released_method())
    }

    fn _has_numbers(&self) -> PyResult<bool> {
        Ok(matches!(self.inner.take()?.book.example_symbol(), Some(Symbol::Number(_))))
    }

    fn _options<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, self.inner.take()?.book.blank().options())?)
    }

    fn _monitor_bytes(&self, symbol: &Bound<'_, PyAny>) -> PyResult<Option<Vec<u8>>> {
        let symbol = self::symbol(symbol)?;
        Ok(self.inner.take()?.book.monitor(&symbol).map(state::save))
    }

    #[getter]
    fn _is_v3(&self) -> PyResult<bool> {
        Ok(self.inner.take()?.book.blank().constants().spans.is_some())
    }
}
