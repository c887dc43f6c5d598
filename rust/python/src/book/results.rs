//! A portfolio's risk, its profit under a scenario, and its record, as Python takes them.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_numerics::table::{Column, Table};
use volshift_portfolio::{Contribution, Greeks, Status, Valued};
use volshift_risk::book::{self as core, Assessment, Journal, Plan, ReleasedRisk, Stamp, Symbol};
use volshift_risk::monitor::NO_TIME;
use volshift_risk::time::DAY;

use super::names;
use crate::bridge;

pub const STATUSES: [Status; 6] =
    [Status::Ok, Status::Proxied, Status::Behind, Status::Young, Status::Stale, Status::Unseen];

/// Columns of text: each one's name, and its cells.
type Texts = Vec<(String, Vec<Option<String>>)>;

/// A portfolio's risk. What needs pool v3 is None or empty with an older one.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Risk {
    value_at_risk: Option<f64>,
    expected_shortfall: Option<f64>,
    volatility: Option<f64>,
    gross: f64,
    net: f64,
    nav: Option<f64>,
    currency: Option<String>,
    scenarios: usize,
    /// The holdings' symbols and figures; and unless all are plain positions, their paths and labels.
    symbols: Py<PyList>,
    columns: Py<PyAny>,
    texts: Texts,
    nodes: Vec<Node>,
    uncovered: Py<PyList>,
    apart: Py<PyList>,
    /// The places of the options that a user should hear of, and why.
    doubts: Py<PyAny>,
    coverage: Option<Py<Coverage>>,
}

/// A sub-portfolio.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
#[derive(Clone)]
pub struct Node {
    path: String,
    value_at_risk: Option<f64>,
    expected_shortfall: Option<f64>,
    contribution: Option<f64>,
    gross: f64,
    net: f64,
    /// The places of its holdings.
    lines: Vec<usize>,
    /// Whether the figures take in all of those.
    is_covered: bool,
}

/// How fresh each needed symbol's prices are.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Coverage {
    /// None if they are those of the holdings, one for one.
    symbols: Option<Py<PyList>>,
    /// The latest of the `last_times`, as an instant and a wall time.
    as_of: Option<(i64, i64)>,
    last_times: Py<PyArray1<i64>>,
    /// Indices into `STATUSES`.
    statuses: Py<PyArray1<u32>>,
    /// The largest of a day, a millisecond, a microsecond and a nanosecond that divides them all.
    grain: i64,
}

fn column(name: &str, cells: impl Iterator<Item = Option<f64>>) -> Column {
    Column::real(name, cells.map(|cell| cell.unwrap_or(f64::NAN)).collect())
}

fn table(py: Python<'_>, columns: Vec<Column>) -> PyResult<Py<PyAny>> {
    Ok(bridge::columns(py, Table { columns }).into_pyobject(py)?.unbind())
}

fn gross_and_net(exposures: impl Iterator<Item = f64>) -> (f64, f64) {
    exposures.fold((0.0, 0.0), |(gross, net), exposure| (gross + exposure.abs(), net + exposure))
}

/// The paths of a plan's lines, and then each label.
fn texts(plan: &Plan) -> Texts {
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

impl Risk {
    pub fn released(py: Python<'_>, found: &ReleasedRisk) -> PyResult<Self> {
        let each = || found.holdings.iter();
        let columns = vec![
            column("position", each().map(|one| one.position)),
            column("volatility", each().map(|one| one.volatility)),
            column("contribution", each().map(|one| one.contribution)),
        ];
        let (gross, net) = gross_and_net(each().filter_map(|one| one.position));
        let (volatility, nav, currency, texts, nodes, coverage) = Default::default();
        Ok(Self {
            value_at_risk: found.risk.map(|risk| risk.value_at_risk),
            expected_shortfall: found.risk.map(|risk| risk.expected_shortfall),
            scenarios: found.scenarios,
            symbols: names(py, each().map(|one| one.symbol))?.unbind(),
            columns: table(py, columns)?,
            uncovered: names(py, each().filter(|one| !one.covered).map(|one| one.symbol))?.unbind(),
            apart: names(py, each().filter(|one| one.apart).map(|one| one.symbol))?.unbind(),
            doubts: PyList::empty(py).into_any().unbind(),
            volatility,
            gross,
            net,
            nav,
            currency,
            texts,
            nodes,
            coverage,
        })
    }

    pub fn assessed(py: Python<'_>, found: &Assessment, walls: bool) -> PyResult<Self> {
        let Assessment { plan, measure, lines, factors, .. } = found;
        let (holdings, coverage) = (&plan.portfolio.holdings, found.coverage());
        let of_line = |name, cell: fn(&Valued) -> f64| {
            column(name, lines.iter().map(|one| one.as_ref().map(cell)))
        };
        let of_part = |name, cell: fn(Contribution) -> f64| {
            column(name, measure.contributions.iter().map(|one| one.map(cell)))
        };
        let volatility = |line: usize| factors[plan.factors_of(line).next()?].volatility;
        let mut columns = vec![
            of_line("position", Valued::exposure),
            column("volatility", (0..lines.len()).map(volatility)),
            of_part("contribution", |part| part.risk.expected_shortfall),
            of_part("var_contribution", |part| part.risk.value_at_risk),
            of_part("standalone_var", |part| part.standalone),
        ];
        let (gross, net) =
            gross_and_net(columns[0].values.iter().copied().filter(|size| !size.is_nan()));
        if !holdings.is_empty() {
            let greeks = Vec::from_iter(lines.iter().map(|one| one.as_ref()?.greeks()));
            let of_option = |name, cell: fn(Greeks) -> f64| {
                column(name, greeks.iter().map(|one| one.map(cell)))
            };
            columns.extend([
                of_option("delta", |own| own.delta),
                of_option("gamma", |own| own.gamma),
                of_option("vega", |own| own.vega),
                of_option("theta", |own| own.theta),
                of_option("implied_vol", |own| own.mark.vol),
                of_line("value", Valued::value),
            ]);
        }
        let is_covered = |line: usize| found.is_covered(line);
        let node = |core::Node { path, lines: own, risk }: &core::Node| {
            let (gross, net) = gross_and_net(
                own.iter().filter_map(|&at| lines[at].as_ref()).map(Valued::exposure),
            );
            let parts = own.iter().filter_map(|&at| measure.contributions[at]);
            Node {
                path: path.clone(),
                value_at_risk: risk.map(|risk| risk.value_at_risk),
                expected_shortfall: risk.map(|risk| risk.expected_shortfall),
                contribution: parts.map(|part| part.risk.expected_shortfall).reduce(|a, b| a + b),
                lines: own.clone(),
                is_covered: own.iter().copied().all(is_covered),
                gross,
                net,
            }
        };
        let uncovered = coverage.iter().filter(|(.., status)| !status.is_covered());
        let apart = plan.factors.iter().zip(factors).filter(|(_, seen)| seen.apart);
        Ok(Self {
            value_at_risk: measure.risk.map(|risk| risk.value_at_risk),
            expected_shortfall: measure.risk.map(|risk| risk.expected_shortfall),
            volatility: measure.volatility,
            nav: plan.nav(lines),
            currency: plan.portfolio.currency().map(str::to_owned),
            scenarios: measure.rows,
            symbols: names(py, (0..lines.len()).map(|line| plan.symbol(line)))?.unbind(),
            columns: table(py, columns)?,
            texts: texts(plan),
            nodes: found.nodes.iter().map(node).collect(),
            uncovered: names(py, uncovered.map(|(symbol, ..)| *symbol))?.unbind(),
            apart: names(py, apart.map(|(needed, _)| &needed.symbol))?.unbind(),
            doubts: pythonize::pythonize(py, &found.doubts())?.unbind(),
            coverage: Some(Py::new(
                py,
                Coverage::new(py, &coverage, !holdings.is_empty(), walls)?,
            )?),
            gross,
            net,
        })
    }
}

impl Coverage {
    fn new(
        py: Python<'_>,
        rows: &[(&Symbol<'static>, Option<Stamp>, Status)],
        with_symbols: bool,
        walls: bool,
    ) -> PyResult<Self> {
        let shown = |Stamp { time, wall }| if walls { wall } else { time };
        let last_times =
            Vec::from_iter(rows.iter().map(|(_, last, _)| last.map_or(NO_TIME, shown)));
        let statuses = Vec::from_iter(rows.iter().map(|&(.., status)| status as u32));
        let divides =
            |unit: i64| last_times.iter().all(|&time| time == NO_TIME || time % unit == 0);
        let symbols = with_symbols.then(|| names(py, rows.iter().map(|(symbol, ..)| *symbol)));
        Ok(Self {
            symbols: symbols.transpose()?.map(Bound::unbind),
            as_of: rows
                .iter()
                .filter_map(|(_, last, _)| *last)
                .max()
                .map(|last| (last.time, last.wall)),
            grain: [DAY, 1_000_000, 1_000].into_iter().find(|&unit| divides(unit)).unwrap_or(1),
            last_times: last_times.into_pyarray(py).unbind(),
            statuses: statuses.into_pyarray(py).unbind(),
        })
    }
}

/// What a portfolio makes under some moves.
#[pyclass(frozen, get_all, module = "volshift._native.book")]
pub struct Outcome {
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
    apart: Py<PyList>,
    absent: Py<PyList>,
}

impl Record {
    pub fn new(py: Python<'_>, journal: Journal) -> PyResult<Self> {
        let Journal { times, walls, table: Table { columns }, apart, absent, .. } = journal;
        Ok(Self {
            instants: times.into_pyarray(py).unbind(),
            walls: walls.into_pyarray(py).unbind(),
            columns: table(py, columns)?,
            apart: names(py, &apart)?.unbind(),
            absent: names(py, &absent)?.unbind(),
        })
    }
}
