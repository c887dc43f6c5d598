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
    module.add_function(wrap_pyfunction!(check_max_breaks, module)?)?;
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

/// Lets a size be refused before the fit that comes first.
#[pyfunction]
fn check_max_breaks(max_breaks: usize, regressors: usize) -> PyResult<()> {
    bcmix::lookback::check_max_breaks(max_breaks, regressors).raise()
}

/// The segments, the change probabilities, then alpha, beta, the log-likelihood and the reach.
type Segmented<'py> = (Columns<'py>, Bound<'py, PyArray1<f64>>, (f64, f64, f64, usize));

#[pyfunction]
fn segment<'py>(
    filter: &Filter,
    values: Series<'py>,
    context: ContextArrays<'py>,
    max_breaks: usize,
    method: &Bound<'py, PyAny>,
    progress: Progress,
) -> PyResult<Segmented<'py>> {
    let (py, values, contexts) = (values.py(), values.as_slice()?, context.contexts()?);
    let (Model::Bcmix(model), ranking) = (filter.model()?, bridge::parse(method)?) else {
        return Err(InputError::new_err("only a BCMIX can segment a series"));
    };
    let found = bridge::run(py, progress, |job| {
        bcmix::lookback::segment(&model, values, contexts, max_breaks, ranking, job)
    })?;
    let figures = (found.alpha, found.beta, found.log_likelihood, found.reach);
    Ok((bridge::columns(py, found.segments), found.change_probability.into_pyarray(py), figures))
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
