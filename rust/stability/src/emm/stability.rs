//! The seven tests of van der Sluis (1998), from three EMM fits at each split.

use nalgebra::DMatrix;
use rand::RngExt;
use volshift_numerics::{Error, Job, Result, require};

use super::Model;
use super::auxiliary::Auxiliary;
use super::criterion::{Criterion, Estimate, Misfit, Point};
use super::fit::{MIN_ROWS, Options, Whole};
use super::weighting;
use crate::Bootstrap;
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
/// With fewer rows than this on a side, the limit distributions are a poor guide.
const RELIABLE_ROWS: usize = 1000;

/// Tests whether one stochastic volatility model holds throughout. NaN is left out.
///
/// Without `reweigh`, each side is weighed by its own scores alone, as in the paper.
pub fn test(
    values: &[f64],
    options: &Options,
    reweigh: bool,
    search: &Search,
    bootstrap: &Bootstrap,
    job: &Job,
) -> Result<Paths> {
    let splits = Splits::new(search, values.len(), |row| !values[row].is_nan(), MIN_ROWS)?;
    bootstrap.begin(&splits, job)?;
    let whole = Whole::fit(values, options, job)?;
    let mut paths = paths(&whole, options, reweigh, &splits, job)?;
    let model = whole.estimate.point.model();
    bootstrap.run(&mut paths, job, |rng| {
        // Each series gets draws of its own for its fits, so that their noise is part of the
        // distribution.
        let options = Options { seed: rng.random(), ..*options };
        let values = model.values(splits.rows(), rng.random(), job)?;
        self::paths(&Whole::fit(&values, &options, job)?, &options, reweigh, &splits, job)
    })?;
    paths.warnings.extend(bootstrap.warn_if_short(&splits, RELIABLE_ROWS));
    Ok(paths)
}

fn paths(
    whole: &Whole,
    options: &Options,
    reweigh: bool,
    splits: &Splits,
    job: &Job,
) -> Result<Paths> {
    let point = whole.estimate.point;
    let side = WarmSide { generator: whole.auxiliary.parameters.clone(), first: point, point };
    let start = Warm { restricted: side.point, sides: [side.clone(), side] };
    let results = splits.walk(&start, job, |size, warm| {
        Fits::new(whole, options, reweigh, size, warm, job)?.split(whole, job)
    })?;
    let fits = ["before", "after", "restricted"];
    let estimates = fits.iter().flat_map(|fit| Model::NAMES.map(|name| format!("{fit}_{name}")));
    let estimates = estimates.chain(SIDES.map(|side| format!("{side}_j"))).collect();
    let mut paths = Paths::from_fits(splits, Model::NAMES.len(), &TESTS, estimates, results)?;
    paths.overidentified = 1 + options.hermite;
    paths.warnings.extend(whole.warnings());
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
    /// The estimate before any reweighing.
    first: Point,
    point: Point,
}

/// Everything that is fitted at one split.
struct Fits {
    samples: [Auxiliary; 2],
    rows: [usize; 2],
    /// A model for each side.
    own: [Estimate; 2],
    /// One model for both.
    restricted: Estimate,
}

impl Fits {
    fn new(
        whole: &Whole,
        options: &Options,
        reweigh: bool,
        size: usize,
        warm: &mut Warm,
        job: &Job,
    ) -> Result<Self> {
        let values: [&[f64]; 2] = whole.sample.values.split_at(size).into();
        let mut samples = each_side(|side| {
            let start = &mut warm.sides[side].generator;
            let sample = Auxiliary::fit(values[side], options.hermite, Some(start), job)?;
            require!(sample.converged, "the EGARCH fit did not converge");
            start.clone_from(&sample.parameters);
            Ok(sample)
        })?;
        let minimize = |samples: &[&Auxiliary], start: Point| {
            Criterion::new(samples, &whole.simulator, job).minimize(Some(start))
        };
        if reweigh {
            let models = each_side(|side| {
                let first = &mut warm.sides[side].first;
                *first = minimize(&[&samples[side]], *first)?.point;
                Ok(first.model())
            })?;
            weighting::reweigh(&mut samples, values, models, options.seed, job)?;
        }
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
        Ok(Self { samples, rows: values.map(<[f64]>::len), own, restricted })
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
        let [(first, first_rates), (second, second_rates)] =
            [before, after].map(|own| own.point.compared());
        let spread = &first_rates * &covariances[0] * &first_rates
            + &second_rates * &covariances[1] * &second_rates;
        let wald = quadratic(&(second - first), spread);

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

        // The simulation's own noise inflates each J. The other terms compare the sides, which
        // share that noise.
        let [noise_before, noise_after] = [0, 1].map(|side| {
            let rows = self.rows[side] as f64;
            [j_before, j_after][side] * rows / (rows + whole.simulator.size() as f64)
        });
        let misfit = j_before + j_after - noise_before - noise_after;
        let lr = (jss - j_before - j_after).max(0.0);
        let in_units =
            |fit: &Estimate| fit.point.model().shifted(whole.sample.log_variance()).to_array();
        let models = [before, after, &self.restricted].into_iter().flat_map(in_units);
        Ok(Split {
            statistics: vec![
                wald,
                lr,
                lm,
                (pr - noise_after).max(0.0),
                (pr_reverse - noise_before).max(0.0),
                lr + misfit,
                wald + misfit,
            ],
            estimates: models.chain([j_before, j_after]).collect(),
        })
    }
}
