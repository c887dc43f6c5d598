//! Backtests, and the rival methods that need no fit.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use volshift_risk::backtest::{self, Forecasts, ranking, rivals};

use crate::bridge::{self, Columns, Raise, Series};

/// The scorecard of `var` and any `es`, as a dict.
#[pyfunction]
fn judge<'py>(
    returns: Series<'py>,
    var: Series<'py>,
    es: Option<Series<'py>>,
    level: f64,
    simulations: usize,
    seed: u64,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = returns.py();
    let es = es.as_ref().map(|es| es.as_slice()).transpose()?;
    let forecasts = Forecasts { returns: returns.as_slice()?, var: var.as_slice()?, es, level };
    let scorecard =
        bridge::run(py, progress, |job| backtest::backtest(forecasts, simulations, seed, job))?;
    Ok(pythonize::pythonize(py, &scorecard)?)
}

/// The breaches by half-hour of the `walls`, and the statistic and p-value of their evenness.
#[pyfunction]
fn by_time_of_day<'py>(
    returns: Series<'py>,
    var: Series<'py>,
    es: Option<Series<'py>>,
    level: f64,
    walls: PyReadonlyArray1<'py, i64>,
) -> PyResult<(Columns<'py>, Option<(f64, f64)>)> {
    let es = es.as_ref().map(|es| es.as_slice()).transpose()?;
    let forecasts = Forecasts { returns: returns.as_slice()?, var: var.as_slice()?, es, level };
    let (table, test) = backtest::by_time_of_day(forecasts, walls.as_slice()?).raise()?;
    Ok((bridge::columns(returns.py(), table), test.map(|test| (test.statistic, test.p_value))))
}

/// Each return's volatility by its day's level and its time of day, for bars of `length`.
#[pyfunction]
fn diurnal_volatility<'py>(
    returns: Series<'py>,
    walls: PyReadonlyArray1<'py, i64>,
    length: i64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (py, returns, walls) = (returns.py(), returns.as_slice()?, walls.as_slice()?);
    let found =
        bridge::run(py, None, |job| backtest::diurnal_volatility(returns, walls, length, job));
    Ok(found?.into_pyarray(py))
}

/// The columns `var` and `es` of RiskMetrics.
#[pyfunction]
fn riskmetrics<'py>(returns: Series<'py>, level: f64, window: usize) -> PyResult<Columns<'py>> {
    let (py, returns) = (returns.py(), returns.as_slice()?);
    let table = bridge::run(py, None, |job| rivals::riskmetrics(returns, level, window, job))?;
    Ok(bridge::columns(py, table))
}

/// The columns `var` and `es` of historical simulation.
#[pyfunction]
fn historical<'py>(returns: Series<'py>, level: f64, window: usize) -> PyResult<Columns<'py>> {
    let (py, returns) = (returns.py(), returns.as_slice()?);
    let table = bridge::run(py, None, |job| rivals::historical(returns, level, window, job))?;
    Ok(bridge::columns(py, table))
}

/// A dict for each forecast, from its losses.
#[pyfunction]
fn rank<'py>(
    py: Python<'py>,
    losses: Vec<Series<'py>>,
    seed: u64,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let losses = losses.iter().map(|own| own.as_slice()).collect::<Result<Vec<_>, _>>()?;
    let ranks = bridge::run(py, progress, |job| ranking::rank(&losses, seed, job))?;
    Ok(pythonize::pythonize(py, &ranks)?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_FORECASTS", ranking::MAX_FORECASTS)?;
    module.add_function(wrap_pyfunction!(rank, module)?)?;
    module.add_function(wrap_pyfunction!(judge, module)?)?;
    module.add_function(wrap_pyfunction!(by_time_of_day, module)?)?;
    module.add_function(wrap_pyfunction!(diurnal_volatility, module)?)?;
    module.add_function(wrap_pyfunction!(riskmetrics, module)?)?;
    module.add_function(wrap_pyfunction!(historical, module)?)
}
