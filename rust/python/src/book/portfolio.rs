//! A book's positions into Rust, and their risk and record back.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_numerics::table::{Column, Table};
use volshift_risk::book::{Book, Holding, Journal, PortfolioRisk, Position, Stamp, Status, Symbol};
use volshift_risk::monitor::NO_TIME;
use volshift_risk::time::DAY;

use super::{names, symbol};
use crate::bridge::{self, Raise, number};

type Pairs<'py> = Vec<(Bound<'py, PyAny>, Bound<'py, PyAny>)>;

fn sizes<'a>(what: &str, pairs: &'a Pairs<'_>) -> PyResult<Vec<(Symbol<'a>, f64)>> {
    pairs.iter().map(|(name, size)| Ok((symbol(name)?, number(what, size)?))).collect()
}

/// Symbols with their money exposures, and symbols with their units.
#[derive(FromPyObject)]
pub struct Held<'py>(Pairs<'py>, Pairs<'py>);

impl Held<'_> {
    pub fn read(&self) -> PyResult<Vec<(Symbol<'_>, Position)>> {
        let (money, units) = (sizes("each position", &self.0)?, sizes("each quantity", &self.1)?);
        let money = money.into_iter().map(|(symbol, size)| (symbol, Position::Money(size)));
        Ok(money
            .chain(units.into_iter().map(|(symbol, size)| (symbol, Position::Units(size))))
            .collect())
    }
}

/// A `volshift._risk.portfolio.question.Question`.
#[derive(FromPyObject)]
pub struct Question<'py> {
    level: f64,
    days: Option<usize>,
    is_historical: bool,
    instead: Option<Held<'py>>,
    trade: Option<Pairs<'py>>,
    walls: bool,
}

/// A portfolio's risk. What needs pool v3 is None with an older one.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Risk {
    value_at_risk: Option<f64>,
    expected_shortfall: Option<f64>,
    volatility: Option<f64>,
    gross: f64,
    net: f64,
    scenarios: usize,
    /// The positions' symbols, and their figures.
    symbols: Py<PyList>,
    columns: Py<PyAny>,
    uncovered: Py<PyList>,
    apart: Py<PyList>,
    coverage: Option<Py<Coverage>>,
}

/// How fresh each position's prices are.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Coverage {
    /// The latest of the `last_times`, as an instant and a wall time.
    as_of: Option<(i64, i64)>,
    last_times: Py<PyArray1<i64>>,
    /// Indices into `STATUSES`.
    statuses: Py<PyArray1<u32>>,
    /// The largest of a day, a millisecond, a microsecond and a nanosecond that divides them all.
    grain: i64,
}

pub const STATUSES: [Status; 5] =
    [Status::Ok, Status::Behind, Status::Young, Status::Stale, Status::Unseen];

pub fn risk(py: Python<'_>, book: &Book, question: &Question) -> PyResult<Risk> {
    let Question { level, days, is_historical, walls, .. } = *question;
    let instead = question.instead.as_ref().map(Held::read).transpose()?;
    let mut instead = instead.map(|given| book.alternative(&given)).transpose().raise()?;
    if let Some(trade) = &question.trade {
        let before = instead.unwrap_or_else(|| book.positions().clone());
        instead = Some(book.after_trade(before, &sizes("each trade", trade)?).raise()?);
    }
    let positions = instead.as_ref().unwrap_or(book.positions());
    let found = bridge::run(py, None, |job| match is_historical {
        true => book.historical_risk_of(positions, level, days.unwrap_or(1), job),
        false => book.risk_of(positions, level, days, job),
    })?;

    let column = |name, cell: fn(&Holding) -> Option<f64>| {
        Column::real(name, found.holdings.iter().map(|one| cell(one).unwrap_or(f64::NAN)).collect())
    };
    let mut columns = vec![
        column("position", |holding| holding.position),
        column("volatility", |holding| holding.volatility),
        column("contribution", |holding| holding.contribution),
    ];
    let mut coverage = None;
    if !book.has_released_method() {
        columns.push(column("var_contribution", |holding| holding.var_contribution));
        columns.push(column("standalone_var", |holding| holding.standalone_var));
        coverage = Some(Py::new(py, Coverage::new(py, &found, walls)?)?);
    }
    let exposures = || found.holdings.iter().filter_map(|holding| holding.position);
    Ok(Risk {
        value_at_risk: found.risk.map(|risk| risk.value_at_risk),
        expected_shortfall: found.risk.map(|risk| risk.expected_shortfall),
        volatility: found.volatility,
        gross: exposures().fold(0.0, |sum, exposure| sum + exposure.abs()),
        net: exposures().fold(0.0, |sum, exposure| sum + exposure),
        scenarios: found.scenarios,
        symbols: those(py, &found, |_| true)?,
        columns: bridge::columns(py, Table { columns }).into_pyobject(py)?.unbind(),
        uncovered: those(py, &found, |holding| !holding.covered)?,
        apart: those(py, &found, |holding| holding.apart)?,
        coverage,
    })
}

fn those(
    py: Python<'_>,
    found: &PortfolioRisk,
    is_wanted: fn(&&Holding) -> bool,
) -> PyResult<Py<PyList>> {
    Ok(names(py, found.holdings.iter().filter(is_wanted).map(|holding| holding.symbol))?.unbind())
}

impl Coverage {
    fn new(py: Python<'_>, found: &PortfolioRisk, walls: bool) -> PyResult<Self> {
        let shown = |Stamp { time, wall }| if walls { wall } else { time };
        let last_times: Vec<_> =
            found.holdings.iter().map(|one| one.last.map_or(NO_TIME, shown)).collect();
        let code = |one: &Holding| STATUSES.iter().position(|&status| Some(status) == one.status);
        let statuses: Vec<_> =
            found.holdings.iter().map(|one| code(one).unwrap_or(0) as u32).collect();
        let divides =
            |unit: i64| last_times.iter().all(|&time| time == NO_TIME || time % unit == 0);
        Ok(Self {
            as_of: found.as_of().map(|Stamp { time, wall }| (time, wall)),
            grain: [DAY, 1_000_000, 1_000].into_iter().find(|&unit| divides(unit)).unwrap_or(1),
            last_times: last_times.into_pyarray(py).unbind(),
            statuses: statuses.into_pyarray(py).unbind(),
        })
    }
}

/// The portfolio's rows from a replay.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Record {
    instants: Py<PyArray1<i64>>,
    walls: Py<PyArray1<i64>>,
    columns: Py<PyAny>,
    apart: Py<PyList>,
}

impl Record {
    pub fn new(py: Python<'_>, journal: Journal) -> PyResult<Self> {
        let Journal { times, walls, table, apart, .. } = journal;
        Ok(Self {
            instants: times.into_pyarray(py).unbind(),
            walls: walls.into_pyarray(py).unbind(),
            columns: bridge::columns(py, table).into_pyobject(py)?.unbind(),
            apart: names(py, &apart)?.unbind(),
        })
    }
}
