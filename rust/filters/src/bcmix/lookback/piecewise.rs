//! The likelihood of ARX-GARCH(1, 1) whose level and coefficients change at given rows.
//!
//! A point holds a and b, then for each segment ln ν and the coefficients.

use std::ops::Range;

use nalgebra::{DMatrixView, DVector};
use volshift_numerics::optimize::{LogProduct, Matrix, Minimizer, Minimum, Objective, Region};
use volshift_numerics::student::LN_SQRT_2PI;
use volshift_numerics::{Job, Result};

use super::Design;
use crate::lags;
use crate::lookback::arg_max;

const MAX_PERSISTENCE: f64 = 0.999;
/// Bounds on ln ν, for values of size 1. Flat prices would otherwise have no maximum.
const LOG_LEVELS: (f64, f64) = (-14.0, 7.0);
/// A start for (a, b) at which persistence stands in for breaks. That is often a second maximum.
const PERSISTENT: [f64; 2] = [0.08, 0.9];

/// What a fit does with (a, b).
#[derive(Clone, Copy, Debug)]
pub enum Garch {
    /// Searches from these, and from a high persistence too.
    Open([f64; 2]),
    From([f64; 2]),
    Held([f64; 2]),
}

pub struct Piecewise<'a> {
    design: &'a Design,
    segments: Vec<Range<usize>>,
    job: &'a Job<'a>,
    /// Of the latest evaluation: each row's error over its level, and its GARCH factor.
    trace: Vec<(f64, f64)>,
}

impl<'a> Piecewise<'a> {
    /// `breaks` are in order.
    pub fn new(design: &'a Design, breaks: &[usize], job: &'a Job) -> Self {
        let (starts, rows) = ([0].iter().chain(breaks), design.values.len());
        let segments = starts.zip(breaks.iter().chain([&rows])).map(|(&a, &b)| a..b).collect();
        Self { design, segments, job, trace: vec![(0.0, 0.0); rows] }
    }

    /// Minimises minus the log-likelihood.
    pub fn fit(&mut self, garch: Garch) -> Result<Minimum> {
        let mut region = Region::new([(0.0, 1.0); 2]);
        region.limit([(0, 1.0), (1, 1.0)], MAX_PERSISTENCE);
        let (mut region, starts) = match garch {
            Garch::Open(start) => (region, vec![start, PERSISTENT]),
            Garch::From(start) => (region, vec![start]),
            Garch::Held(held) => (Region::new(held.map(|at| (at, at + 1e-9))), vec![held]),
        };
        let mut point = vec![0.0; 2];
        for rows in &self.segments {
            point.extend(self.least_squares(rows.clone()));
            region.push(LOG_LEVELS.0, LOG_LEVELS.1);
            (0..self.design.size).for_each(|_| _ = region.push(f64::NEG_INFINITY, f64::INFINITY));
        }
        let minimizer = Minimizer {
            tolerance: 1e-5,
            roughness: 1e-2,
            max_iterations: 200,
            confirm: false,
            ..Minimizer::default()
        };
        let mut found = Vec::new();
        for start in starts {
            point[..2].copy_from_slice(&start);
            found.push(minimizer.minimize(self, &region, &point)?);
        }
        Ok(found.swap_remove(arg_max(found.iter().map(|one| -one.value))))
    }

    /// X′X, raised a little so that it can be inverted.
    fn moments(&self, rows: Range<usize>) -> Matrix {
        let size = self.design.size;
        let mut moments = Matrix::identity(size, size) * (1e-9 * rows.len() as f64);
        for x in rows.map(|row| self.design.x(row)) {
            (0..size * size).for_each(|at| moments[at] += x[at / size] * x[at % size]);
        }
        moments
    }

    /// ln ν and the coefficients.
    fn least_squares(&self, rows: Range<usize>) -> Vec<f64> {
        let Design { values, x, size, .. } = self.design;
        let x = DMatrixView::from_slice(&x[rows.start * size..rows.end * size], *size, rows.len());
        let y = DVector::from_column_slice(&values[rows.clone()]);
        let solved = self.moments(rows.clone()).cholesky().map(|factor| factor.solve(&(x * &y)));
        let coefficients = solved.unwrap_or_else(|| DVector::zeros(*size));
        let error =
            |row| values[row] - lags::weigh(0.0, coefficients.as_slice(), self.design.x(row));
        let variance = rows.clone().map(|row| error(row).powi(2)).sum::<f64>() / rows.len() as f64;
        let log_level = (0.5 * variance.ln()).clamp(LOG_LEVELS.0, LOG_LEVELS.1);
        [&[log_level], coefficients.as_slice()].concat()
    }

    /// Minus the log-likelihood, leaving the trace behind.
    fn run(&mut self, point: &[f64]) -> f64 {
        let (design, a, b) = (self.design, point[0], point[1]);
        let (mut total, mut factors, mut factor) = (0.0, LogProduct::EMPTY, 1.0);
        for (rows, own) in self.segments.iter().zip(point[2..].chunks_exact(design.size + 1)) {
            let inverse = (-own[0]).exp();
            total += rows.len() as f64 * (own[0] + LN_SQRT_2PI);
            for row in rows.clone() {
                let error =
                    (design.values[row] - lags::weigh(0.0, &own[1..], design.x(row))) * inverse;
                self.trace[row] = (error, factor);
                total += 0.5 * error * error / factor;
                factors.include(factor);
                factor = 1.0 - a - b + a * error * error + b * factor;
            }
        }
        total + 0.5 * factors.total()
    }
}

impl Objective for Piecewise<'_> {
    /// The gradient comes from one pass backwards, however many segments there are.
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.job.check()?;
        let (total, width, a, b) = (self.run(point), self.design.size + 1, point[0], point[1]);
        gradient.fill(0.0);
        // The slope in the next row's factor, through that row and all later ones.
        let (mut onward, mut by_a, mut by_b) = (0.0, 0.0, 0.0);
        for (index, rows) in self.segments.iter().enumerate().rev() {
            let first = 2 + index * width;
            let (inverse, mut by_level) = ((-point[first]).exp(), 0.0);
            let by_coefficients = &mut gradient[first + 1..first + width];
            for row in rows.clone().rev() {
                let (error, factor) = self.trace[row];
                let (square, precision) = (error * error, factor.recip());
                by_a += onward * (square - 1.0);
                by_b += onward * (factor - 1.0);
                let by_error = error * (precision + 2.0 * a * onward);
                by_level += 1.0 - by_error * error;
                for (slope, x) in by_coefficients.iter_mut().zip(self.design.x(row)) {
                    *slope -= by_error * inverse * x;
                }
                onward = 0.5 * precision * (1.0 - square * precision) + b * onward;
            }
            gradient[first] = by_level;
        }
        gradient[..2].copy_from_slice(&[by_a, by_b]);
        Ok(total)
    }

    /// The information matrix, roughly, and without the ties between its blocks.
    fn curvature(&mut self, point: &[f64]) -> Result<Option<Matrix>> {
        self.run(point);
        let (size, a, b) = (self.design.size, point[0], point[1]);
        let mut information = Matrix::identity(point.len(), point.len());
        let mut slopes = [0.0; 2];
        for &(error, factor) in &self.trace {
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                information[(i, j)] += 0.5 * (slopes[i] / factor) * (slopes[j] / factor);
            }
            slopes = [error * error - 1.0 + b * slopes[0], factor - 1.0 + b * slopes[1]];
        }
        for (index, rows) in self.segments.iter().enumerate() {
            let first = 2 + index * (size + 1);
            information[(first, first)] += 2.0 * rows.len() as f64 * (1.0 - a / (1.0 - b)).powi(2);
            let own = self.moments(rows.clone()) * (-2.0 * point[first]).exp();
            information.view_mut((first + 1, first + 1), (size, size)).copy_from(&own);
        }
        Ok(Some(information))
    }
}
