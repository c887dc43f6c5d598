//! Fitting the filters.

use pyo3::prelude::*;
use pythonize::pythonize;
use serde::Serialize;
use serde::de::DeserializeOwned;
use volshift_filters::estimation::{Fit, Settings};
use volshift_filters::{bcmix, comsgarch, garch, mscgarch, split_arch};
use volshift_numerics::{Job, Result};

use crate::bridge::{self, InputError, Series, parse};
use crate::filters::ContextArrays;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit, module)?)
}

/// Fits the named model. `spec` and `settings` are dicts of the Rust structs, as is the result.
#[pyfunction]
fn fit<'py>(
    model: &str,
    values: Series<'py>,
    context: ContextArrays<'py>,
    spec: Bound<'py, PyAny>,
    settings: Bound<'py, PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (values, contexts) = (values.as_slice()?, context.contexts()?);
    let call = Call { spec, settings, progress };
    match model {
        "GARCH" => call.run(|spec, settings, job| garch::fit::fit(values, spec, settings, job)),
        "BCMIX" => {
            call.run(|spec, settings, job| bcmix::fit::fit(values, contexts, spec, settings, job))
        }
        "MSCGARCH" => {
            call.run(|spec, settings, job| mscgarch::fit::fit(values, spec, settings, job))
        }
        "SplitARCH" => {
            call.run(|spec, settings, job| split_arch::fit::fit(values, spec, settings, job))
        }
        "COMSGARCH" => call.run(|spec, settings, job| {
            comsgarch::fit::fit(values, contexts.dt.unwrap_or_default(), spec, settings, job)
        }),
        _ => Err(InputError::new_err(format!("there is no fit for a model named {model:?}"))),
    }
}

struct Call<'py> {
    spec: Bound<'py, PyAny>,
    settings: Bound<'py, PyAny>,
    progress: Option<Py<PyAny>>,
}

impl<'py> Call<'py> {
    fn run<Spec: DeserializeOwned + Send, Params: DeserializeOwned + Serialize + Send>(
        self,
        fit: impl FnOnce(Spec, &Settings<Params>, &Job) -> Result<Fit<Params>> + Send,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, spec, settings) = (self.spec.py(), parse(&self.spec)?, parse(&self.settings)?);
        let fit = bridge::run(py, self.progress, move |job| fit(spec, &settings, job))?;
        Ok(pythonize(py, &fit)?)
    }
}
