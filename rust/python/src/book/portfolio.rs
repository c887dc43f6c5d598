//! A book's positions into Rust, and their risk and record back.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_numerics::table::{Column, Table};
use volshift_risk::book::{Book, Holding, Journal, Position, Symbol};

use super::{names, symbol};
use crate::bridge::{self, Columns, Raise, number};

type Pairs<'py> = Vec<(Bound<'py, PyAny>, Bound<'py, PyAny>)>;

/// Symbols with their money exposures, and symbols with their units.
#[derive(FromPyObject)]
pub struct Held<'py>(Pairs<'py>, Pairs<'py>);

impl Held<'_> {
    pub fn read(&self) -> PyResult<Vec<(Symbol<'_>, Position)>> {
        let money = self.0.iter().map(|(name, size)| {
            Ok((symbol(name)?, Position::Money(number("each position", size)?)))
        });
        let units = self.1.iter().map(|(name, size)| {
            Ok((symbol(name)?, Position::Units(number("each quantity", size)?)))
        });
        money.chain(units).collect()
    }
}

type Names<'py> = Bound<'py, PyList>;

/// VaR and ES, the number of scenarios, the positions' symbols and columns, those uncovered, and
/// those of them that keep a clock apart.
pub type RiskArrays<'py> =
    (Option<(f64, f64)>, usize, Names<'py>, Columns<'py>, Names<'py>, Names<'py>);

pub fn risk<'py>(
    py: Python<'py>,
    book: &Book,
    level: f64,
    horizon: Option<usize>,
    instead: Option<&[(Symbol, Position)]>,
) -> PyResult<RiskArrays<'py>> {
    let instead = instead.map(|given| book.alternative(given)).transpose().raise()?;
    let positions = instead.as_ref().unwrap_or(book.positions());
    let found = bridge::run(py, None, |job| book.risk_of(positions, level, horizon, job))?;
    let column = |name, cell: fn(&Holding) -> Option<f64>| {
        Column::real(name, found.holdings.iter().map(|one| cell(one).unwrap_or(f64::NAN)).collect())
    };
    let columns = vec![
        column("position", |holding| holding.position),
        column("volatility", |holding| holding.volatility),
        column("contribution", |holding| holding.contribution),
    ];
    let those = |wanted: fn(&&Holding) -> bool| {
        names(py, found.holdings.iter().filter(wanted).map(|holding| holding.symbol))
    };
    Ok((
        found.risk.map(|risk| (risk.value_at_risk, risk.expected_shortfall)),
        found.scenarios,
        those(|_| true)?,
        bridge::columns(py, Table { columns }),
        those(|holding| !holding.covered)?,
        those(|holding| holding.apart)?,
    ))
}

/// The portfolio's rows as instants, wall times and columns; and the positions that were apart.
pub type Record<'py> =
    (Bound<'py, PyArray1<i64>>, Bound<'py, PyArray1<i64>>, Columns<'py>, Names<'py>);

pub fn record(py: Python<'_>, journal: Journal) -> PyResult<Record<'_>> {
    let Journal { times, walls, table, apart, .. } = journal;
    Ok((
        times.into_pyarray(py),
        walls.into_pyarray(py),
        bridge::columns(py, table),
        names(py, &apart)?,
    ))
}
