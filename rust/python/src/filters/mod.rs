//! One native class serves every filter; a Python subclass for each model names its arguments.

mod forecast;
mod models;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use volshift_filters::{
    Context, Contexts, Filter as _, MAX_REGRESSORS, Model, Sampling, Stream, state,
};
use volshift_risk::monitor::Current;

use crate::bridge::{self, Columns, Exclusive, Raise, Series};
use forecast::Forecast;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Filter>()?;
    module.add_class::<Forecast>()?;
    module.add_class::<models::SplitMoments>()?;
    module.add_class::<models::Stability>()?;
    module.add_function(wrap_pyfunction!(state_kind, module)?)?;
    module.add("MAX_HORIZON", Sampling::MAX_HORIZON)?;
    module.add("MAX_ROWS", Sampling::MAX_ROWS)
}

/// The class that saved bytes restore to: a model's name, `Monitor` or `Book`.
#[pyfunction]
fn state_kind(data: &[u8]) -> PyResult<String> {
    Ok(match state::open(data).raise()?.0 {
        state::Kind::Filter => models::name(state::load::<Stream>(data).raise()?.model()).into(),
        kind => format!("{kind:?}"),
    })
}

/// A model's own columns as they stand.
pub fn current_dict<'py>(py: Python<'py>, current: &Current) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for (place, (name, kind)) in current.columns.iter().enumerate() {
        dict.set_item(name, bridge::cell(py, *kind, current.cell(name, place))?)?;
    }
    Ok(dict)
}

/// The regressors and time steps of a series, as `volshift._models.filter.row_context` makes them.
#[derive(FromPyObject)]
pub struct ContextArrays<'py>(Option<PyReadonlyArray2<'py, f64>>, Option<Series<'py>>);

impl ContextArrays<'_> {
    pub fn contexts(&self) -> PyResult<Contexts<'_>> {
        Ok(Contexts {
            x: self.0.as_ref().map_or(Ok(&[][..]), |x| x.as_slice())?,
            regressors: self.0.as_ref().map_or(0, |x| x.shape()[1]),
            dt: self.1.as_ref().map(|dt| dt.as_slice()).transpose()?,
        })
    }
}

#[pyclass(subclass, frozen, module = "volshift._native.filters")]
pub struct Filter {
    stream: Exclusive<Stream>,
}

impl Filter {
    /// A copy of the model in its present state.
    pub fn model(&self) -> PyResult<Model> {
        Ok(self.stream.take()?.model().clone())
    }
}

#[pymethods]
impl Filter {
    /// Builds the named model from a dict of parameters, or restores it from saved bytes.
    #[new]
    fn new(name: &str, source: &Bound<'_, PyAny>) -> PyResult<Self> {
        let stream = match source.cast::<PyBytes>() {
            Ok(bytes) => state::load(bytes.as_bytes()).raise()?,
            Err(_) => Stream::new(models::build(name, source)?),
        };
        Ok(Self { stream: Exclusive::new(stream) })
    }

    /// Take one return. None or NaN is a missing one, which leaves the state as it is.
    ///
    /// `x` holds the row's exogenous regressors and `dt` the time since the last row, for the
    /// models that need them. `InputError` for an infinite value, or if those do not suit the
    /// model.
    ///
    /// Example:
    ///     >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
    ///     >>> model.update(-3)
    ///     >>> round(model.volatility**2, 6)
    ///     1.8
    #[pyo3(signature = (value, x=None, dt=None))]
    fn update(
        &self,
        value: &Bound<'_, PyAny>,
        x: Option<&Bound<'_, PyAny>>,
        dt: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        let value = bridge::number("value", value)?;
        let dt = dt.map(bridge::seconds).transpose()?;
        let Some(x) = x else {
            return self.stream.take()?.update(value, Context { x: &[], dt }).raise();
        };
        let mut buffer = [0.0; MAX_REGRESSORS];
        let x = bridge::numbers("x", x, &mut buffer)?;
        self.stream.take()?.update(value, Context { x, dt }).raise()
    }

    /// The forecast for the next value, assuming the last `dt` again; None if it needs more.
    #[getter]
    fn volatility(&self) -> PyResult<Option<f64>> {
        Ok(self.stream.take()?.volatility())
    }

    /// Its own columns as they stand, by name: those of the last row that `update_many` scored.
    ///
    /// Example:
    ///     >>> model = vs.SplitARCH(0.5, 0.1, 0.6, 0.4, variance=1)
    ///     >>> model.update(2)
    ///     >>> model.current
    ///     {'shock': True}
    #[getter]
    fn current<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let current = Current::of(self.stream.take()?.model());
        current_dict(py, &current)
    }

    /// The number of values taken and scored.
    #[getter]
    fn count(&self) -> PyResult<u64> {
        Ok(self.stream.take()?.count())
    }

    /// The sum of their log scores.
    #[getter]
    fn log_likelihood(&self) -> PyResult<f64> {
        Ok(self.stream.take()?.log_likelihood())
    }

    /// Forget every value taken.
    ///
    /// Example:
    ///     >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
    ///     >>> model.update(-3)
    ///     >>> model.reset()
    ///     >>> model.count, model.volatility
    ///     (0, 1.0)
    fn reset(&self) -> PyResult<()> {
        self.stream.take()?.reset();
        Ok(())
    }

    /// The whole state, which `volshift.from_bytes` restores.
    ///
    /// Example:
    ///     >>> model = vs.GARCH(0.1, 0.1, 0.8, variance=1)
    ///     >>> vs.from_bytes(model.to_bytes()) == model
    ///     True
    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(state::save(&*self.stream.take()?))
    }

    fn _params<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        models::params(py, &self.model()?)
    }

    fn _describe<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        models::describe(py, &self.model()?)
    }

    /// Whether a series begins with the very rows that it has taken.
    fn _has_taken(&self, values: Series<'_>, context: ContextArrays<'_>) -> PyResult<bool> {
        let (py, values, contexts) = (values.py(), values.as_slice()?, context.contexts()?);
        let stream = &*self.stream.take()?;
        contexts.check(stream.model().needs(), values.len()).raise()?;
        bridge::run(py, None, |job| stream.has_taken(values, contexts, job))
    }

    fn _update_many<'py>(
        &self,
        values: Series<'py>,
        context: ContextArrays<'py>,
        levels: Vec<f64>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Columns<'py>> {
        let (py, values, contexts) = (values.py(), values.as_slice()?, context.contexts()?);
        let stream = &mut *self.stream.take()?;
        let table =
            bridge::run(py, progress, |job| stream.update_many(values, contexts, &levels, job))?;
        Ok(bridge::columns(py, table))
    }

    fn _forecast(
        &self,
        py: Python<'_>,
        horizon: usize,
        context: ContextArrays<'_>,
        sampling: (usize, u64),
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Forecast> {
        let (model, contexts, sampling) =
            (self.model()?, context.contexts()?, Sampling { paths: sampling.0, seed: sampling.1 });
        bridge::run(py, progress, |job| {
            volshift_filters::forecast(&model, horizon, contexts, sampling, job)
        })
        .map(Forecast::new)
    }

    fn _variance_path<'py>(
        &self,
        py: Python<'py>,
        horizon: usize,
        context: ContextArrays<'py>,
        sampling: (usize, u64),
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (model, contexts, sampling) =
            (self.model()?, context.contexts()?, Sampling { paths: sampling.0, seed: sampling.1 });
        let path = bridge::run(py, progress, |job| {
            volshift_filters::variance_path(&model, horizon, contexts, sampling, job)
        })?;
        Ok(path.into_pyarray(py))
    }

    fn _simulate<'py>(
        &self,
        py: Python<'py>,
        rows: usize,
        context: ContextArrays<'py>,
        seed: u64,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Columns<'py>> {
        let (model, contexts) = (self.model()?, context.contexts()?);
        let table = bridge::run(py, progress, |job| {
            volshift_filters::simulate(&model, rows, contexts, seed, job)
        })?;
        Ok(bridge::columns(py, table))
    }
}
