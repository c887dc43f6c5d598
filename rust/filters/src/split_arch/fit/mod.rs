//! Estimation for Split-ARCH, whose likelihood jumps whenever a row crosses the threshold.

mod least_squares;
mod likelihood;

use likelihood::{Gate, Likelihood};
use serde::Deserialize;
use volshift_numerics::optimize::{Minimum, NelderMead, Region, Sum};
use volshift_numerics::{Job, Result, check, require};

use super::SplitArchParams;
use crate::estimation::layout::{FIRST_DOF, fading};
use crate::estimation::search::{Problem, Search, brief};
use crate::estimation::{Dist, Fit, Order, Settings, Warning};

/// The widths of the logistic curves that stand in for the threshold, in turn.
const WIDTHS: [f64; 3] = [0.3, 0.1, 0.03];
/// (α₀, α₁, β₀, β₁) to start from.
const STARTS: [[f64; 4]; 3] = [[0.6, 0.15, 0.4, 0.3], [0.4, 0.05, 0.05, 1.2], [0.4, 0.5, 0.1, 0.1]];
/// The sizes, in standard errors, of the simplices that search the exact likelihood in turn.
const SIMPLEX_SIZES: [f64; 3] = [1.0, 0.5, 0.25];

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// Maximum likelihood.
    Ml,
    /// The paper's conditional least squares, which is inconsistent.
    Cls,
}

/// Which Split-ARCH model to fit, and how.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Spec {
    pub order: Order,
    pub threshold: f64,
    pub method: Method,
}

/// Fits Split-ARCH to `values`, in which NaN is missing.
pub fn fit(
    values: &[f64],
    spec: Spec,
    settings: &Settings<SplitArchParams>,
    job: &Job,
) -> Result<Fit<SplitArchParams>> {
    check::coefficient("threshold", spec.threshold)?;
    let dist = settings.dist.among(&[Dist::Normal, Dist::T, Dist::Skewt])?;
    let data = likelihood::Data::new(values, spec, dist)?;
    let mut fit = match spec.method {
        Method::Ml => by_likelihood(&data, settings, job)?,
        Method::Cls => by_least_squares(&data, settings, job)?,
    };
    let SplitArchParams { shock_omega, shock_beta, .. } = &fit.params;
    let is_nil = |terms: &[f64]| terms.iter().all(|&term| term == 0.0);
    if spec.method == Method::Ml && spec.order.variances > 0 && is_nil(shock_omega) {
        let what = match is_nil(shock_beta) {
            true => "both shock terms are 0, so the model has collapsed to plain ARCH",
            false => {
                "shock_omega is 0, so the model has collapsed to ARCH that keeps a little of \
                      its variance for one row after a shock"
            }
        };
        fit.warnings.retain(|one| !one.text.starts_with("shock_") || !one.text.ends_with(", 0"));
        let text = format!(
            "{what}. One quiet row ends its memory, which suits few daily series: lower threshold, \
             towards the GARCH that it is at 0, or fit GARCH"
        );
        fit.warnings.push(Warning { text, serious: !settings.estimates_only });
    }
    if fit.params.persistence() >= 1.0 {
        fit.warnings.push(Warning::mild(format!(
            "persistence is {}, so the fitted model has no long-run variance",
            brief(fit.params.persistence())
        )));
    }
    Ok(fit)
}

fn by_likelihood(
    data: &likelihood::Data,
    settings: &Settings<SplitArchParams>,
    job: &Job,
) -> Result<Fit<SplitArchParams>> {
    let (limit, exact) = (settings.max_iterations, data.through(Gate::Exact));
    let mut starts = match &settings.start {
        Some(start) => {
            start.validate()?;
            vec![data.locate(start)]
        }
        None => STARTS.iter().map(|totals| spread_over_lags(data, totals)).collect(),
    };
    let mut candidates = starts.clone();
    let (mut iterations, mut curvature) = (0, None);
    for width in WIDTHS {
        let smoothed = data.through(Gate::Logistic(width));
        let found = Search::new(&smoothed, settings, job)?.explore(&starts)?;
        (iterations, curvature) = (iterations + found.iterations, found.curvature);
        starts = vec![found.x];
        candidates.extend(starts.clone());
    }

    let mut x = Search::new(&exact, settings, job)?.likeliest(candidates)?;
    let size = x.len();
    let spread =
        |i| curvature.as_ref().map_or(0.05, |matrix| matrix[(i, i)].sqrt().recip().min(0.2));
    let simplex = NelderMead { max_iterations: limit * size, tolerance: 0.01 };
    let mut converged = false;
    for share in SIMPLEX_SIZES {
        let steps: Vec<f64> = (0..size).map(|i| share * spread(i)).collect();
        let mut loss = |x: &[f64]| Ok(-exact.value(x, job)?);
        let found = simplex.minimize(&mut loss, &exact.layout().region, &x, &steps)?;
        (x, converged, iterations) = (found.x, found.converged, iterations + found.iterations);
    }
    // The likelihood is smooth, and its value the same, once each row's side of the threshold is
    // fixed.
    let frozen = data.through(Gate::Fixed(exact.shocks(&x, job)?));
    Search::new(&frozen, settings, job)?.conclude(&ended_at(x, converged, iterations))
}

fn by_least_squares(
    data: &likelihood::Data,
    settings: &Settings<SplitArchParams>,
    job: &Job,
) -> Result<Fit<SplitArchParams>> {
    let Order { squares, variances } = data.spec.order;
    require!(
        (squares, variances) == (1, 1),
        "order must be (1, 1) for method \"cls\", got ({squares}, {variances})"
    );
    let exact = data.through(Gate::Exact);
    let search = Search::new(&exact, settings, job)?;
    let raw = least_squares::two_step(&data.sample.values, data.spec.threshold)?;
    let kept = within_range(raw, data.spec.threshold);
    let mut found = ended_at(spread_over_lags(data, &kept), true, 0);
    if data.dist.has_dof() {
        found = with_best_dist(&exact, found.x, data.dist, settings.max_iterations, job)?;
    }

    let mut fit = search.describe(&found, None)?;
    let mut text =
        "two-step least squares is inconsistent, and has no standard errors: prefer method \"ml\""
            .to_owned();
    if kept != raw {
        let unit = data.sample.variance();
        let [omega, alpha, shock_omega, shock_beta] =
            [raw[0] * unit, raw[1], raw[2] * unit, raw[3]].map(brief);
        text += &format!(
            "; it gave omega {omega}, alpha {alpha}, shock_omega {shock_omega} and shock_beta \
             {shock_beta}, which were moved into the valid range"
        );
    }
    fit.warnings.insert(0, Warning::serious(text));
    Ok(fit)
}

/// The nearest coefficients that are positive and stationary.
fn within_range([omega, alpha, shock_omega, shock_beta]: [f64; 4], threshold: f64) -> [f64; 4] {
    const MOST: f64 = 0.99;
    let chance = 2.0 * volshift_numerics::student::Student::NORMAL.cdf(-threshold.sqrt());
    let (alpha, shock_beta) = (alpha.max(0.0), shock_beta.max(0.0));
    let shrink = (MOST / (alpha + chance * shock_beta)).min(1.0);
    [omega.max(1.0 - MOST), alpha * shrink, shock_omega.max(0.0), shock_beta * shrink]
}

/// Searches over the distribution's coordinates alone, which come last.
fn with_best_dist(
    exact: &Likelihood,
    mut x: Vec<f64>,
    dist: Dist,
    max_iterations: usize,
    job: &Job,
) -> Result<Minimum> {
    let first = x.len() - dist.parameters();
    let (start, region) =
        (x[first..].to_vec(), Region::new(exact.layout().region.bounds()[first..].to_vec()));
    let mut loss = |dist: &[f64]| {
        x[first..].copy_from_slice(dist);
        Ok(-exact.value(&x, job)?)
    };
    let simplex = NelderMead { max_iterations, tolerance: 1e-9 };
    let found = simplex.minimize(&mut loss, &region, &start, &vec![0.05; start.len()])?;
    x[first..].copy_from_slice(&found.x);
    Ok(Minimum { x, ..found })
}

fn spread_over_lags(
    data: &likelihood::Data,
    &[omega, alpha, shock_omega, shock_beta]: &[f64; 4],
) -> Vec<f64> {
    let Order { squares, variances } = data.spec.order;
    let lags = fading(alpha, squares)
        .chain(fading(shock_omega, variances))
        .chain(fading(shock_beta, variances));
    data.layout.encode([omega].into_iter().chain(lags).chain([FIRST_DOF, 0.0]))
}

fn ended_at(x: Vec<f64>, converged: bool, iterations: usize) -> Minimum {
    Minimum { x, value: f64::NAN, converged, iterations, curvature: None, hessian: None }
}
