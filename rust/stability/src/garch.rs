//! A break in a GARCH(1, 1) with mean zero, fitted by normal quasi-likelihood.

use nalgebra::{DMatrix, DVector};
use volshift_filters::estimation::sample::{Mean, Sample};
use volshift_filters::estimation::{Fit, Settings};
use volshift_filters::garch::GarchParams;
use volshift_filters::garch::fit::{Derivatives, Spec, derivatives, fit};
use volshift_numerics::{Job, Result, require};

use crate::limit::Family;
use crate::paths::{Paths, Split, quadratic};
use crate::splits::{SIDES, Search, Splits, each_side};
use crate::{Test, scores};

const NAMES: [&str; 3] = ["omega", "alpha", "beta"];
const MIN_ROWS: usize = 20;
/// With fewer rows than this on a side, the limit laws are a poor guide.
const RELIABLE_ROWS: usize = 250;

/// Wald and LR from a fit to each side of each split, and LM from the whole sample's scores.
///
/// None assumes normal errors: Wald uses sandwich covariances, LM the scores' own, and LR is
/// divided by half the variance of the squared errors. NaN is left out.
pub fn test(values: &[f64], search: &Search, job: &Job) -> Result<Paths> {
    let splits = Splits::new(search, values.len(), |row| !values[row].is_nan(), MIN_ROWS)?;
    let sample = Sample::new(values, NAMES.len(), Mean::Zero)?;
    let whole = fit_from(&sample.values, None, job)?;
    let tails = tail_factor(&sample.values, &whole.params);
    let scores = derivatives(&sample.values, Spec::default(), &whole.params, job)?.scores;
    let lm = scores::path(scores.transpose().data.into(), NAMES.len(), &splits.sizes, job);

    let start = [whole.params.clone(), whole.params.clone()];
    let results = splits.walk(&start, job, |size, warm| {
        let values: [&[f64]; 2] = sample.values.split_at(size).into();
        let [before, after] =
            each_side(|side| Side::fit(values[side], &whole.params, &mut warm[side], job))?;
        let covariance = before.covariance.zip(after.covariance).map(|(a, b)| a + b);
        let change = &after.estimate - &before.estimate;
        let wald = covariance.map_or(f64::NAN, |covariance| quadratic(&change, covariance));
        // Each side starts its variance afresh, which can cost more than its own parameters gain.
        let gain = before.log_likelihood + after.log_likelihood - whole.log_likelihood;
        let in_units = |x: &DVector<f64>| [x[0] * sample.log_variance().exp(), x[1], x[2]];
        Ok(Split {
            statistics: vec![wald, 2.0 * gain.max(0.0) / tails],
            estimates: [in_units(&before.estimate), in_units(&after.estimate)].concat(),
        })
    })?;

    let estimates = SIDES.iter().flat_map(|side| NAMES.map(|name| format!("{side}_{name}")));
    let tests = [("wald", Family::Wald), ("lr", Family::Wald)];
    let mut paths = Paths::from_fits(&splits, NAMES.len(), &tests, estimates.collect(), results)?;
    let lm = lm.unwrap_or_else(|error| {
        paths.warnings.push(format!("there is no LM test, as the {error}"));
        vec![f64::NAN; splits.sizes.len()]
    });
    paths.tests.push(Test::of_parameters("lm", lm));
    let warnings =
        whole.warnings.iter().map(|warning| format!("in the whole sample, {}", warning.text));
    paths.warnings.extend(warnings.chain(splits.warn_if_short(RELIABLE_ROWS)));
    Ok(paths)
}

fn fit_from(values: &[f64], start: Option<&GarchParams>, job: &Job) -> Result<Fit<GarchParams>> {
    fit(values, Spec::default(), &Settings { start: start.cloned(), ..Settings::default() }, job)
}

/// Var(z²)/2 for the standardised errors z: 1 if they are normal.
fn tail_factor(values: &[f64], params: &GarchParams) -> f64 {
    let (mut variance, mut second, mut fourth) = (params.variance.unwrap_or(1.0), 0.0, 0.0);
    for value in values {
        let squared = value * value / variance;
        (second, fourth) = (second + squared, fourth + squared * squared);
        variance = params.omega + params.alpha[0] * value * value + params.beta[0] * variance;
    }
    (0.5 * (values.len() as f64 * fourth / (second * second) - 1.0)).max(f64::EPSILON)
}

/// The fit to one side of a split.
struct Side {
    estimate: DVector<f64>,
    covariance: Option<DMatrix<f64>>,
    log_likelihood: f64,
}

impl Side {
    fn fit(values: &[f64], whole: &GarchParams, warm: &mut GarchParams, job: &Job) -> Result<Self> {
        // A fit that is worse than the whole sample's parameters has found only a local mode.
        let restricted = derivatives(values, Spec::default(), whole, job)?.log_likelihood;
        let is_sound = |fit: &Fit<_>| fit.converged && fit.log_likelihood > restricted - 1e-6;
        let mut found = fit_from(values, Some(warm), job)?;
        for start in [Some(whole), None] {
            if !is_sound(&found) {
                found = fit_from(values, start, job)?;
            }
        }
        require!(is_sound(&found), "the GARCH fit did not converge");
        *warm = found.params;
        let Derivatives { scores, hessian, .. } = derivatives(values, Spec::default(), warm, job)?;
        Ok(Self {
            estimate: DVector::from_vec(vec![warm.omega, warm.alpha[0], warm.beta[0]]),
            covariance: hessian
                .lu()
                .try_inverse()
                .map(|inverse| &inverse * scores.tr_mul(&scores) * &inverse),
            log_likelihood: found.log_likelihood,
        })
    }
}
