//! What the fits of all models share. Each model's likelihood is in its own `fit` module.
//!
//! A fit rescales its data to a mean square of 1, searches there, and reports in the data's units.

pub(crate) mod chain;
pub mod diagnostics;
mod dist;
pub mod explosion;
mod lags;
pub(crate) mod layout;
pub mod outliers;
pub mod rolling;
pub mod sample;
pub(crate) mod search;

pub use chain::MAX_REGIMES;
pub use dist::Dist;
pub(crate) use lags::Lags;
pub use lags::{MAX_ORDER, Order};
use serde::{Deserialize, Serialize};
use volshift_numerics::optimize::Dual;

/// A kernel asks whether it should stop after this many rows.
pub(crate) const ROWS_PER_CHECK: usize = 4096;

/// Variances of rescaled data stay within these.
pub(crate) const VARIANCES: (f64, f64) = (1e-60, 1e60);

#[inline(always)]
pub(crate) fn bounded<const N: usize>(variance: Dual<N>) -> Dual<N> {
    variance.clamp(VARIANCES.0, VARIANCES.1)
}

/// What every fit can be told, for a model with parameters `P`.
#[derive(Clone, Debug, Deserialize)]
pub struct Settings<P> {
    pub dist: Dist,
    /// Earlier parameters, to search from instead of the usual starts.
    pub start: Option<P>,
    pub max_iterations: usize,
    /// Whether to do without the Hessian, and so without standard errors.
    #[serde(default)]
    pub estimates_only: bool,
}

impl<P> Default for Settings<P> {
    fn default() -> Self {
        Self { dist: Dist::Normal, start: None, max_iterations: 500, estimates_only: false }
    }
}

/// A model estimated from data.
#[derive(Clone, Debug, Serialize)]
pub struct Fit<P> {
    /// A filter built from these and run over the data has this fit's likelihood.
    pub params: P,
    pub estimates: Vec<Estimate>,
    pub log_likelihood: f64,
    /// The rows that count in the likelihood.
    pub observations: usize,
    /// How many numbers were taken from the data.
    pub free_parameters: usize,
    pub converged: bool,
    pub iterations: usize,
    pub warnings: Vec<Warning>,
}

/// One estimated number.
#[derive(Clone, Debug, Serialize)]
pub struct Estimate {
    pub label: Label,
    pub value: f64,
    /// The robust standard error, unless the number is at a bound or the data leave it open.
    pub error: Option<f64>,
}

/// A constructor argument, and a place within it if it is a list or a matrix.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Label {
    pub argument: &'static str,
    pub position: Vec<usize>,
}

impl Label {
    pub(crate) fn at(argument: &'static str, position: &[usize]) -> Self {
        Self { argument, position: position.to_vec() }
    }

    /// One of `lags` coefficients; a lone one is a plain number.
    pub(crate) fn lag(argument: &'static str, lag: usize, lags: usize) -> Self {
        if lags == 1 { argument.into() } else { Self::at(argument, &[lag]) }
    }
}

impl From<&'static str> for Label {
    fn from(argument: &'static str) -> Self {
        Self::at(argument, &[])
    }
}

impl std::fmt::Display for Label {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.argument)?;
        self.position.iter().try_for_each(|index| write!(formatter, "[{index}]"))
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Warning {
    pub text: String,
    /// Whether it casts doubt on the whole fit, as opposed to one of its numbers.
    pub serious: bool,
}

impl Warning {
    pub(crate) fn serious(text: impl Into<String>) -> Self {
        Self { text: text.into(), serious: true }
    }

    pub(crate) fn mild(text: impl Into<String>) -> Self {
        Self { text: text.into(), serious: false }
    }
}

pub(crate) fn values(duals: &[Dual<0>]) -> Vec<f64> {
    duals.iter().map(|dual| dual.value).collect()
}
