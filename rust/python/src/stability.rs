//! Stability tests, their limit distributions, and stochastic volatility.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pythonize::pythonize;
use volshift_numerics::table::Table;
use volshift_numerics::{Job, Result};
use volshift_stability::{self as stability, Paths, Reduced, emm, limit};

use crate::bridge::{self, Columns, Raise, Series, parse};

type Data<'py> = Bound<'py, PyAny>;
type Progress = Option<Py<PyAny>>;

/// The distribution of the three functionals of a path when there is no break.
#[pyclass(frozen, module = "volshift._native.stability")]
struct LimitDistribution(limit::LimitDistribution);

#[pymethods]
impl LimitDistribution {
    #[new]
    fn new(request: &Data<'_>, progress: Progress) -> PyResult<Self> {
        let (py, request) = (request.py(), parse(request)?);
        bridge::run(py, progress, |job| limit::LimitDistribution::new(&request, job)).map(Self)
    }

    fn p_value(&self, functional: &Data<'_>, statistic: f64) -> PyResult<f64> {
        self.0.p_value(parse(functional)?, statistic).raise()
    }

    fn critical_value(&self, functional: &Data<'_>, size: f64) -> PyResult<f64> {
        self.0.critical_value(parse(functional)?, size).raise()
    }
}

/// [`Paths`] as a dict.
#[derive(IntoPyObject)]
struct Outcome<'py> {
    observations: usize,
    parameters: usize,
    overidentified: usize,
    index: Bound<'py, PyArray1<i64>>,
    tests: Vec<TestOutcome<'py>>,
    estimates: Columns<'py>,
    failures: Vec<(usize, String)>,
    warnings: Vec<String>,
}

#[derive(IntoPyObject)]
struct TestOutcome<'py> {
    name: &'static str,
    family: &'static str,
    path: Bound<'py, PyArray1<f64>>,
    statistics: Option<[f64; 3]>,
    peak: Option<usize>,
    /// The statistics of one simulated series after another.
    replicates: Bound<'py, PyArray1<f64>>,
}

fn run_test(
    py: Python<'_>,
    progress: Progress,
    test: impl FnOnce(&Job) -> Result<Paths> + Send,
) -> PyResult<Outcome<'_>> {
    let (paths, reduced) = bridge::run(py, progress, |job| {
        let paths = test(job)?;
        let reduced: Vec<_> = paths.tests.iter().map(|test| Reduced::of(&test.path)).collect();
        Ok((paths, reduced))
    })?;
    let tests = paths.tests.into_iter().zip(reduced).map(|(test, reduced)| TestOutcome {
        name: test.name,
        family: test.family.name(),
        path: test.path.into_pyarray(py),
        statistics: reduced.map(|reduced| reduced.statistics),
        peak: reduced.map(|reduced| reduced.peak),
        replicates: test.replicates.into_flattened().into_pyarray(py),
    });
    let index: Vec<i64> = paths.index.into_iter().map(|row| row as i64).collect();
    Ok(Outcome {
        observations: paths.observations,
        parameters: paths.parameters,
        overidentified: paths.overidentified,
        index: index.into_pyarray(py),
        tests: tests.collect(),
        estimates: bridge::columns(py, Table { columns: paths.estimates }),
        failures: paths.failures,
        warnings: paths.warnings,
    })
}

#[pyfunction]
fn regression<'py>(
    y: Series<'py>,
    x: Series<'py>,
    robust: bool,
    search: &Data<'py>,
) -> PyResult<Outcome<'py>> {
    let (py, y, x, search) = (search.py(), y.as_slice()?, x.as_slice()?, parse(search)?);
    run_test(py, None, |job| stability::regression::test(y, x, robust, &search, job))
}

#[pyfunction]
fn scores<'py>(table: Series<'py>, rows: usize, search: &Data<'py>) -> PyResult<Outcome<'py>> {
    let (py, table, search) = (search.py(), table.as_slice()?, parse(search)?);
    run_test(py, None, |job| stability::scores::test(table, rows, &search, job))
}

#[pyfunction]
fn garch<'py>(
    values: Series<'py>,
    form: &Data<'py>,
    search: &Data<'py>,
    bootstrap: &Data<'py>,
    progress: Progress,
) -> PyResult<Outcome<'py>> {
    let (py, values) = (search.py(), values.as_slice()?);
    let (form, search, bootstrap) = (parse(form)?, parse(search)?, parse(bootstrap)?);
    run_test(py, progress, |job| stability::garch::test(values, form, &search, &bootstrap, job))
}

#[pyfunction]
fn emm_tests<'py>(
    values: Series<'py>,
    options: &Data<'py>,
    reweigh: bool,
    search: &Data<'py>,
    bootstrap: &Data<'py>,
    progress: Progress,
) -> PyResult<Outcome<'py>> {
    let (py, values) = (search.py(), values.as_slice()?);
    let (options, search, bootstrap) = (parse(options)?, parse(search)?, parse(bootstrap)?);
    run_test(py, progress, |job| emm::test(values, &options, reweigh, &search, &bootstrap, job))
}

#[pyfunction]
fn emm_fit<'py>(
    values: Series<'py>,
    options: &Data<'py>,
    progress: Progress,
) -> PyResult<Data<'py>> {
    let (py, values, options) = (options.py(), values.as_slice()?, parse(options)?);
    Ok(pythonize(py, &bridge::run(py, progress, |job| emm::fit(values, &options, job))?)?)
}

#[pyfunction]
fn check_model(params: &Data<'_>) -> PyResult<()> {
    parse::<emm::Model>(params)?.check().raise()
}

#[pyfunction]
fn simulate<'py>(params: &Data<'py>, rows: usize, seed: u64) -> PyResult<Columns<'py>> {
    let (py, model) = (params.py(), parse::<emm::Model>(params)?);
    Ok(bridge::columns(py, bridge::run(py, None, |job| model.simulate(rows, seed, job))?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("DEFAULT_DRAWS", limit::DEFAULT_DRAWS)?;
    module.add("MAX_BOOTSTRAP", stability::Bootstrap::MAX_SERIES)?;
    module.add_class::<LimitDistribution>()?;
    module.add_function(wrap_pyfunction!(regression, module)?)?;
    module.add_function(wrap_pyfunction!(scores, module)?)?;
    module.add_function(wrap_pyfunction!(garch, module)?)?;
    module.add_function(wrap_pyfunction!(emm_tests, module)?)?;
    module.add_function(wrap_pyfunction!(emm_fit, module)?)?;
    module.add_function(wrap_pyfunction!(check_model, module)?)?;
    module.add_function(wrap_pyfunction!(simulate, module)?)
}
