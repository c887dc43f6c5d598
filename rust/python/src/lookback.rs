//! Smoothers, segmentation, samplers and reSAVE.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pythonize::pythonize;
use volshift_filters::lookback::{Posterior, Settings};
use volshift_filters::{Filter as _, Model, bcmix, comsgarch, mscgarch};

use crate::bridge::{self, Columns, InputError, Raise, Series};
use crate::filters::{ContextArrays, Filter};

type Progress = Option<Py<PyAny>>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(smooth, module)?)?;
    module.add_function(wrap_pyfunction!(segment, module)?)?;
    module.add_function(wrap_pyfunction!(check_settings, module)?)?;
    module.add_function(wrap_pyfunction!(sample_mscgarch, module)?)?;
    module.add_function(wrap_pyfunction!(sample_comsgarch, module)?)?;
    module.add_function(wrap_pyfunction!(resave, module)?)
}

#[pyfunction]
fn smooth<'py>(
    filter: &Filter,
    values: Series<'py>,
    context: ContextArrays<'py>,
    progress: Progress,
) -> PyResult<Columns<'py>> {
    let (py, values, contexts) = (values.py(), values.as_slice()?, context.contexts()?);
    let (model, dt) = (filter.model()?, contexts.dt.unwrap_or_default());
    contexts.check(model.needs(), values.len()).raise()?;
    let table = bridge::run(py, progress, |job| match &model {
        Model::Bcmix(model) => bcmix::lookback::smooth(model, values, contexts, job).map(Some),
        Model::MsCgarch(model) => mscgarch::lookback::smooth(model, values, job).map(Some),
        Model::ComsGarch(model) => comsgarch::lookback::smooth(model, values, dt, job).map(Some),
        _ => Ok(None),
    })?;
    let table = table.ok_or_else(|| InputError::new_err("this model has no smoother"))?;
    Ok(bridge::columns(py, table))
}

/// A segmentation as a dict.
#[derive(IntoPyObject)]
struct Segmented<'py> {
    segments: Columns<'py>,
    change_probability: Bound<'py, PyArray1<f64>>,
    alpha: f64,
    leverage: f64,
    beta: f64,
    dof: Option<f64>,
    log_likelihood: f64,
    reach: usize,
    outliers: Vec<usize>,
    capped: bool,
    warnings: Vec<String>,
}

#[pyfunction]
fn segment<'py>(
    values: Series<'py>,
    context: ContextArrays<'py>,
    options: &Bound<'py, PyAny>,
    progress: Progress,
) -> PyResult<Segmented<'py>> {
    let (py, values, contexts) = (values.py(), values.as_slice()?, context.contexts()?);
    let options = bridge::parse(options)?;
    let found =
        bridge::run(py, progress, |job| volshift_breaks::segment(values, contexts, &options, job))?;
    Ok(Segmented {
        segments: bridge::columns(py, found.segments),
        change_probability: found.change_probability.into_pyarray(py),
        alpha: found.alpha,
        leverage: found.leverage,
        beta: found.beta,
        dof: found.dof,
        log_likelihood: found.log_likelihood,
        reach: found.reach,
        outliers: found.outliers,
        capped: found.capped,
        warnings: found.warnings,
    })
}

/// Lets a sampler's settings be refused before the fit that it starts from.
#[pyfunction]
fn check_settings(settings: &Bound<'_, PyAny>) -> PyResult<()> {
    bridge::parse::<Settings>(settings)?.validate().raise()
}

/// The draws, the regime probabilities, the prior's scale and any warnings.
type Sampled<'py> = (Columns<'py>, Columns<'py>, f64, Vec<String>);

fn sampled(py: Python<'_>, posterior: Posterior) -> Sampled<'_> {
    let Posterior { draws, regimes, scale, warnings } = posterior;
    (bridge::columns(py, draws), bridge::columns(py, regimes), scale, warnings)
}

#[pyfunction]
fn sample_mscgarch<'py>(
    values: Series<'py>,
    components: usize,
    settings: &Bound<'py, PyAny>,
    progress: Progress,
) -> PyResult<Sampled<'py>> {
    let (py, values, settings) = (values.py(), values.as_slice()?, bridge::parse(settings)?);
    bridge::run(py, progress, |job| mscgarch::lookback::sample(values, components, &settings, job))
        .map(|posterior| sampled(py, posterior))
}

#[pyfunction]
fn sample_comsgarch<'py>(
    start: &Bound<'py, PyAny>,
    values: Series<'py>,
    dt: Series<'py>,
    settings: &Bound<'py, PyAny>,
    progress: Progress,
) -> PyResult<Sampled<'py>> {
    let (py, values, dt) = (values.py(), values.as_slice()?, dt.as_slice()?);
    let (start, settings) = (bridge::parse(start)?, bridge::parse(settings)?);
    bridge::run(py, progress, |job| comsgarch::lookback::sample(&start, values, dt, &settings, job))
        .map(|posterior| sampled(py, posterior))
}

/// The parameters, the path, the rate that was used, and whether it converged.
#[pyfunction]
fn resave<'py>(
    start: &Bound<'py, PyAny>,
    values: Series<'py>,
    dt: Series<'py>,
    rate: Option<f64>,
    seed: u64,
    progress: Progress,
) -> PyResult<(Bound<'py, PyAny>, Columns<'py>, f64, bool)> {
    let (py, values, dt, start) =
        (values.py(), values.as_slice()?, dt.as_slice()?, bridge::parse(start)?);
    let found = bridge::run(py, progress, |job| {
        comsgarch::lookback::resave(&start, values, dt, rate, seed, job)
    })?;
    Ok((
        pythonize(py, &found.params)?,
        bridge::columns(py, found.path),
        found.rate,
        found.converged,
    ))
}
