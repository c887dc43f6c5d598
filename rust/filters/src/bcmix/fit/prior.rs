//! The prior of a new segment, from least squares on moving windows.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::{Job, Result};

const SHORTEST_WINDOW: usize = 30;
const ROWS_PER_REGRESSOR: usize = 5;
/// More windows than this are thinned evenly.
const MOST_WINDOWS: usize = 20_000;
/// Keeps least squares defined where a regressor is constant over a window.
const RIDGE: f64 = 1e-9;
const MAX_PRIOR_DOF: f64 = 1e4;

pub(super) struct Prior {
    pub variance: f64,
    pub dof: f64,
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

pub(super) fn window(regressors: usize) -> usize {
    SHORTEST_WINDOW.max(ROWS_PER_REGRESSOR * regressors)
}

impl Prior {
    /// `design` has a column of regressors for each value, and there are at least two windows.
    pub fn new(values: &[f64], design: &DMatrix<f64>, job: &Job) -> Result<Self> {
        let (size, length) = (design.nrows(), window(design.nrows()));
        let windows = values.len() - length + 1;
        let (mut coefficients, mut variances) = (Vec::new(), Vec::new());
        for first in (0..windows).step_by(windows.div_ceil(MOST_WINDOWS)) {
            job.check()?;
            let mut residuals = DVector::from_column_slice(&values[first..first + length]);
            if size > 0 {
                let x = design.columns(first, length);
                let mut gram = x * x.transpose();
                (0..size).for_each(|i| gram[(i, i)] += RIDGE * (gram[(i, i)] + RIDGE));
                let solved = gram.cholesky().map(|factor| factor.solve(&(x * &residuals)));
                let solved = solved.unwrap_or_else(|| DVector::zeros(size));
                residuals -= x.tr_mul(&solved);
                coefficients.extend_from_slice(solved.as_slice());
            }
            variances.push(residuals.norm_squared() / (length - size) as f64);
        }
        let count = variances.len();
        let mut deviations = DMatrix::from_vec(size, count, coefficients);
        let mean = deviations.column_sum() / count as f64;
        deviations.column_iter_mut().for_each(|mut column| column -= &mean);
        let variance = (variances.iter().sum::<f64>() / count as f64).max(1e-20);
        let scatter = variances.iter().map(|one| (one / variance - 1.0).powi(2)).sum::<f64>();
        Ok(Self {
            variance,
            dof: (4.0 + 2.0 * (count - 1) as f64 / scatter).min(MAX_PRIOR_DOF),
            mean,
            covariance: &deviations * deviations.transpose() / (count - 1) as f64,
        })
    }
}
