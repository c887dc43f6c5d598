//! Fitting the filters, once or to a moving window, and testing a fit.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pythonize::pythonize;
use serde::Serialize;
use serde::de::DeserializeOwned;
use volshift_filters::estimation::rolling::{Plan, Rolled, Rolling};
use volshift_filters::estimation::{self, Fit, Settings, explosion};
use volshift_filters::{Contexts, Model, bcmix, comsgarch, garch, mscgarch, split_arch};
use volshift_numerics::{Job, Result};

use crate::bridge::{self, InputError, Series, parse};
use crate::filters::ContextArrays;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(diagnostics, module)?)
}

/// Fits the named model. `spec`, `settings` and `plan` are dicts of the Rust structs.
///
/// The result is a dict too, or with a `plan` the columns of a rolling fit and its statuses.
#[pyfunction]
#[pyo3(signature = (model, values, context, spec, settings, progress, plan=None))]
fn fit<'py>(
    model: &str,
    values: Series<'py>,
    context: ContextArrays<'py>,
    spec: Bound<'py, PyAny>,
    settings: Bound<'py, PyAny>,
    progress: Option<Py<PyAny>>,
    plan: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (values, contexts) = (values.as_slice()?, context.contexts()?);
    let plan = plan.as_ref().map(parse).transpose()?;
    let call = Call { values, contexts, spec, settings, progress, plan };
    match model {
        "GARCH" => call.run(garch::fit::garch, |p| Ok(garch::Garch::new(p)?.into())),
        "EGARCH" => call.run(garch::fit::egarch, |p| Ok(garch::Egarch::new(p)?.into())),
        "APARCH" => call.run(garch::fit::aparch, |p| Ok(garch::Aparch::new(p)?.into())),
        "BCMIX" => call.run(bcmix::fit::fit, |p| Ok(bcmix::Bcmix::new(p)?.into())),
        "MSCGARCH" => call.run(
            |values, _, spec, settings, job| mscgarch::fit::fit(values, spec, settings, job),
            |p| Ok(mscgarch::MsCgarch::new(p)?.into()),
        ),
        "SplitARCH" => call.run(
            |values, _, spec, settings, job| split_arch::fit::fit(values, spec, settings, job),
            |p| Ok(split_arch::SplitArch::new(p)?.into()),
        ),
        "COMSGARCH" => call.run(
            |values, contexts, spec, settings, job| {
                comsgarch::fit::fit(values, contexts.dt.unwrap_or_default(), spec, settings, job)
            },
            |p| Ok(comsgarch::ComsGarch::new(p)?.into()),
        ),
        _ => Err(InputError::new_err(format!("there is no fit for a model named {model:?}"))),
    }
}

struct Call<'a, 'py> {
    values: &'a [f64],
    contexts: Contexts<'a>,
    spec: Bound<'py, PyAny>,
    settings: Bound<'py, PyAny>,
    progress: Option<Py<PyAny>>,
    plan: Option<Plan>,
}

type Estimator<Spec, P> = fn(&[f64], Contexts, Spec, &Settings<P>, &Job) -> Result<Fit<P>>;

impl<'py> Call<'_, 'py> {
    fn run<Spec, P>(
        self,
        fit: Estimator<Spec, P>,
        build: fn(P) -> Result<Model>,
    ) -> PyResult<Bound<'py, PyAny>>
    where
        Spec: DeserializeOwned + Copy + Sync,
        P: DeserializeOwned + Serialize + Clone + Send + Sync,
    {
        let Self { values, contexts, spec, settings, progress, plan } = self;
        let (py, spec, settings) = (spec.py(), parse::<Spec>(&spec)?, parse(&settings)?);
        let Some(plan) = plan else {
            let found = bridge::run(py, progress, |job| {
                let mut found = fit(values, contexts, spec, &settings, job)?;
                let model = build(found.params.clone())?;
                explosion::check(&mut found, model, (values, contexts), job).map(|()| found)
            })?;
            return Ok(pythonize(py, &found)?);
        };
        let Rolled { table, statuses } = bridge::run(py, progress, |job| {
            Rolling { values, contexts, plan }.run(
                &settings,
                &|values, contexts, settings, job| fit(values, contexts, spec, settings, job),
                build,
                job,
            )
        })?;
        (bridge::columns(py, table), statuses).into_bound_py_any(py)
    }
}

/// A dict for each test of a fit's errors, whose mean has `ar` fitted lags.
#[pyfunction]
fn diagnostics<'py>(
    errors: Series<'py>,
    volatilities: Series<'py>,
    lags: usize,
    ar: usize,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, errors, volatilities) = (errors.py(), errors.as_slice()?, volatilities.as_slice()?);
    let tests = bridge::run(py, None, |job| {
        estimation::diagnostics::diagnostics(errors, volatilities, lags, ar, job)
    })?;
    Ok(pythonize(py, &tests)?)
}
