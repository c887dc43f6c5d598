//! What a book holds.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use volshift_risk::book::Position;
use volshift_ticks::sense::key;

use super::portfolio::Held;
use super::{Book, name, names, symbol};
use crate::bridge::{Raise, number, parse};
use crate::callbacks::REFUSAL;

#[pymethods]
impl Book {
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
        self.with_checks(|checks| checks.rebase(key(&symbol)))
    }

    /// Give a symbol's history and holdings to its new name.
    ///
    /// `InputError` if the book has neither seen nor holds the old one, or has seen the new one,
    /// and with pool "v1" or "v2".
    ///
    /// Example:
    ///     >>> book = vs.Book(quantities={"FB": 10})
    ///     >>> bar = book.update("FB", 200.0)
    ///     >>> book.rename("FB", "META")
    ///     >>> book.symbols, book.positions
    ///     (['META'], {'META': 2000.0})
    fn rename(&self, old: &Bound<'_, PyAny>, new: &Bound<'_, PyAny>) -> PyResult<()> {
        let (old, new, mut inner) = (symbol(old)?, symbol(new)?, self.inner.take()?);
        inner.dealing().rename(&old, &new).raise().map(|()| inner.restart_checks())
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
        inner.dealing().remove(&symbol).raise().map(|()| inner.restart_checks())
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

    /// The net asset value as given, or else the holdings' market value if that is positive.
    #[getter]
    fn nav(&self) -> PyResult<Option<f64>> {
        Ok(self.inner.take()?.book.nav())
    }

    /// The currency of its figures; None if that is not named.
    #[getter]
    fn currency(&self) -> PyResult<Option<String>> {
        Ok(self.inner.take()?.book.portfolio().currency().map(str::to_owned))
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

    fn _follow_positions(&self) -> PyResult<()> {
        self.inner.take()?.book.follow_positions();
        Ok(())
    }

    fn _stop_record(&self) -> PyResult<()> {
        self.inner.take()?.book.stop_record();
        Ok(())
    }
}
