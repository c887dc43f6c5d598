//! The likelihood of ARX-GARCH(1, 1) whose level and coefficients change at given rows.

use std::ops::Range;

use volshift_numerics::optimize::{Matrix, Minimizer, Objective};
use volshift_numerics::{Job, Result};

use crate::design::Design;
use crate::garch::{Garch, Loss};

/// Bounds on a log level, for values of size 1. Flat prices would otherwise have no maximum.
const LOG_LEVELS: (f64, f64) = (-14.0, 7.0);

#[derive(Clone, Debug)]
pub struct Segment {
    pub rows: Range<usize>,
    pub log_level: f64,
    pub coefficients: Vec<f64>,
    /// ln of the likelihood summed over all the dates of its start, over that at this date.
    pub log_dates: f64,
}

impl Segment {
    pub fn by_least_squares(design: &Design, rows: Range<usize>) -> Self {
        let (coefficients, variance) = design.least_squares(rows.clone());
        let log_level = (0.5 * variance.ln()).clamp(LOG_LEVELS.0, LOG_LEVELS.1);
        Self { rows, log_level, coefficients, log_dates: 0.0 }
    }

    /// The errors that its parameters leave in any rows.
    pub fn errors(&self, design: &Design, rows: Range<usize>) -> impl Iterator<Item = f64> {
        let inverse = (-self.log_level).exp();
        rows.map(move |row| design.residual(row, &self.coefficients) * inverse)
    }

    /// The level's part of its loss.
    pub fn level_loss(&self) -> f64 {
        self.rows.len() as f64 * self.log_level
    }
}

/// A segmentation with its parameters.
#[derive(Clone, Debug)]
pub struct Piecewise {
    pub garch: Garch,
    pub segments: Vec<Segment>,
}

/// A model's error and factor at each row, and its loss.
#[derive(Default)]
pub struct Trace {
    pub errors: Vec<f64>,
    pub factors: Vec<f64>,
    pub loss: f64,
}

impl Piecewise {
    /// `breaks` are in any order.
    pub fn by_least_squares(design: &Design, breaks: &[usize], garch: Garch) -> Self {
        let mut edges = [breaks, &[0, design.rows()]].concat();
        edges.sort_unstable();
        let segment = |ends: &[usize]| Segment::by_least_squares(design, ends[0]..ends[1]);
        Self { garch, segments: edges.windows(2).map(segment).collect() }
    }

    pub fn breaks(&self) -> usize {
        self.segments.len() - 1
    }

    /// Writes the trace, and gives the errors' part of its loss.
    pub fn run(&self, design: &Design, trace: &mut Trace) -> Loss<'_> {
        trace.errors.clear();
        for segment in &self.segments {
            trace.errors.extend(segment.errors(design, segment.rows.clone()));
        }
        trace.factors.resize(design.rows(), 0.0);
        let (mut loss, mut factor) = (Loss::new(&self.garch), 1.0);
        for (&error, kept) in trace.errors.iter().zip(&mut trace.factors) {
            *kept = factor;
            loss.add(error, factor);
            factor = self.garch.next(error, factor);
        }
        trace.loss = loss.total() + self.segments.iter().map(Segment::level_loss).sum::<f64>();
        loss
    }

    /// Moves the parameters to the nearest maximum, within `tolerance`, and leaves its trace.
    pub fn fit(
        &mut self,
        design: &Design,
        tolerance: f64,
        trace: &mut Trace,
        job: &Job,
    ) -> Result<()> {
        let (mut region, mut start) = (self.garch.region(), self.garch.coordinates());
        let shared = start.len();
        for segment in &self.segments {
            start.push(segment.log_level);
            start.extend(&segment.coefficients);
            region.push(LOG_LEVELS.0, LOG_LEVELS.1);
            (0..design.size).for_each(|_| _ = region.push(f64::NEG_INFINITY, f64::INFINITY));
        }
        let minimizer = Minimizer {
            tolerance,
            roughness: tolerance.max(1e-2),
            max_iterations: 200,
            max_step: 1.0,
            confirm: false,
            curvature: None,
        };
        let mut fitting = Fitting { model: self, shared, design, trace, job };
        let found = minimizer.minimize(&mut fitting, &region, &start)?;
        fitting.move_to(&found.x);
        self.run(design, trace);
        Ok(())
    }
}

/// The loss at a point: the `shared` coordinates, then each segment's log level and coefficients.
struct Fitting<'a> {
    model: &'a mut Piecewise,
    shared: usize,
    design: &'a Design,
    trace: &'a mut Trace,
    job: &'a Job<'a>,
}

impl Fitting<'_> {
    fn move_to(&mut self, point: &[f64]) {
        self.model.garch = Garch::from_coordinates(&point[..self.shared]);
        let owns = point[self.shared..].chunks_exact(self.design.size + 1);
        for (segment, own) in self.model.segments.iter_mut().zip(owns) {
            segment.log_level = own[0];
            segment.coefficients.copy_from_slice(&own[1..]);
        }
    }
}

impl Objective for Fitting<'_> {
    /// The gradient comes from one pass backwards, however many segments there are.
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.job.check()?;
        self.move_to(point);
        let (design, garch) = (self.design, self.model.garch);
        let loss = self.model.run(design, self.trace);
        gradient.fill(0.0);
        // The slope in the next row's factor, through that row and all later ones.
        let mut onward = 0.0;
        let (mut by_beta, mut by_squares, mut by_falls, mut onwards) = (0.0, 0.0, 0.0, 0.0);
        let mut pulls = 0.0;
        let owns = gradient[self.shared..].chunks_exact_mut(design.size + 1);
        for (segment, own) in self.model.segments.iter().zip(owns).rev() {
            let (inverse, mut by_level) = ((-segment.log_level).exp(), 0.0);
            for row in segment.rows.clone().rev() {
                let (error, factor) = (self.trace.errors[row], self.trace.factors[row]);
                let (stiffness, fall) = (garch.stiffness(error, factor), error.min(0.0));
                pulls += stiffness * error * error;
                onwards += onward;
                by_beta += onward * factor;
                by_squares += onward * error * error;
                by_falls += onward * fall * fall;
                let by_error = error * (stiffness + 2.0 * garch.reaction(error) * onward);
                by_level += 1.0 - by_error * error;
                for (slope, x) in own[1..].iter_mut().zip(design.x(row)) {
                    *slope -= by_error * inverse * x;
                }
                onward = garch.by_factor(error, factor) + garch.beta * onward;
            }
            own[0] = by_level;
        }
        let slopes = [
            by_beta - onwards,
            by_squares - by_falls - 0.5 * onwards,
            by_falls - 0.5 * onwards,
            loss.by_inverse_dof(pulls),
        ];
        garch.places().iter().zip(slopes).for_each(|(&place, slope)| gradient[place] += slope);
        Ok(self.trace.loss)
    }

    /// The information matrix, without the weaker ties: those of dof and of the coefficients.
    fn curvature(&mut self, point: &[f64]) -> Result<Option<Matrix>> {
        self.move_to(point);
        self.model.run(self.design, self.trace);
        let (size, garch, trace) = (self.design.size, self.model.garch, &*self.trace);
        let (of_level, of_mean) = garch.information();
        let mut information = Matrix::identity(point.len(), point.len());
        // The factor's slopes in beta, the reactions, this segment's log level and the last one's.
        let mut slopes = [0.0; 5];
        for (index, segment) in self.model.segments.iter().enumerate() {
            (slopes[3], slopes[4]) = (0.0, slopes[3]);
            let mut sums = [[0.0; 5]; 5];
            for row in segment.rows.clone() {
                let (error, factor) = (trace.errors[row], trace.factors[row]);
                let half = 0.5 / factor;
                let mut moves = slopes.map(|slope| slope * half);
                moves[3] += 1.0;
                for (line, first) in sums.iter_mut().zip(moves) {
                    line.iter_mut().zip(moves).for_each(|(sum, second)| *sum += first * second);
                }
                let [rise, fall] = [error.max(0.0).powi(2), error.min(0.0).powi(2)];
                let by_level = -2.0 * garch.reaction(error) * error * error;
                let inputs = [factor - 1.0, rise - 0.5, fall - 0.5, by_level, 0.0];
                slopes = std::array::from_fn(|i| inputs[i] + garch.beta * slopes[i]);
            }
            let own = self.shared + index * (size + 1);
            let last = if index > 0 { own - size - 1 } else { own };
            let places = [0, 1, garch.places()[2], own, last];
            for (i, j) in (0..25).map(|at| (at / 5, at % 5)) {
                information[(places[i], places[j])] += of_level * sums[i][j];
            }
            let moments = self.design.moments(segment.rows.clone(), |row| 1.0 / trace.factors[row]);
            let block = moments * (of_mean * (-2.0 * segment.log_level).exp());
            information.view_mut((own + 1, own + 1), (size, size)).copy_from(&block);
        }
        if let Some(dof) = garch.dof {
            information[(3, 3)] += self.design.rows() as f64 * (1.0 + (dof - 2.0).powi(-2) * 4.0);
        }
        Ok(Some(information))
    }
}
