//! A portfolio's profit under a scenario, and its record, as Python takes them.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_numerics::table::{Column, Table};
use volshift_portfolio::Valued;
use volshift_risk::book::{self as core, Journal, Plan};

use super::names;
use crate::bridge;

/// Columns of text: each one's name, and its cells.
pub type Texts = Vec<(String, Vec<Option<String>>)>;

pub fn column(name: &str, cells: impl Iterator<Item = Option<f64>>) -> Column {
    Column::real(name, cells.map(|cell| cell.unwrap_or(f64::NAN)).collect())
}

pub fn table(py: Python<'_>, columns: Vec<Column>) -> PyResult<Py<PyAny>> {
    Ok(bridge::columns(py, Table { columns }).into_pyobject(py)?.unbind())
}

/// The paths of a plan's lines, and then each label.
pub fn texts(plan: &Plan) -> Texts {
    let (holdings, mut texts) = (&plan.portfolio.holdings, Texts::new());
    if !holdings.is_empty() {
        let path = |line: usize| {
            Some(holdings.get(line).map_or_else(String::new, |one| one.portfolio.clone()))
        };
        texts.push(("portfolio".into(), (0..plan.lines()).map(path).collect()));
    }
    for (line, (name, text)) in holdings
        .iter()
        .enumerate()
        .flat_map(|(at, one)| one.labels.iter().map(move |label| (at, label)))
    {
        let place = texts.iter().position(|(own, _)| own == name).unwrap_or_else(|| {
            texts.push((name.clone(), vec![None; plan.lines()]));
            texts.len() - 1
        });
        texts[place].1[line] = Some(text.clone());
    }
    texts
}

/// What a portfolio makes under some moves.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Outcome {
    /// That of the holdings that can be valued.
    profit: f64,
    /// The holdings' symbols, their `position` and `pnl`, and their paths and labels.
    symbols: Py<PyList>,
    columns: Py<PyAny>,
    texts: Texts,
    /// Each sub-portfolio's path and profit.
    nodes: Vec<(String, f64)>,
    /// The symbols that are needed or named, and the move of each that has one.
    factors: Py<PyList>,
    moves: Vec<Option<f64>>,
}

impl Outcome {
    pub fn new(
        py: Python<'_>,
        core::Outcome { plan, lines, profits, gains }: core::Outcome,
    ) -> PyResult<Self> {
        let positions =
            column("position", lines.iter().map(|line| line.as_ref().map(Valued::exposure)));
        let sum = |own: Vec<usize>| {
            own.into_iter().filter_map(|line| profits[line]).fold(0.0, |a, b| a + b)
        };
        Ok(Self {
            profit: sum((0..lines.len()).collect()),
            symbols: names(py, (0..lines.len()).map(|line| plan.symbol(line)))?.unbind(),
            columns: table(py, vec![positions, column("pnl", profits.iter().copied())])?,
            texts: texts(&plan),
            nodes: plan
                .portfolio
                .nodes()
                .into_iter()
                .map(|(path, own)| (path.into(), sum(own)))
                .collect(),
            factors: names(py, plan.factors.iter().map(|needed| &needed.symbol))?.unbind(),
            moves: gains,
        })
    }
}

/// The portfolio's rows from a replay.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Record {
    instants: Py<PyArray1<i64>>,
    walls: Py<PyArray1<i64>>,
    columns: Py<PyAny>,
    nonsynchronous: Py<PyList>,
    absent: Py<PyList>,
}

impl Record {
    pub fn new(py: Python<'_>, journal: Journal) -> PyResult<Self> {
        let Journal { times, walls, table: Table { columns }, nonsynchronous, absent, .. } =
            journal;
        Ok(Self {
            instants: times.into_pyarray(py).unbind(),
            walls: walls.into_pyarray(py).unbind(),
            columns: table(py, columns)?,
            nonsynchronous: names(py, &nonsynchronous)?.unbind(),
            absent: names(py, &absent)?.unbind(),
        })
    }
}
