//! Maximum likelihood for GARCH and its kin.

mod likelihood;
mod plain;
mod recursion;
mod series;
mod slopes;
mod sweep;

use serde::Deserialize;
use volshift_numerics::{Job, Result};

use super::{Equation, Exponential, GarchParams, Gjr, Params, Power};
use crate::Contexts;
use crate::estimation::layout::Layout;
use crate::estimation::search::{Problem, Search, brief};
use crate::estimation::{Dist, Fit, Order, Settings, Warning};

/// The (alpha, beta) that a search may start from.
const STARTS: [(f64, f64); 6] =
    [(0.09, 0.89), (0.03, 0.965), (0.15, 0.7), (0.1, 0.2), (0.003, 0.99), (0.5, 0.3)];
/// A gain in log-likelihood over a constant variance, beyond which there is no second mode to fear.
const CLEAR_GAIN: f64 = 100.0;

/// Which model to fit.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Spec {
    pub order: Order,
    pub mean: bool,
    pub leverage: bool,
    /// The lags of the value in the mean.
    pub ar: usize,
    /// APARCH's power, if it is not to be estimated.
    pub power: Option<f64>,
}

/// What a fit needs of an equation. The data have a mean square of 1.
pub(super) trait Estimable: Equation + Default {
    /// Whether the power is a parameter.
    const HAS_POWER: bool = false;
    /// The weights of alpha and of leverage on the level before the first row, beside beta's 1.
    const OPENING: [f64; 2];
    /// The derivative of a size's logarithm by its level.
    const FEEDBACK: f64 = if Self::IS_LOGARITHMIC { -0.5 } else { 0.0 };

    fn with_power(power: f64) -> Self;

    /// Adds omega, each alpha, leverage if it is wanted, and each beta.
    fn lay_out(layout: &mut Layout, spec: Spec);

    /// Values of those that behave like this GARCH(1, 1).
    fn start(alpha: f64, beta: f64, spec: Spec) -> Vec<f64>;
}

/// A problem that knows where to begin.
trait Started: Problem {
    fn start(&self, alpha: f64, beta: f64) -> Vec<f64>;

    fn locate(&self, params: &Self::Params) -> Vec<f64>;

    /// Whether the model at `x` leaves some row so unlikely that another mode may explain it.
    fn is_surprised(&self, _x: &[f64], _job: &Job) -> Result<bool> {
        Ok(false)
    }
}

/// Fits GARCH without regressors to `values`, in which NaN is missing.
pub fn fit(
    values: &[f64],
    spec: Spec,
    settings: &Settings<GarchParams>,
    job: &Job,
) -> Result<Fit<GarchParams>> {
    garch(values, Contexts::NONE, spec, settings, job)
}

/// Fits GARCH, with any regressors of the variance in `contexts`.
pub fn garch(
    values: &[f64],
    contexts: Contexts,
    spec: Spec,
    settings: &Settings<GarchParams>,
    job: &Job,
) -> Result<Fit<GarchParams>> {
    if spec.ar > 0 || contexts.regressors > 0 || !matches!(settings.dist, Dist::Normal | Dist::T) {
        // The search's bound on persistence is that of a symmetric distribution.
        return any::<Gjr>(values, contexts, spec, settings, job).map(warned_if_explosive);
    }
    search(&plain::Likelihood::new(values, spec, settings.dist == Dist::T)?, spec, settings, job)
}

pub fn egarch(
    values: &[f64],
    contexts: Contexts,
    spec: Spec,
    settings: &Settings<Params<Exponential>>,
    job: &Job,
) -> Result<Fit<Params<Exponential>>> {
    let mut fit = any(values, contexts, spec, settings, job)?;
    if !fit.converged && fit.params.alpha.iter().sum::<f64>() < 0.0 {
        fit.warnings.push(Warning::serious(
            "alpha is negative, which makes EGARCH unstable and is common where volatility hardly \
             clusters: fit more values, or GARCH",
        ));
    }
    Ok(fit)
}

pub fn aparch(
    values: &[f64],
    contexts: Contexts,
    spec: Spec,
    settings: &Settings<Params<Power>>,
    job: &Job,
) -> Result<Fit<Params<Power>>> {
    any(values, contexts, spec, settings, job).map(warned_if_explosive)
}

fn warned_if_explosive<E: Estimable>(mut fit: Fit<Params<E>>) -> Fit<Params<E>> {
    let persistence = fit.params.persistence();
    if persistence >= 1.0 {
        fit.warnings.push(Warning::mild(format!(
            "persistence is {}, so the fitted model has no long-run level",
            brief(persistence)
        )));
    }
    fit
}

fn any<E: Estimable>(
    values: &[f64],
    contexts: Contexts,
    spec: Spec,
    settings: &Settings<Params<E>>,
    job: &Job,
) -> Result<Fit<Params<E>>> {
    let problem = likelihood::Likelihood::new(values, contexts, spec, settings.dist)?;
    let fit = search(&problem, spec, settings, job)?;
    fit.params.validate()?;
    Ok(fit)
}

fn search<E: Equation>(
    problem: &impl Started<Params = Params<E>>,
    spec: Spec,
    settings: &Settings<Params<E>>,
    job: &Job,
) -> Result<Fit<Params<E>>> {
    let search = Search::new(problem, settings, job)?;
    if let Some(start) = &settings.start {
        start.validate()?;
        let found = search.polish(&problem.locate(start), 0)?;
        // Regressors can rule earlier parameters out.
        if found.value.is_finite() {
            return search.conclude(&found);
        }
    }
    let (starts, flat) = (STARTS.map(|(a, b)| problem.start(a, b)), problem.start(0.0, 0.0));
    let mut found = search.polish(&starts[0], 0)?;
    let constant = problem.gradient(&flat, &mut vec![0.0; flat.len()], job)?;
    let has_outlier = problem.sample().values.iter().any(|value| value.abs() > 15.0);
    let is_clear = found.converged && -found.value > constant + CLEAR_GAIN;
    let is_first_order = spec.order.squares == 1 && spec.order.variances <= 1;
    if !is_clear || has_outlier || !is_first_order || problem.is_surprised(&found.x, job)? {
        let other = search.best(&starts[1..])?;
        if other.value < found.value - 1e-6 || !found.converged && other.value < found.value + 1e-6
        {
            found = other;
        }
    }
    if !found.value.is_finite() {
        found = search.polish(&flat, 0)?;
    }
    search.conclude(&found)
}
