//! The likelihood at one point, a whole series at a time.
//!
//! Only the levels wait on one another, so all else is done in vectors.

use std::ops::Range;

use volshift_numerics::distribution::{Distribution, Score};
use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;
use volshift_numerics::{Job, Result, vectorized_by_four};

use super::Estimable;
use super::likelihood::{Likelihood, Model};
use super::recursion::Rows;
use super::series::{add, dot};

const WIDTH: usize = 4;
/// A point at which some log variance leaves this range is rejected. Under it, a residual would be
/// little more than the rounding of the mean.
const LOG_VARIANCES: Range<f64> = -46.0..110.0;
/// So is one at which regressors cancel all but this share of a level, which rounding could undo.
const LEAST_REMAINDER: f64 = 1e-7;

/// Series with a number for each row, padded to whole vectors.
pub(super) struct Workspace {
    pub ones: Vec<f64>,
    /// The values less their long-run mean.
    pub deviations: Vec<f64>,
    pub errors: Vec<f64>,
    pub sizes: Vec<f64>,
    /// The sizes of falls, and 0 for rises.
    pub falls: Vec<f64>,
    pub reactions: Vec<f64>,
    pub levels: Vec<f64>,
    pub residuals: Vec<f64>,
    pub log_variances: Vec<f64>,
    pub log_densities: Vec<f64>,
    /// The derivatives of a row's log score.
    pub by_level: Vec<f64>,
    pub by_error: Vec<f64>,
    pub by_power: Vec<f64>,
    pub by_dist: [Vec<f64>; 2],
    /// The derivatives of its size.
    pub size_by_error: Vec<f64>,
    pub size_by_power: Vec<f64>,
    /// The derivative of the next level by its level.
    pub carries: Vec<f64>,
    /// The derivative of the whole likelihood by its level.
    pub worths: Vec<f64>,
    pub scratch: [Vec<f64>; 2],
    pub mean_square: f64,
}

impl Workspace {
    fn new(rows: usize) -> Self {
        let series = || vec![0.0; (rows + 1).next_multiple_of(WIDTH)];
        Self {
            ones: vec![1.0; rows],
            deviations: series(),
            errors: series(),
            sizes: series(),
            falls: series(),
            reactions: series(),
            levels: series(),
            residuals: series(),
            log_variances: series(),
            log_densities: series(),
            by_level: series(),
            by_error: series(),
            by_power: series(),
            by_dist: [series(), series()],
            size_by_error: series(),
            size_by_power: series(),
            carries: series(),
            worths: series(),
            scratch: [series(), series()],
            mean_square: 0.0,
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, series: &[f64], at: usize) -> f64x4<S> {
    f64x4::from_slice(simd, &series[at..at + WIDTH])
}

#[inline(always)]
fn store<S: Simd>(series: &mut [f64], at: usize, lanes: f64x4<S>) {
    lanes.store_slice(&mut series[at..at + WIDTH]);
}

impl<E: Estimable> Likelihood<E> {
    /// Lends a workspace that no other thread is using.
    pub fn with_workspace<T>(&self, work: impl FnOnce(&mut Workspace) -> T) -> T {
        let spare = || self.workspaces.lock().expect("no holder of this lock can panic");
        let taken = spare().pop();
        let mut workspace = taken.unwrap_or_else(|| Workspace::new(self.sample.values.len()));
        let result = work(&mut workspace);
        spare().push(workspace);
        result
    }

    pub fn mean_square(&self, model: &Model<0>) -> f64 {
        self.with_workspace(|work| {
            self.find_errors(model, work);
            work.mean_square
        })
    }

    /// Fills `work`, and gives the log-likelihood: minus infinity at a point that is rejected.
    pub fn sweep(&self, model: &Model<0>, work: &mut Workspace, job: &Job) -> Result<f64> {
        job.check()?;
        self.find_errors(model, work);
        let first_level = model.first_level::<E>(Dual::constant(work.mean_square)).value;
        let first_variance = E::with_power(model.power.value).variance(first_level);
        vectorized_by_four!(simd => Self::measure(simd, model, work));
        self.find_levels(model, work);
        job.check()?;
        let is_sound = vectorized_by_four!(simd => Self::standardise(simd, model, work));
        if !(is_sound && LOG_VARIANCES.contains(&first_variance.ln())) {
            return Ok(f64::NEG_INFINITY);
        }
        let Workspace { residuals, log_densities, by_error, by_dist: [first, second], .. } = work;
        let scores = Score::<&mut [f64]> {
            log_density: log_densities,
            by_residual: by_error,
            by_parameters: [first, second],
        };
        self.dist(model).scoring().score_all(residuals, scores);
        job.check()?;
        vectorized_by_four!(simd => self.differentiate(simd, model, work));
        Ok(dot(&work.ones, &work.log_densities) - 0.5 * dot(&work.ones, &work.log_variances))
    }

    fn find_errors(&self, model: &Model<0>, work: &mut Workspace) {
        let (values, centre) = (&self.sample.values, model.centre.value);
        let errors = &mut work.errors[..values.len()];
        errors.iter_mut().zip(values).for_each(|(error, value)| *error = value - centre);
        if !model.ar.is_empty() {
            work.deviations[..values.len()].copy_from_slice(errors);
        }
        for (lag, coefficient) in (1..).zip(&model.ar) {
            add(&mut errors[lag..], -coefficient.value, &work.deviations);
        }
        work.mean_square = dot(errors, errors) / values.len() as f64;
    }

    /// Finds each error's magnitude, left in `sizes`, and the reaction to it.
    #[inline(always)]
    fn measure<S: Simd>(simd: S, model: &Model<0>, work: &mut Workspace) {
        let [rise, fall] = E::reactions(model.alpha[0], model.leverage, model.power);
        let (rise, fall) = (f64x4::splat(simd, rise.value), f64x4::splat(simd, fall.value));
        for at in (0..work.errors.len()).step_by(WIDTH) {
            let error = load(simd, &work.errors, at);
            store(&mut work.sizes, at, E::magnitude(error, model.power.value));
            store(&mut work.reactions, at, error.simd_lt(0.0).select(fall, rise));
        }
    }

    /// Runs the recursion, and turns magnitudes into sizes. What it starts from stays in
    /// `scratch[0]`.
    fn find_levels(&self, model: &Model<0>, work: &mut Workspace) {
        let Workspace { sizes, reactions, levels, scratch: [given, _], .. } = work;
        let rows = self.sample.values.len();
        given.fill(model.constant::<E>().value);
        given[0] = 0.0;
        for (row, amount) in model.opening::<E>(Dual::constant(work.mean_square)).enumerate() {
            given[row] += amount.value;
        }
        for (coefficient, (regressor, _)) in model.variance_coef.iter().zip(&self.regressors) {
            add(given, coefficient.value, regressor);
        }
        let recursion = Rows { given: &given[..=rows], reactions, sizes, levels };
        if E::IS_LOGARITHMIC {
            vectorized_by_four!(simd => recursion.run_in_logarithms(simd, model));
        } else {
            recursion.run(model);
        }
        levels[rows..].fill(1.0);
        given[rows..].fill(0.0);
    }

    /// Finds the residuals, leaves 1/σ in `scratch[1]`, and says whether all levels are in range.
    #[inline(always)]
    fn standardise<S: Simd>(simd: S, model: &Model<0>, work: &mut Workspace) -> bool {
        let (mut faults, one) = (f64x4::splat(simd, 0.0), f64x4::splat(simd, 1.0));
        for at in (0..work.errors.len()).step_by(WIDTH) {
            let level = load(simd, &work.levels, at);
            let spread = E::spread(level, model.power.value);
            faults = spread.log_variance.simd_gt(LOG_VARIANCES.start).select(faults, one);
            faults = spread.log_variance.simd_lt(LOG_VARIANCES.end).select(faults, one);
            if !E::IS_LOGARITHMIC {
                let least = load(simd, &work.scratch[0], at).abs() * LEAST_REMAINDER;
                faults = level.simd_gt(least).select(faults, one);
            }
            store(&mut work.residuals, at, load(simd, &work.errors, at) * spread.sharpness);
            store(&mut work.log_variances, at, spread.log_variance);
            store(&mut work.by_level, at, spread.by_level);
            store(&mut work.scratch[1], at, spread.sharpness);
        }
        faults.reduce_sum() == 0.0
    }

    /// Finds the derivatives within each row. `by_error` comes with those by the residual, and
    /// `by_level` with those of the log variance.
    #[inline(always)]
    fn differentiate<S: Simd>(&self, simd: S, model: &Model<0>, work: &mut Workspace) {
        let (power, zero) = (model.power.value, f64x4::splat(simd, 0.0));
        let (has_mean, memory) = (self.spec.mean || self.spec.ar > 0, model.memory());
        for at in (0..work.errors.len()).step_by(WIDTH) {
            let (error, size) = (load(simd, &work.errors, at), load(simd, &work.sizes, at));
            let by_residual = load(simd, &work.by_error, at);
            let by_log_variance = by_residual.mul_add(load(simd, &work.residuals, at), 1.0) * -0.5;
            let by_level = by_log_variance * load(simd, &work.by_level, at);
            store(&mut work.by_level, at, by_level);
            store(&mut work.falls, at, error.simd_lt(0.0).select(size, zero));
            let carry = (load(simd, &work.reactions, at) * size).mul_add(E::FEEDBACK, memory);
            store(&mut work.carries, at, carry);
            if has_mean {
                store(&mut work.by_error, at, by_residual * load(simd, &work.scratch[1], at));
                let slope = error.simd_eq(0.0).select(zero, size * power / error);
                store(&mut work.size_by_error, at, slope);
            }
            if E::HAS_POWER {
                let log_variance = load(simd, &work.log_variances, at);
                store(&mut work.by_power, at, by_log_variance * log_variance * -power.recip());
                store(&mut work.size_by_power, at, size * ln(error.abs().max(1e-300)));
            }
        }
    }
}
