//! The values and their regressors, in units near 1.

use std::ops::Range;

use nalgebra::{DMatrixView, DVector};
use volshift_filters::Contexts;
use volshift_numerics::optimize::Matrix;

/// The rows that are not missing, each with all of its regressors.
pub struct Design {
    /// Where each stood in the input.
    pub positions: Vec<usize>,
    /// The length of the input.
    pub given: usize,
    pub values: Vec<f64>,
    /// One row after another, `size` values each: the intercept, the lags, the exogenous ones.
    pub x: Vec<f64>,
    pub size: usize,
    /// The unit of the values, and then that of each coefficient.
    pub units: Vec<f64>,
}

impl Design {
    /// The values must vary. Lags before the first row are 0.
    pub fn new(given: &[f64], contexts: Contexts, intercept: bool, ar: usize) -> Self {
        let positions: Vec<_> = (0..given.len()).filter(|&row| !given[row].is_nan()).collect();
        let mut values: Vec<_> = positions.iter().map(|&row| given[row]).collect();
        let (rows, size) = (values.len() as f64, usize::from(intercept) + ar + contexts.regressors);
        let mut x = Vec::with_capacity(values.len() * size);
        for (row, &position) in positions.iter().enumerate() {
            x.extend(intercept.then_some(1.0));
            x.extend((1..=ar).map(|lag| row.checked_sub(lag).map_or(0.0, |at| values[at])));
            x.extend(contexts.at(position).x);
        }

        let mean = if intercept { values.iter().sum::<f64>() / rows } else { 0.0 };
        let scale = (values.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / rows).sqrt();
        values.iter_mut().for_each(|value| *value /= scale);
        let mut units = vec![scale];
        for column in 0..size {
            let squares: f64 = x[column..].iter().step_by(size).map(|x| x * x).sum();
            let own = if squares > 0.0 { (squares / rows).sqrt() } else { 1.0 };
            x[column..].iter_mut().step_by(size).for_each(|x| *x /= own);
            units.push(scale / own);
        }
        Self { positions, given: given.len(), values, x, size, units }
    }

    pub fn rows(&self) -> usize {
        self.values.len()
    }

    /// The fewest rows of a segment.
    pub fn shortest(&self) -> usize {
        10.max(2 * (self.size + 1))
    }

    #[inline(always)]
    pub fn x(&self, row: usize) -> &[f64] {
        &self.x[row * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn residual(&self, row: usize, coefficients: &[f64]) -> f64 {
        self.x(row).iter().zip(coefficients).fold(self.values[row], |rest, (x, c)| rest - x * c)
    }

    /// X′WX, raised a little so that it can be inverted.
    pub fn moments(&self, rows: Range<usize>, weight: impl Fn(usize) -> f64) -> Matrix {
        let (size, mut total) = (self.size, 0.0);
        let mut sums = vec![0.0; size * size];
        for row in rows {
            let (x, weight) = (self.x(row), weight(row));
            total += weight;
            for (i, first) in x.iter().enumerate() {
                let line = sums[i * size..].iter_mut().zip(x);
                line.for_each(|(sum, second)| *sum += weight * first * second);
            }
        }
        Matrix::from_vec(size, size, sums) + Matrix::identity(size, size) * (1e-9 * total)
    }

    /// The coefficients, and the mean squared residual.
    pub fn least_squares(&self, rows: Range<usize>) -> (Vec<f64>, f64) {
        let (size, count) = (self.size, rows.len());
        let x = DMatrixView::from_slice(&self.x[rows.start * size..rows.end * size], size, count);
        let y = DVector::from_column_slice(&self.values[rows.clone()]);
        let solved = self.moments(rows.clone(), |_| 1.0).cholesky().map(|m| m.solve(&(x * &y)));
        let coefficients = solved.map_or_else(|| vec![0.0; size], |solved| solved.data.into());
        let squares: f64 = rows.map(|row| self.residual(row, &coefficients).powi(2)).sum();
        (coefficients, squares / count as f64)
    }
}
