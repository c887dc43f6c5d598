//! Backtests, and the rival methods that need no fit.

use pyo3::prelude::*;
use volshift_risk::backtest::{self, Forecasts, rivals};

use crate::bridge::{self, Columns, Series};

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

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(judge, module)?)?;
    module.add_function(wrap_pyfunction!(riskmetrics, module)?)?;
    module.add_function(wrap_pyfunction!(historical, module)?)
}
