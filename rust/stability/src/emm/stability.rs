//! The seven tests of van der Sluis (1998), from three EMM fits at each split.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::{Error, Job, Result, require};

use super::Model;
use super::auxiliary::Auxiliary;
use super::criterion::{Criterion, Estimate, Misfit, Point};
use super::fit::{MIN_ROWS, Options, Whole};
use crate::limit::Family;
use crate::paths::{Paths, Split, quadratic};
use crate::splits::{SIDES, Search, Splits, each_side};

const TESTS: [(&str, Family); 7] = [
    ("wald", Family::Wald),
    ("lr", Family::Wald),
    ("lm", Family::Wald),
    ("pr", Family::Predictive),
    ("pr_reverse", Family::Predictive),
    ("jss", Family::Hansen),
    ("hss", Family::Hansen),
];
/// With fewer rows than this on a side, the limit laws are a poor guide.
const RELIABLE_ROWS: usize = 1000;

/// Tests whether one stochastic volatility model holds throughout. NaN is left out.
pub fn test(values: &[f64], options: &Options, search: &Search, job: &Job) -> Result<Paths> {
    let splits = Splits::new(search, values.len(), |row| !values[row].is_nan(), MIN_ROWS)?;
    let whole = Whole::fit(values, options, job)?;
    let side =
        WarmSide { generator: whole.auxiliary.parameters.clone(), point: whole.estimate.point };
    let start = Warm { restricted: side.point, sides: [side.clone(), side] };
    let results = splits.walk(&start, job, |size, warm| {
        Fits::new(&whole, options.hermite, size, warm, job)?.split(&whole, job)
    })?;
    let fits = ["before", "after", "restricted"];
    let estimates = fits.iter().flat_map(|fit| Model::NAMES.map(|name| format!("{fit}_{name}")));
    let estimates = estimates.chain(SIDES.map(|side| format!("{side}_j"))).collect();
    let mut paths = Paths::from_fits(&splits, Model::NAMES.len(), &TESTS, estimates, results)?;
    paths.overidentified = 1 + options.hermite;
    paths.warnings.extend(whole.warnings());
    paths.warnings.extend(splits.warn_if_short(RELIABLE_ROWS));
    Ok(paths)
}

/// Where the fits of the last split ended.
#[derive(Clone)]
struct Warm {
    sides: [WarmSide; 2],
    restricted: Point,
}

#[derive(Clone)]
struct WarmSide {
    generator: Vec<f64>,
    point: Point,
}

/// Everything that is fitted at one split.
struct Fits {
    samples: [Auxiliary; 2],
    /// A model for each side.
    own: [Estimate; 2],
    /// One model for both.
    restricted: Estimate,
}

impl Fits {
    fn new(whole: &Whole, hermite: usize, size: usize, warm: &mut Warm, job: &Job) -> Result<Self> {
        let values: [&[f64]; 2] = whole.sample.values.split_at(size).into();
        let samples = each_side(|side| {
            let start = &mut warm.sides[side].generator;
            let sample = Auxiliary::fit(values[side], hermite, Some(start), job)?;
            require!(sample.converged, "the EGARCH fit did not converge");
            start.clone_from(&sample.parameters);
            Ok(sample)
        })?;
        let minimize = |samples: &[&Auxiliary], start: Point| {
            Criterion::new(samples, &whole.simulator, job).minimize(Some(start))
        };
        let restricted = minimize(&samples.each_ref(), warm.restricted)?;
        require!(restricted.converged, "the EMM fit of one model to both sides did not converge");
        warm.restricted = restricted.point;
        let own = each_side(|side| {
            let mut own = minimize(&[&samples[side]], warm.sides[side].point)?;
            if own.misfits[0].distance() > restricted.misfits[side].distance() {
                // A side's own model cannot be the worse one, so that minimum was only local.
                own = minimize(&[&samples[side]], restricted.point)?;
            }
            require!(own.converged, "the EMM fit did not converge");
            warm.sides[side].point = own.point;
            Ok(own)
        })?;
        Ok(Self { samples, own, restricted })
    }

    fn split(&self, whole: &Whole, job: &Job) -> Result<Split> {
        let [before, after] = &self.own;
        let [j_before, j_after] = self.own.each_ref().map(|own| own.misfits[0].distance());
        let jss: f64 = self.restricted.misfits.iter().map(Misfit::distance).sum();
        let covariances = each_side(|side| {
            let root = self.own[side].misfits[0].information().cholesky();
            root.map(|root| root.inverse())
                .ok_or_else(|| Error::Input("the model is not identified".into()))
        })?;

        // A Wald test depends on its coordinates. In omega itself, the error of the persistence
        // would mask a change in the mean log variance.
        let change = DVector::from_fn(4, |index, _| after.point.0[index] - before.point.0[index]);
        let wald = quadratic(&change, &covariances[0] + &covariances[1]);

        let explained = |m: &Misfit| quadratic(&m.slopes.tr_mul(&m.residuals), m.information());
        let lm = self.restricted.misfits.iter().map(explained).sum();

        // How well one side's model predicts the other side's scores.
        let [pr, pr_reverse] = each_side(|side| {
            let misfit =
                Misfit::new(self.own[side].point, &self.samples[1 - side], &whole.simulator, job)?;
            let size = misfit.residuals.len();
            let covariance = DMatrix::identity(size, size)
                + &misfit.slopes * &covariances[side] * misfit.slopes.transpose();
            Ok(quadratic(&misfit.residuals, covariance))
        })?;

        let lr = (jss - j_before - j_after).max(0.0);
        let in_units =
            |fit: &Estimate| fit.point.model().shifted(whole.sample.log_variance()).to_array();
        let models = [before, after, &self.restricted].into_iter().flat_map(in_units);
        Ok(Split {
            statistics: vec![wald, lr, lm, pr, pr_reverse, jss, j_before + j_after + wald],
            estimates: models.chain([j_before, j_after]).collect(),
        })
    }
}
