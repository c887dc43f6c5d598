//! The distribution that `forecast()` gives.

use pyo3::prelude::*;
use volshift_numerics::mixture::Moments;

use crate::bridge::{self, Raise, number};

/// The distribution of the sum of the coming returns.
#[pyclass(frozen, module = "volshift")]
pub struct Forecast {
    law: volshift_filters::Forecast,
    moments: Moments,
}

impl Forecast {
    pub fn new(law: volshift_filters::Forecast) -> Self {
        Self { moments: law.moments(), law }
    }
}

#[pymethods]
impl Forecast {
    #[getter]
    fn mean(&self) -> f64 {
        self.moments.mean
    }

    #[getter]
    fn variance(&self) -> f64 {
        self.moments.variance
    }

    #[getter]
    fn volatility(&self) -> f64 {
        self.moments.variance.sqrt()
    }

    /// The probability of a sum of at most `x`.
    fn cdf(&self, x: &Bound<'_, PyAny>) -> PyResult<f64> {
        self.law.cdf(number("x", x)?).raise()
    }

    /// The sum that has probability `q` at or below it.
    fn quantile(&self, q: &Bound<'_, PyAny>) -> PyResult<f64> {
        self.law.quantile(number("q", q)?).raise()
    }

    /// The loss that is exceeded with probability 1 − `level`.
    fn value_at_risk(&self, level: &Bound<'_, PyAny>) -> PyResult<f64> {
        Ok(self.law.risk(number("level", level)?).raise()?.value_at_risk)
    }

    /// The mean loss beyond the Value-at-Risk.
    fn expected_shortfall(&self, level: &Bound<'_, PyAny>) -> PyResult<f64> {
        Ok(self.law.risk(number("level", level)?).raise()?.expected_shortfall)
    }

    fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
        bridge::describe(this, &["mean", "volatility"])
    }
}
