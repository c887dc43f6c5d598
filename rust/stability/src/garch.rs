//! A break in a GARCH(1, 1) with mean zero, fitted by normal quasi-likelihood.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use rand::RngExt;
use volshift_filters::estimation::sample::{Mean, Sample};
use volshift_filters::estimation::{Fit, Settings};
use volshift_filters::garch::GarchParams;
use volshift_filters::garch::fit::{Spec, fit};
use volshift_numerics::random::Rng;
use volshift_numerics::student::LN_SQRT_2PI;
use volshift_numerics::{Job, Result, require};

use crate::limit::Family;
use crate::paths::{Paths, Split, quadratic};
use crate::splits::{SIDES, Search, Splits, each_side};
use crate::{Bootstrap, Test, scores};

const NAMES: [&str; 3] = ["omega", "alpha", "beta"];
const MIN_ROWS: usize = 20;
/// With fewer rows than this on a side, the limit laws are a poor guide.
const RELIABLE_ROWS: usize = 250;
/// Added to 1 − beta, which a fit can leave at 0.
const LEAST_DECAY: f64 = 1e-3;

/// Wald and LR from a fit to each side of each split, and LM from the whole sample's scores.
///
/// None assumes normal errors: LM uses the scores' own covariance, and Wald and LR are divided by
/// half the variance of the squared errors. NaN is left out.
pub fn test(values: &[f64], search: &Search, bootstrap: &Bootstrap, job: &Job) -> Result<Paths> {
    let splits = Splits::new(search, values.len(), |row| !values[row].is_nan(), MIN_ROWS)?;
    bootstrap.begin(&splits, job)?;
    let whole = Whole::fit(values, job)?;
    let mut paths = whole.paths(&splits, job)?;
    bootstrap
        .run(&mut paths, job, |rng| Whole::fit(&whole.resampled(rng), job)?.paths(&splits, job))?;
    let short = bootstrap.warn_if_short(&splits, RELIABLE_ROWS);
    let advice = "those of wald are too small, so go by lr or use a bootstrap";
    paths.warnings.extend(short.map(|warning| format!("{warning}: {advice}")));
    Ok(paths)
}

/// The fit to all of a sample.
struct Whole {
    sample: Sample,
    fit: Fit<GarchParams>,
    /// Each value over its volatility, scaled to a mean square of 1.
    residuals: Vec<f64>,
    /// One row after another.
    scores: Vec<f64>,
}

impl Whole {
    fn fit(values: &[f64], job: &Job) -> Result<Self> {
        let sample = Sample::new(values, NAMES.len(), Mean::Zero)?;
        let fit = fit_from(&sample.values, None, job)?;
        let (mut residuals, mut scores) = (Vec::new(), Vec::new());
        for row in rows(&sample.values, &fit.params) {
            residuals.push(row.value / row.variance.sqrt());
            scores.extend(&(row.slopes * (0.5 * (row.shock_squared() - 1.0))));
        }
        let size = mean_square(&residuals).sqrt();
        residuals.iter_mut().for_each(|residual| *residual /= size);
        Ok(Self { sample, fit, residuals, scores })
    }

    /// Var(z²)/2 for the residuals z: 1 if they are normal.
    fn tail_factor(&self) -> f64 {
        let fourth: f64 = self.residuals.iter().map(|z| z.powi(4)).sum();
        (0.5 * (fourth / self.residuals.len() as f64 - 1.0)).max(f64::EPSILON)
    }

    /// A series of the fitted model, whose shocks are drawn from the residuals.
    fn resampled(&self, rng: &mut Rng) -> Vec<f64> {
        let ([omega, alpha, beta], count) = (terms(&self.fit.params), self.residuals.len());
        // The sample's values have a mean square of 1.
        let mut variance = 1.0_f64;
        let draw = |_| {
            let value = variance.sqrt() * self.residuals[rng.random_range(0..count)];
            variance = omega + alpha * value * value + beta * variance;
            value
        };
        (0..count).map(draw).collect()
    }

    fn paths(&self, splits: &Splits, job: &Job) -> Result<Paths> {
        let (Self { sample, fit, .. }, tails) = (self, self.tail_factor());
        let start = [fit.params.clone(), fit.params.clone()];
        let results = splits.walk(&start, job, |size, warm| {
            let values: [&[f64]; 2] = sample.values.split_at(size).into();
            let [before, after] =
                each_side(|side| Side::fit(values[side], &fit.params, &mut warm[side], job))?;
            let covariance = before.covariance.zip(after.covariance).map(|(a, b)| a + b);
            let change = compared(&warm[1]) - compared(&warm[0]);
            let wald = covariance.map_or(f64::NAN, |covariance| quadratic(&change, covariance));
            // Each side starts its variance afresh, which can cost more than its parameters gain.
            let gain = before.log_likelihood + after.log_likelihood - fit.log_likelihood;
            let in_units =
                |[omega, alpha, beta]: [f64; 3]| [omega * sample.log_variance().exp(), alpha, beta];
            Ok(Split {
                statistics: vec![wald / tails, 2.0 * gain.max(0.0) / tails],
                estimates: warm.iter().map(terms).flat_map(in_units).collect(),
            })
        })?;

        let estimates = SIDES.iter().flat_map(|side| NAMES.map(|name| format!("{side}_{name}")));
        let tests = [("wald", Family::Wald), ("lr", Family::Wald)];
        let mut paths =
            Paths::from_fits(splits, NAMES.len(), &tests, estimates.collect(), results)?;
        let lm = scores::path(self.scores.clone(), NAMES.len(), &splits.sizes, job);
        let lm = lm.unwrap_or_else(|error| {
            paths.warnings.push(format!("there is no LM test, as the {error}"));
            vec![f64::NAN; splits.sizes.len()]
        });
        paths.tests.push(Test::of_parameters("lm", lm));
        let warnings =
            fit.warnings.iter().map(|warning| format!("in the whole sample, {}", warning.text));
        paths.warnings.extend(warnings);
        Ok(paths)
    }
}

fn fit_from(values: &[f64], start: Option<&GarchParams>, job: &Job) -> Result<Fit<GarchParams>> {
    fit(values, Spec::default(), &Settings { start: start.cloned(), ..Settings::default() }, job)
}

/// In the order of [`NAMES`].
fn terms(params: &GarchParams) -> [f64; 3] {
    [params.omega, params.alpha[0], params.beta[0]]
}

fn mean_square(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64
}

struct Row {
    value: f64,
    variance: f64,
    /// Of ln `variance`, in the three parameters.
    slopes: Vector3<f64>,
}

impl Row {
    fn shock_squared(&self) -> f64 {
        self.value * self.value / self.variance
    }
}

/// The recursion as a fit runs it, from the mean square of the values.
fn rows(values: &[f64], params: &GarchParams) -> impl Iterator<Item = Row> {
    let ([omega, alpha, beta], first) = (terms(params), mean_square(values));
    let (mut square, mut variance, mut slopes) = (first, first, Vector3::zeros());
    values.iter().map(move |&value| {
        slopes = Vector3::new(1.0, square, variance) + beta * slopes;
        (square, variance) = (value * value, omega + alpha * square + beta * variance);
        Row { value, variance, slopes: slopes / variance }
    })
}

/// What the Wald test compares: omega/(1 − beta), alpha and beta. The errors of omega itself follow
/// those of beta along a curve, which would both mask a change of level and make one up.
fn compared(params: &GarchParams) -> DVector<f64> {
    let [omega, alpha, beta] = terms(params);
    DVector::from_vec(vec![omega / (1.0 - beta + LEAST_DECAY), alpha, beta])
}

/// The covariance of those in a fit to `values`, if `params` were true and the errors normal.
fn covariance(values: &[f64], params: &GarchParams) -> Option<DMatrix<f64>> {
    let information: Matrix3<f64> =
        rows(values, params).map(|row| 0.5 * row.slopes * row.slopes.transpose()).sum();
    let [omega, _, beta] = terms(params);
    let (memory, mut turn) = ((1.0 - beta + LEAST_DECAY).recip(), Matrix3::identity());
    (turn[(0, 0)], turn[(0, 2)]) = (memory, omega * memory * memory);
    let covariance = turn * information.try_inverse()? * turn.transpose();
    Some(DMatrix::from_column_slice(3, 3, covariance.as_slice()))
}

/// The fit to one side of a split.
struct Side {
    covariance: Option<DMatrix<f64>>,
    log_likelihood: f64,
}

impl Side {
    /// Leaves the estimate in `warm`.
    fn fit(values: &[f64], whole: &GarchParams, warm: &mut GarchParams, job: &Job) -> Result<Self> {
        // A fit that is worse than the whole sample's parameters has found only a local mode.
        let loss = |row: Row| row.variance.ln() + row.shock_squared();
        let restricted: f64 = rows(values, whole).map(|row| -LN_SQRT_2PI - 0.5 * loss(row)).sum();
        let is_sound = |fit: &Fit<_>| fit.converged && fit.log_likelihood > restricted - 1e-6;
        let mut found = fit_from(values, Some(warm), job)?;
        for start in [Some(whole), None] {
            if !is_sound(&found) {
                found = fit_from(values, start, job)?;
            }
        }
        require!(is_sound(&found), "the GARCH fit did not converge");
        *warm = found.params;
        // The likelihood is far from quadratic, and at either end alone too sure of the distance.
        let ends = covariance(values, warm).zip(covariance(values, whole));
        let covariance = ends.map(|(own, restricted)| 0.5 * (own + restricted));
        Ok(Self { covariance, log_likelihood: found.log_likelihood })
    }
}
