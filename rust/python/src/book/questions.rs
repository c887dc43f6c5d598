//! What a book is asked about its portfolio.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_risk::book::{Answer, Question};

use super::portfolio::{Pairs, Selection, sizes};
use super::results::Outcome;
use super::risk::Risk;
use super::{Book, names, symbol};
use crate::bridge;

type Periods = Vec<(i64, i64, f64)>;

#[pymethods]
impl Book {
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
            return Risk::assessed(py, found, walls);
        }
        let instead = selection.read(book)?;
        match bridge::run(py, None, |job| book.risk(instead.as_ref(), question, job))? {
            Answer::Assessed(found) => Risk::assessed(py, found, walls),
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
}
