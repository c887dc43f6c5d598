//! What a book holds, into Rust, and the portfolio that a question is about.

use std::sync::Arc;

use pyo3::prelude::*;
use volshift_risk::book::{Book, Holding, Portfolio, Position, Symbol};

use super::symbol;
use crate::bridge::{Raise, number, parse};

pub type Pairs<'py> = Vec<(Bound<'py, PyAny>, Bound<'py, PyAny>)>;

pub fn sizes<'a>(what: &str, pairs: &'a Pairs<'_>) -> PyResult<Vec<(Symbol<'a>, f64)>> {
    pairs.iter().map(|(name, size)| Ok((symbol(name)?, number(what, size)?))).collect()
}

/// A `volshift._risk.portfolio.question.Held`.
#[derive(FromPyObject)]
pub struct Held<'py> {
    positions: Pairs<'py>,
    quantities: Pairs<'py>,
    holdings: Bound<'py, PyAny>,
}

impl Held<'_> {
    pub fn read(&self, book: &Book) -> PyResult<Portfolio> {
        let (money, units) =
            (sizes("each position", &self.positions)?, sizes("each quantity", &self.quantities)?);
        let money = money.into_iter().map(|(symbol, size)| (symbol, Position::Money(size)));
        let units = units.into_iter().map(|(symbol, size)| (symbol, Position::Units(size)));
        book.alternative(&Vec::from_iter(money.chain(units)), parse(&self.holdings)?).raise()
    }
}

/// A `volshift._risk.portfolio.question.Selection`.
#[derive(FromPyObject)]
pub struct Selection<'py> {
    instead: Option<Held<'py>>,
    trade: Option<Held<'py>>,
    portfolio: Option<String>,
}

impl Selection<'_> {
    /// `None` for the book's own portfolio.
    pub fn read(&self, book: &Book) -> PyResult<Option<Arc<Portfolio>>> {
        let instead = self.instead.as_ref().map(|held| held.read(book)).transpose()?;
        let whole = instead.as_ref().unwrap_or(book.portfolio());
        let part = self.portfolio.as_ref().map(|node| whole.within(node)).transpose().raise()?;
        let Some(trade) = &self.trade else { return Ok(part.or(instead).map(Arc::new)) };
        let (before, more) =
            (part.unwrap_or_else(|| whole.clone()), parse::<Vec<Holding>>(&trade.holdings)?);
        let after =
            book.after_trade((before, whole), &sizes("each trade", &trade.positions)?, more);
        Ok(Some(Arc::new(after.raise()?)))
    }

    /// Its trade, if that is only money, and is added to all that the book holds.
    pub fn money(&self) -> PyResult<Option<Vec<(Symbol<'_>, f64)>>> {
        match self {
            Self { instead: None, portfolio: None, trade: Some(trade) }
                if trade.holdings.is_empty()? =>
            {
                sizes("each trade", &trade.positions).map(Some)
            }
            _ => Ok(None),
        }
    }

    pub fn read_or_own(&self, book: &Book) -> PyResult<Arc<Portfolio>> {
        Ok(self.read(book)?.unwrap_or_else(|| book.portfolio().clone()))
    }
}
