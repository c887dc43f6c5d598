//! The distribution that `forecast()` gives.

use std::ffi::CString;

use pyo3::prelude::*;
use pyo3::types::PyType;
use serde::{Deserialize, Serialize};
use volshift_filters::Forecast::{Exact, Simulated};
use volshift_numerics::distribution::AnyDistribution;
use volshift_numerics::mixture::{Component, Mixture, Moments, Risk};

use crate::bridge::{self, Raise, Reduced, StateError, number};
use crate::callbacks::VolshiftWarning;

/// A distribution's `dof`, `skew` and `shape`.
type DistributionV1 = (Option<f64>, f64, Option<f64>);

/// A forecast as its pickles hold it, with one list empty. They are stored data, so it never
/// changes.
#[derive(Default, Serialize, Deserialize)]
struct ForecastV1 {
    /// Each one's weight, mean, variance and distribution.
    components: Vec<(f64, f64, f64, DistributionV1)>,
    sums: Vec<f64>,
}

/// The distribution of the sum of the coming returns, as `Filter.forecast` gives it.
///
/// Example:
///     >>> forecast = vs.GARCH(0.4, 0.1, 0.8, variance=4).forecast()
///     >>> forecast.mean, forecast.variance, forecast.volatility
///     (0.0, 4.0, 2.0)
#[pyclass(frozen, module = "volshift")]
pub struct Forecast {
    dist: volshift_filters::Forecast,
    moments: Moments,
}

impl Forecast {
    pub fn new(dist: volshift_filters::Forecast) -> Self {
        Self { moments: dist.moments(), dist }
    }

    fn risk(&self, level: &Bound<'_, PyAny>) -> PyResult<Risk> {
        let (py, level) = (level.py(), number("level", level)?);
        let risk = self.dist.risk(level).raise()?;
        self.warn_if_thin(py, 1.0 - level).map(|()| risk)
    }

    fn warn_if_thin(&self, py: Python<'_>, tail: f64) -> PyResult<()> {
        let Some(paths) = self.dist.paths_needed(tail) else { return Ok(()) };
        let text = format!(
            "this figure is that of the furthest simulated path alone: so far a tail needs about \
             paths={paths:.0}"
        );
        PyErr::warn(py, &py.get_type::<VolshiftWarning>(), &CString::new(text)?, 1)
    }
}

#[pymethods]
impl Forecast {
    /// The expected sum.
    #[getter]
    fn mean(&self) -> f64 {
        self.moments.mean
    }

    /// The variance of the sum.
    #[getter]
    fn variance(&self) -> f64 {
        self.moments.variance
    }

    /// The standard deviation of the sum.
    #[getter]
    fn volatility(&self) -> f64 {
        self.moments.variance.sqrt()
    }

    /// The probability of a sum of at most `x`. `InputError` if `x` is not a number.
    ///
    /// Example:
    ///     >>> forecast = vs.GARCH(0.4, 0.1, 0.8, variance=4).forecast()
    ///     >>> round(forecast.cdf(-2), 4)
    ///     0.1587
    fn cdf(&self, x: &Bound<'_, PyAny>) -> PyResult<f64> {
        self.dist.cdf(number("x", x)?).raise()
    }

    /// The sum that has probability `q` at or below it. `InputError` unless 0 < `q` < 1.
    ///
    /// Example:
    ///     >>> forecast = vs.GARCH(0.4, 0.1, 0.8, variance=4).forecast()
    ///     >>> round(forecast.quantile(0.975), 2)
    ///     3.92
    fn quantile(&self, q: &Bound<'_, PyAny>) -> PyResult<f64> {
        let (py, q) = (q.py(), number("q", q)?);
        let quantile = self.dist.quantile(q).raise()?;
        self.warn_if_thin(py, q.min(1.0 - q)).map(|()| quantile)
    }

    /// The loss that is exceeded with probability 1 − `level`.
    ///
    /// `InputError` unless `level` is over 0.5 and under 1.
    ///
    /// Example:
    ///     >>> forecast = vs.GARCH(0.4, 0.1, 0.8, variance=4).forecast()
    ///     >>> round(forecast.value_at_risk(0.99), 2)
    ///     4.65
    fn value_at_risk(&self, level: &Bound<'_, PyAny>) -> PyResult<f64> {
        Ok(self.risk(level)?.value_at_risk)
    }

    /// The mean loss beyond the Value-at-Risk.
    ///
    /// `InputError` unless `level` is over 0.5 and under 1.
    ///
    /// Example:
    ///     >>> forecast = vs.GARCH(0.4, 0.1, 0.8, variance=4).forecast()
    ///     >>> round(forecast.expected_shortfall(0.99), 2)
    ///     5.33
    fn expected_shortfall(&self, level: &Bound<'_, PyAny>) -> PyResult<f64> {
        Ok(self.risk(level)?.expected_shortfall)
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<Reduced<'py, Bound<'py, PyAny>>> {
        let mut saved = ForecastV1::default();
        match &this.get().dist {
            Exact(mixture) => saved.components.extend(
                mixture
                    .components
                    .iter()
                    .map(|c| (c.weight, c.mean, c.variance, c.dist.arguments())),
            ),
            Simulated(sums) => saved.sums.clone_from(sums),
        }
        Ok((this.get_type().getattr("_restore")?, (1, pythonize::pythonize(this.py(), &saved)?)))
    }

    #[classmethod]
    fn _restore(
        _class: &Bound<'_, PyType>,
        version: u32,
        data: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let ForecastV1 { components, sums } = bridge::unpickled(version, &data)?;
        let is_sound = |&(weight, mean, variance, dist): &(f64, f64, f64, DistributionV1)| {
            let is_size = |size: f64| (0.0..f64::INFINITY).contains(&size);
            is_size(weight)
                && mean.is_finite()
                && is_size(variance)
                && AnyDistribution::check(dist.0, dist.1, dist.2).is_ok()
        };
        let are_sums = sums.is_sorted() && sums.iter().all(|sum| sum.is_finite());
        if components.is_empty() == sums.is_empty() || !components.iter().all(is_sound) || !are_sums
        {
            return Err(StateError::new_err("it is damaged: it holds no distribution"));
        }
        let component = |(weight, mean, variance, (dof, skew, shape))| Component {
            weight,
            mean,
            variance,
            dist: AnyDistribution::new(dof, skew, shape),
        };
        let components = components.into_iter().map(component).collect();
        Ok(Self::new(if sums.is_empty() { Exact(Mixture { components }) } else { Simulated(sums) }))
    }

    fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
        bridge::describe(this, &["mean", "volatility"])
    }
}
