//! All that the bindings know of each model.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pythonize::pythonize;
use volshift_filters::bcmix::Bcmix;
use volshift_filters::comsgarch::ComsGarch;
use volshift_filters::garch::{Aparch, Egarch, Garch};
use volshift_filters::mscgarch::{self, MsCgarch};
use volshift_filters::pool::Pool;
use volshift_filters::split_arch::{self, SplitArch};
use volshift_filters::{Model, Stream, state};

use super::Filter;
use crate::bridge::{InputError, Raise, parse};
use crate::callbacks::WHOLE;

/// The model's Python class.
pub fn name(model: &Model) -> &'static str {
    match model {
        Model::Garch(_) => "GARCH",
        Model::Egarch(_) => "EGARCH",
        Model::Aparch(_) => "APARCH",
        Model::Bcmix(_) => "BCMIX",
        Model::MsCgarch(_) => "MSCGARCH",
        Model::SplitArch(_) => "SplitARCH",
        Model::ComsGarch(_) => "COMSGARCH",
        Model::Pool(_) => "Pool",
    }
}

pub fn build(name: &str, params: &Bound<'_, PyAny>) -> PyResult<Model> {
    match name {
        "GARCH" => Garch::new(parse(params)?).map(Model::from),
        "EGARCH" => Egarch::new(parse(params)?).map(Model::from),
        "APARCH" => Aparch::new(parse(params)?).map(Model::from),
        "BCMIX" => Bcmix::new(parse(params)?).map(Model::from),
        "MSCGARCH" => MsCgarch::new(parse(params)?).map(Model::from),
        "SplitARCH" => SplitArch::new(parse(params)?).map(Model::from),
        "COMSGARCH" => ComsGarch::new(parse(params)?).map(Model::from),
        "Pool" => {
            let filters: Vec<Bound<'_, Filter>> = params.extract()?;
            let members = filters.iter().map(|filter| filter.get().model());
            Pool::new(members.collect::<PyResult<_>>()?).map(Model::from)
        }
        _ => return Err(InputError::new_err(format!("there is no model named {name:?}"))),
    }
    .raise()
}

/// A dict of parameters; for a pool, the saved state of each member as it was given.
pub fn params<'py>(py: Python<'py>, model: &Model) -> PyResult<Bound<'py, PyAny>> {
    Ok(match model {
        Model::Garch(filter) => pythonize(py, filter.params())?,
        Model::Egarch(filter) => pythonize(py, filter.params())?,
        Model::Aparch(filter) => pythonize(py, filter.params())?,
        Model::Bcmix(filter) => pythonize(py, filter.params())?,
        Model::MsCgarch(filter) => pythonize(py, filter.params())?,
        Model::SplitArch(filter) => pythonize(py, filter.params())?,
        Model::ComsGarch(filter) => pythonize(py, filter.params())?,
        Model::Pool(pool) => {
            let saved = pool.given().iter().map(|member| state::save(&Stream::new(member.clone())));
            saved.collect::<Vec<_>>().into_bound_py_any(py)?
        }
    })
}

/// What only this model can say of itself, or None.
pub fn describe<'py>(py: Python<'py>, model: &Model) -> PyResult<Bound<'py, PyAny>> {
    match model {
        Model::Bcmix(filter) => Ok(pythonize(py, &filter.current_params())?),
        Model::MsCgarch(filter) => {
            let stability = py.detach(|| mscgarch::Stability::new(filter.params())).raise()?;
            Stability(stability).into_bound_py_any(py)
        }
        Model::SplitArch(filter) => {
            SplitMoments(py.detach(|| split_arch::SplitMoments::new(filter.params())))
                .into_bound_py_any(py)
        }
        _ => ().into_bound_py_any(py),
    }
}

/// A sufficient condition for MS-CGARCH to have a finite long-run variance.
///
/// Example:
///     >>> rows = [[0.1, 0.1, 0.8]]
///     >>> found = vs.MSCGARCH(rows, rows, 1, [[1.0]]).stability()
///     >>> found.stable, round(found.radius, 6), round(found.variance_bound, 6)
///     (True, 0.9, 1.0)
#[pyclass(frozen, module = "volshift._native.filters")]
pub struct Stability(mscgarch::Stability);

#[pymethods]
impl Stability {
    /// The spectral radius of the recursion that bounds the variances.
    #[getter]
    fn radius(&self) -> f64 {
        self.0.radius
    }

    /// Whether the radius is under 1.
    #[getter]
    fn stable(&self) -> bool {
        self.0.variance_bound.is_some()
    }

    /// An upper bound on the long-run variance; None unless stable.
    #[getter]
    fn variance_bound(&self) -> Option<f64> {
        self.0.variance_bound
    }

    fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
        crate::bridge::describe(this, &["radius", "stable", "variance_bound"])
    }
}

/// The stationary moments of Split-ARCH. One that is infinite is None.
///
/// Example:
///     >>> moments = vs.SplitARCH(0.5, 0.15, 0.6, 0.4).moments()
///     >>> round(moments.variance, 4), round(moments.kurtosis, 3)
///     (0.9548, 4.617)
///     >>> moments.stationary, moments.strictly_stationary
///     (True, True)
#[pyclass(frozen, module = "volshift._native.filters")]
pub struct SplitMoments(split_arch::SplitMoments);

#[pymethods]
impl SplitMoments {
    /// The long-run variance.
    #[getter]
    fn variance(&self) -> Option<f64> {
        self.0.variance
    }

    /// The fourth moment over the squared variance: 3 for a normal distribution.
    #[getter]
    fn kurtosis(&self) -> Option<f64> {
        self.0.kurtosis
    }

    /// Whether the variance is finite.
    #[getter]
    fn stationary(&self) -> bool {
        self.0.variance.is_some()
    }

    /// Whether there is a stationary distribution at all, even one without a variance.
    #[getter]
    fn strictly_stationary(&self) -> bool {
        self.0.strictly_stationary
    }

    /// The correlation of squared returns `lag` rows apart.
    ///
    /// `InputError` unless `lag` is a whole number up to 1,000,000.
    ///
    /// Example:
    ///     >>> moments = vs.SplitARCH(0.5, 0.15, 0.6, 0.4).moments()
    ///     >>> round(moments.autocorrelation(1), 4)
    ///     0.3354
    fn autocorrelation(&self, lag: &Bound<'_, PyAny>) -> PyResult<Option<f64>> {
        let lag = WHOLE.call(lag.py(), ("lag", lag))?;
        self.0.autocorrelation(lag.extract()?).raise()
    }

    fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
        crate::bridge::describe(
            this,
            &["variance", "kurtosis", "stationary", "strictly_stationary"],
        )
    }
}
