//! A portfolio's risk, as Python takes it.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;
use volshift_numerics::table::Column;
use volshift_portfolio::{Contribution, Greeks, Status, Valued};
use volshift_risk::book::{self as core, Assessment, ReleasedRisk, Stamp, Symbol};
use volshift_risk::monitor::NO_TIME;
use volshift_risk::time::DAY;

use super::names;
use super::results::{Texts, column, table, texts};

pub const STATUSES: [Status; 6] =
    [Status::Ok, Status::Proxied, Status::Behind, Status::Young, Status::Stale, Status::Unseen];

/// What needs pool v3 is None or empty with an older one.
#[pyclass(frozen, module = "volshift._native.book")]
pub struct Risk {
    #[pyo3(get)]
    value_at_risk: Option<f64>,
    #[pyo3(get)]
    expected_shortfall: Option<f64>,
    #[pyo3(get)]
    volatility: Option<f64>,
    #[pyo3(get)]
    gross: f64,
    #[pyo3(get)]
    net: f64,
    #[pyo3(get)]
    nav: Option<f64>,
    #[pyo3(get)]
    currency: Option<String>,
    #[pyo3(get)]
    scenarios: usize,
    #[pyo3(get)]
    nodes: Vec<Node>,
    #[pyo3(get)]
    uncovered: Py<PyList>,
    #[pyo3(get)]
    nonsynchronous: Py<PyList>,
    /// The places of the options that a user should hear of, and why.
    #[pyo3(get)]
    doubts: Py<PyAny>,
    holdings: Holdings,
}

/// What each holding's figures are made from, once asked for. A check before a trade needs none.
enum Holdings {
    /// Whether times are to be wall times.
    Assessed(Assessment, bool),
    Released(Py<PyList>, Vec<Column>),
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

#[pymethods]
impl Node {
    /// Its path, and then its figures in the order of `PortfolioRisk.portfolios`.
    #[getter]
    fn row(&self) -> (&str, Option<f64>, Option<f64>, Option<f64>, f64, f64) {
        let Self { value_at_risk, expected_shortfall, contribution, gross, net, .. } = *self;
        (&self.path, value_at_risk, expected_shortfall, contribution, gross, net)
    }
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

fn gross_and_net(exposures: impl Iterator<Item = f64>) -> (f64, f64) {
    exposures.fold((0.0, 0.0), |(gross, net), exposure| (gross + exposure.abs(), net + exposure))
}

fn columns(Assessment { plan, measure, lines, factors, .. }: &Assessment) -> Vec<Column> {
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
    if !plan.portfolio.holdings.is_empty() {
        let greeks = Vec::from_iter(lines.iter().map(|one| one.as_ref()?.greeks()));
        let of_option =
            |name, cell: fn(Greeks) -> f64| column(name, greeks.iter().map(|one| one.map(cell)));
        columns.extend([
            of_option("delta", |own| own.delta),
            of_option("gamma", |own| own.gamma),
            of_option("vega", |own| own.vega),
            of_option("theta", |own| own.theta),
            of_option("implied_vol", |own| own.mark.vol),
            of_line("value", Valued::value),
        ]);
    }
    columns
}

#[pymethods]
impl Risk {
    /// Whether it is by the method of pools v1 and v2.
    #[getter]
    fn is_released(&self) -> bool {
        matches!(self.holdings, Holdings::Released(..))
    }

    /// The holdings' symbols.
    #[getter]
    fn symbols<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        match &self.holdings {
            Holdings::Assessed(Assessment { plan, .. }, _) => {
                names(py, (0..plan.lines()).map(|line| plan.symbol(line)))
            }
            Holdings::Released(symbols, _) => Ok(symbols.bind(py).clone()),
        }
    }

    /// Their figures.
    #[getter]
    fn columns(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        match &self.holdings {
            Holdings::Assessed(found, _) => table(py, columns(found)),
            Holdings::Released(_, columns) => table(py, columns.clone()),
        }
    }

    /// Their paths and labels, unless all are plain positions.
    #[getter]
    fn texts(&self) -> Texts {
        match &self.holdings {
            Holdings::Assessed(found, _) => texts(&found.plan),
            Holdings::Released(..) => Texts::new(),
        }
    }

    #[getter]
    fn coverage(&self, py: Python<'_>) -> PyResult<Option<Coverage>> {
        let Holdings::Assessed(found, walls) = &self.holdings else { return Ok(None) };
        let has_holdings = !found.plan.portfolio.holdings.is_empty();
        Coverage::new(py, &found.coverage(), has_holdings, *walls).map(Some)
    }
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
        let (volatility, nav, currency, nodes) = Default::default();
        Ok(Self {
            value_at_risk: found.risk.map(|risk| risk.value_at_risk),
            expected_shortfall: found.risk.map(|risk| risk.expected_shortfall),
            scenarios: found.scenarios,
            holdings: Holdings::Released(
                names(py, each().map(|one| one.symbol))?.unbind(),
                columns,
            ),
            uncovered: names(py, each().filter(|one| !one.covered).map(|one| one.symbol))?.unbind(),
            nonsynchronous: names(
                py,
                each().filter(|one| one.nonsynchronous).map(|one| one.symbol),
            )?
            .unbind(),
            doubts: PyList::empty(py).into_any().unbind(),
            volatility,
            gross,
            net,
            nav,
            currency,
            nodes,
        })
    }

    pub fn assessed(py: Python<'_>, found: Assessment, walls: bool) -> PyResult<Self> {
        let (Assessment { plan, measure, lines, factors, .. }, coverage) =
            (&found, found.coverage());
        let (gross, net) = gross_and_net(lines.iter().flatten().map(Valued::exposure));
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
        let nonsynchronous =
            plan.factors.iter().zip(factors).filter(|(_, seen)| seen.nonsynchronous);
        Ok(Self {
            value_at_risk: measure.risk.map(|risk| risk.value_at_risk),
            expected_shortfall: measure.risk.map(|risk| risk.expected_shortfall),
            volatility: measure.volatility,
            nav: plan.nav(lines),
            currency: plan.portfolio.currency().map(str::to_owned),
            scenarios: measure.rows,
            nodes: found.nodes.iter().map(node).collect(),
            uncovered: names(py, uncovered.map(|(symbol, ..)| *symbol))?.unbind(),
            nonsynchronous: names(py, nonsynchronous.map(|(needed, _)| &needed.symbol))?.unbind(),
            doubts: pythonize::pythonize(py, &found.doubts())?.unbind(),
            gross,
            net,
            holdings: Holdings::Assessed(found, walls),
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
