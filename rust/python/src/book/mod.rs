//! The book. `volshift._risk.book` adds its keyword arguments and frames.

pub mod arrow;
mod codes;
mod portfolio;
mod results;
mod watch;

use std::collections::BTreeMap;

use codes::{Indices, factorize};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use portfolio::{Held, Pairs, Selection, sizes};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyList, PyString};
use results::{Coverage, Node, Outcome, Record, Risk, STATUSES};
use volshift_filters::state;
use volshift_risk::book::{self as core, Answer, BookRows, Position, Question, Symbol};
use volshift_risk::monitor::{Misfit, Values};
use volshift_risk::time::Zone;
use volshift_ticks::sense::{SenseChecks, Symbols, key};
use watch::Inner;

use crate::bridge::{self, Exclusive, Raise, number, parse};
use crate::callbacks::REFUSAL;
use crate::filters::Filter;
use crate::monitor::{self, Reading, RowArrays, TickArrays, plans};
use crate::ticks::survey::{closes, warn};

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

fn optional_symbol(given: Option<Bound<'_, PyAny>>) -> PyResult<Option<Symbol<'static>>> {
    given.map(|given| Ok(symbol(&given)?.to_static())).transpose()
}

type BookEvent<'py> = (Option<Bound<'py, PyAny>>, plans::PlainEvent);
type BookCalendar<'py> = (plans::PlainCalendar, Vec<Option<Bound<'py, PyAny>>>);
type Periods = Vec<(i64, i64, f64)>;
/// Symbols, each row's index into them, and the rows.
type BookArrays<'py> = (Bound<'py, PyList>, Indices<'py>, RowArrays<'py>);

fn book_arrays(py: Python<'_>, rows: BookRows) -> PyResult<BookArrays<'_>> {
    let BookRows { symbols, codes, rows } = rows;
    Ok((names(py, &symbols)?, codes.into_pyarray(py), monitor::row_arrays(py, rows)))
}

#[inline]
fn warn_of_model(py: Python<'_>, found: Option<(Symbol<'static>, Misfit)>) -> PyResult<()> {
    let named = found.map(|(symbol, found)| name(py, &symbol).map(|symbol| (symbol, found)));
    monitor::warn_of_model(py, named.transpose()?)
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

    pub fn with_watch<T>(&self, work: impl FnOnce(&mut SenseChecks) -> T) -> PyResult<T> {
        Ok(work(self.inner.take()?.watched().1))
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
        let watch = monitor::watch(book.blank());
        Ok(Self { inner: Exclusive::new(Inner::new(book, watch)) })
    }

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
        let (book, watch) = inner.watched();
        let has_bad_range = plans::screen(&mut tick, || book.blank_of(&symbol));
        let reading = book.update(&symbol, tick).raise()?.cloned();
        let like = || time.map(|time| time.clone().unbind());
        let own = || book.monitor(&symbol).unwrap_or(book.blank());
        let reading = reading
            .map(|reading| Reading::new(reading, own(), like()).laid_out(book.blank().layout()));
        watch.tick(key(&symbol), tick);
        let findings = watch.take();
        inner.time_like = like().or(inner.time_like.take());
        let found = reading.as_ref().and_then(|_| inner.take_misfit(Some(&symbol)));
        drop(inner);
        warn_of_model(value.py(), found)?;
        plans::warn_of_range(value.py(), has_bad_range)?;
        warn(value.py(), findings, |_| given).map(|()| reading)
    }

    /// Set a symbol's money exposure: negative if short, and 0 to close the position.
    ///
    /// It replaces all that was held in the symbol, which need not have been seen. `InputError`
    /// unless the value is a finite number.
    ///
    /// Example:
    ///     >>> book = vs.Book()
    ///     >>> book.set_position("IBM", -250_000)
    ///     >>> book.positions
    ///     {'IBM': -250000.0}
    fn set_position(&self, symbol: &Bound<'_, PyAny>, value: &Bound<'_, PyAny>) -> PyResult<()> {
        let symbol = self::symbol(symbol)?;
        let value = number(&format!("the position in {symbol}"), value)?;
        self.inner.take()?.dealing().set_position(&symbol, value).raise()
    }

    /// Hold so many units of a symbol, whose exposure then follows its latest price.
    ///
    /// It replaces all that was held in it. `InputError` unless the book's values are prices.
    ///
    /// Example:
    ///     >>> book = vs.Book()
    ///     >>> bar = book.update("IBM", 100.0)
    ///     >>> book.set_quantity("IBM", 50)
    ///     >>> book.positions
    ///     {'IBM': 5000.0}
    fn set_quantity(&self, symbol: &Bound<'_, PyAny>, units: &Bound<'_, PyAny>) -> PyResult<()> {
        let symbol = self::symbol(symbol)?;
        let units = number(&format!("the quantity of {symbol}"), units)?;
        self.inner.take()?.dealing().hold(&symbol, Position::Units(units)).raise()
    }

    /// Multiply a symbol's remembered prices: by 0.5 before a two-for-one share split.
    ///
    /// For a "split", its quantities and those of its options are divided by the factor, and their
    /// strikes multiplied, which keeps their exposures. For a "roll" or a "dividend" they stay.
    /// `InputError` for a symbol that the book has neither seen nor holds.
    ///
    /// Example:
    ///     >>> book = vs.Book()
    ///     >>> bar = book.update("IBM", 100.0)
    ///     >>> book.set_quantity("IBM", 50)
    ///     >>> book.rebase("IBM", 0.5)
    ///     >>> book.quantities, book.positions
    ///     ({'IBM': 100.0}, {'IBM': 5000.0})
    #[pyo3(signature = (symbol, factor, *, kind="split"))]
    fn rebase(
        &self,
        symbol: &Bound<'_, PyAny>,
        factor: &Bound<'_, PyAny>,
        kind: &str,
    ) -> PyResult<()> {
        if !["split", "roll", "dividend"].contains(&kind) {
            let rule = r#""split", "roll" or "dividend""#;
            return Err(PyErr::from_value(REFUSAL.call(symbol.py(), ("kind", rule, kind))?));
        }
        let (symbol, factor) = (self::symbol(symbol)?, number("factor", factor)?);
        self.inner.take()?.book.rebase(&symbol, factor, kind == "split").raise()?;
        self.with_watch(|watch| watch.rebase(key(&symbol)))
    }

    /// Give a symbol's history and holdings to its new name.
    ///
    /// `InputError` if the book has neither seen nor holds the old one, or has seen the new one, and
    /// with pool "v1" or "v2".
    ///
    /// Example:
    ///     >>> book = vs.Book(quantities={"FB": 10})
    ///     >>> bar = book.update("FB", 200.0)
    ///     >>> book.rename("FB", "META")
    ///     >>> book.symbols, book.positions
    ///     (['META'], {'META': 2000.0})
    fn rename(&self, old: &Bound<'_, PyAny>, new: &Bound<'_, PyAny>) -> PyResult<()> {
        let (old, new, mut inner) = (symbol(old)?, symbol(new)?, self.inner.take()?);
        inner.dealing().rename(&old, &new).raise().map(|()| inner.watch_anew())
    }

    /// Forget a symbol, and close whatever is held in it.
    ///
    /// `InputError` if the book has neither seen nor holds it, and with pool "v1" or "v2".
    ///
    /// Example:
    ///     >>> book = vs.Book(positions={"TWTR": 1e6})
    ///     >>> bar = book.update("TWTR", 54.2)
    ///     >>> book.remove("TWTR")
    ///     >>> book.symbols, book.positions
    ///     ([], {})
    fn remove(&self, symbol: &Bound<'_, PyAny>) -> PyResult<()> {
        let (symbol, mut inner) = (self::symbol(symbol)?, self.inner.take()?);
        inner.dealing().remove(&symbol).raise().map(|()| inner.watch_anew())
    }

    /// The units of each symbol that is held as a quantity, as a new dict.
    #[getter]
    fn quantities<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let quantities = PyDict::new(py);
        for (symbol, units) in self.inner.take()?.book.portfolio().quantities() {
            quantities.set_item(name(py, symbol)?, units)?;
        }
        Ok(quantities)
    }

    /// The money exposure in each symbol, as a new dict. It has one once its prices are known.
    #[getter]
    fn positions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let positions = PyDict::new(py);
        for (symbol, exposure) in self.inner.take()?.book.exposures() {
            exposure
                .map(|exposure| positions.set_item(name(py, &symbol)?, exposure))
                .transpose()?;
        }
        Ok(positions)
    }

    /// The net asset value: as it was given, or else the holdings' market value if that is positive.
    #[getter]
    fn nav(&self) -> PyResult<Option<f64>> {
        Ok(self.inner.take()?.book.nav())
    }

    /// The currency of its figures; None if that is not named.
    #[getter]
    fn currency(&self) -> PyResult<Option<String>> {
        Ok(self.inner.take()?.book.portfolio().currency().map(str::to_owned))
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
        inner.watched().1.reset();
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

    fn _set_zone(&self, symbol: &Bound<'_, PyAny>, zone: &str) -> PyResult<()> {
        let (symbol, zone) = (self::symbol(symbol)?, Zone::get(zone).raise()?);
        self.inner.take()?.book.set_zone(&symbol, zone).raise()
    }

    /// The zones of the symbols that have their own, where the symbols are text.
    fn _zones(&self) -> PyResult<Vec<(String, String)>> {
        let inner = self.inner.take()?;
        let named = inner.book.overridden().filter_map(|(symbol, options)| match symbol {
            Symbol::Text(text) => {
                Some((text.to_string(), options.zone.as_ref()?.name().to_owned()))
            }
            Symbol::Number(_) => None,
        });
        Ok(named.collect())
    }

    fn _set_values(&self, symbol: &Bound<'_, PyAny>, values: &Bound<'_, PyAny>) -> PyResult<()> {
        self.inner.take()?.dealing().set_values(&self::symbol(symbol)?, parse(values)?).raise()
    }

    /// The kinds of values of the symbols that have their own.
    fn _values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let book = &self.inner.take()?.book;
        let each = book.overridden().map(|(symbol, options)| (symbol, options.values));
        let own: BTreeMap<_, Values> =
            each.filter(|&(_, own)| own != book.blank().options().values).collect();
        Ok(pythonize::pythonize(py, &own)?)
    }

    fn _set_models(
        &self,
        models: Vec<(Bound<'_, PyAny>, Option<Bound<'_, Filter>>)>,
    ) -> PyResult<()> {
        let live = |(own, filter)| Ok((symbol(&own)?.to_static(), monitor::model(filter)?));
        let (models, mut inner) =
            (models.into_iter().map(live).collect::<PyResult<_>>()?, self.inner.take()?);
        inner.has_said_misfit = false;
        inner.book.set_models(models).raise()
    }

    /// The symbols that were given a model of their own.
    fn _modelled<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        names(py, self.inner.take()?.book.modelled())
    }

    fn _replace_portfolio(&self, held: Held<'_>, keep_marks: bool) -> PyResult<()> {
        let mut inner = self.inner.take()?;
        let portfolio = held.read(&inner.book)?;
        inner.dealing().replace_portfolio(portfolio, keep_marks).raise()
    }

    fn _mark_options(&self) -> PyResult<()> {
        self.inner.take()?.book.mark_options();
        Ok(())
    }

    /// The holdings, and then the plain positions as holdings too.
    fn _holdings<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, &self.inner.take()?.book.all_holdings())?)
    }

    fn _accounts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, &self.inner.take()?.book.portfolio().accounts)?)
    }

    fn _set_accounts(&self, accounts: &Bound<'_, PyAny>) -> PyResult<()> {
        self.inner.take()?.dealing().set_accounts(parse(accounts)?).raise()
    }

    /// The symbols whose prices the portfolio needs.
    fn _needed<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        names(py, self.inner.take()?.book.plan().factors.iter().map(|needed| &needed.symbol))
    }

    /// The paths of the sub-portfolios, each after its parent.
    fn _paths(&self) -> PyResult<Vec<String>> {
        let book = &self.inner.take()?.book;
        Ok(book.portfolio().nodes().into_iter().map(|(path, _)| path.into()).collect())
    }

    /// Say that these symbols are to come.
    fn _expect(&self, symbols: Vec<Bound<'_, PyAny>>) -> PyResult<()> {
        let symbols = symbols.iter().map(symbol).collect::<PyResult<Vec<_>>>()?;
        self.inner.take()?.dealing().expect(&symbols);
        Ok(())
    }

    /// Forget and give the symbols that are not needed, and have been silent for so long.
    fn _forget<'py>(
        &self,
        py: Python<'py>,
        silence: i64,
        now: i64,
    ) -> PyResult<Bound<'py, PyList>> {
        let mut inner = self.inner.take()?;
        let gone = inner.book.forget(silence, now).raise()?;
        if !gone.is_empty() {
            inner.watch_anew();
        }
        names(py, &gone)
    }

    /// How many symbols have had no more than one bar.
    fn _count_newborn(&self) -> PyResult<usize> {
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

    fn _follow_positions(&self) -> PyResult<()> {
        self.inner.take()?.book.follow_positions();
        Ok(())
    }

    fn _stop_record(&self) -> PyResult<()> {
        self.inner.take()?.book.stop_record();
        Ok(())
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

    fn _add_events(
        &self,
        events: Vec<(Option<Bound<'_, PyAny>>, plans::PlainEvent)>,
        replaces: bool,
    ) -> PyResult<()> {
        let live = |(own, event)| Ok((optional_symbol(own)?, plans::event(event)?));
        let events = events.into_iter().map(live).collect::<PyResult<_>>()?;
        self.inner.take()?.book.add_events(events, replaces).raise()
    }

    /// Those that are not over, each after its symbol; None if it has been given none.
    fn _events<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<BookEvent<'py>>>> {
        let plain = |(own, event): (Option<Symbol>, _)| {
            Ok((own.map(|own| name(py, &own)).transpose()?, plans::plain(&event)))
        };
        self.inner.take()?.book.events().map(|all| all.into_iter().map(plain).collect()).transpose()
    }

    /// Each calendar and its symbols, of which None stands for all that have no other.
    fn _set_calendars(&self, calendars: Vec<BookCalendar<'_>>) -> PyResult<()> {
        let live = |(calendar, symbols): BookCalendar| {
            Ok((
                plans::calendar(calendar)?,
                symbols.into_iter().map(optional_symbol).collect::<PyResult<_>>()?,
            ))
        };
        let calendars = calendars.into_iter().map(live).collect::<PyResult<_>>()?;
        self.inner.take()?.book.set_calendars(calendars).raise()
    }

    /// The fewest days from a symbol's latest daily bar to the next that it expects.
    fn _days_to_next(&self) -> PyResult<Option<i64>> {
        let book = &self.inner.take()?.book;
        let latest = book.monitors().filter_map(|one| one.last_time()).max();
        Ok(book
            .monitors()
            .filter(|one| one.last_time() == latest)
            .filter_map(|one| one.days_to_next())
            .min())
    }

    #[getter]
    fn _is_v3(&self) -> PyResult<bool> {
        Ok(self.inner.take()?.book.blank().constants().spans.is_some())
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
        let watch = inner.watched().1;
        watch.skim((Symbols(&own, Some(codes)), ticks), bars, had_late);
        let findings = watch.take();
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

    fn _risk(
        &self,
        py: Python<'_>,
        question: &Bound<'_, PyAny>,
        selection: Selection<'_>,
        walls: bool,
    ) -> PyResult<Risk> {
        let (level, horizon, is_historical, with_nodes) = question.extract()?;
        let (book, question) =
            (&self.inner.take()?.book, Question { level, horizon, is_historical, with_nodes });
        if let Some(money) = selection.money()?
            && let Some(found) =
                bridge::run(py, None, |job| book.risk_resized(&money, question, job))?
        {
            return Risk::assessed(py, &found, walls);
        }
        let instead = selection.read(book)?;
        match bridge::run(py, None, |job| book.risk(instead.as_ref(), question, job))? {
            Answer::Assessed(found) => Risk::assessed(py, &found, walls),
            Answer::Released(found) => Risk::released(py, &found),
        }
    }

    fn _stress(
        &self,
        py: Python<'_>,
        moves: Pairs<'_>,
        propagate: bool,
        selection: Selection<'_>,
    ) -> PyResult<Outcome> {
        let moves = Vec::from_iter(
            sizes("each move", &moves)?.into_iter().map(|(one, gain)| (one.to_static(), gain)),
        );
        let book = &self.inner.take()?.book;
        let held = selection.read_or_own(book)?;
        Outcome::new(py, bridge::run(py, None, |job| book.stress(held, &moves, propagate, job))?)
    }

    fn _profit_today(&self, py: Python<'_>, selection: Selection<'_>) -> PyResult<Outcome> {
        let book = &self.inner.take()?.book;
        let held = selection.read_or_own(book)?;
        Outcome::new(py, bridge::run(py, None, |_| book.profit_today(held))?)
    }

    /// Each period's first and last date and its profit; and the symbols that are left out.
    fn _worst_periods<'py>(
        &self,
        py: Python<'py>,
        days: usize,
        count: usize,
    ) -> PyResult<(Periods, Bound<'py, PyList>)> {
        let book = &self.inner.take()?.book;
        let (periods, left) = bridge::run(py, None, |job| book.worst_periods(days, count, job))?;
        Ok((
            periods.into_iter().map(|one| (one.start, one.end, one.profit)).collect(),
            names(py, &left)?,
        ))
    }

    /// The VaR of `before`, and after each cause of its change into this book's.
    fn _explain(
        &self,
        before: &Bound<'_, Self>,
        level: f64,
        days: Option<usize>,
    ) -> PyResult<[Option<f64>; 5]> {
        let (py, before) = (before.py(), before.get());
        // Every thread takes two books in the same order, so none waits for one that waits for it.
        let is_reversed = std::ptr::from_ref(before) < std::ptr::from_ref(self);
        let [first, second] = if is_reversed { [before, self] } else { [self, before] };
        let first = &first.inner.take()?.book;
        let second = (!std::ptr::eq(self, before)).then(|| second.inner.take()).transpose()?;
        let second = second.as_ref().map_or(first, |second| &second.book);
        let [book, before] = if is_reversed { [second, first] } else { [first, second] };
        bridge::run(py, None, |job| book.explain(before, level, days, job))
    }

    fn _covariance<'py>(
        &self,
        py: Python<'py>,
        symbols: Vec<Bound<'py, PyAny>>,
        days: Option<usize>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let symbols = symbols.iter().map(symbol).collect::<PyResult<Vec<_>>>()?;
        let book = &self.inner.take()?.book;
        Ok(bridge::run(py, None, |job| book.covariance(&symbols, days, job))?.into_pyarray(py))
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
