//! The EMM criterion of one or more samples that share a model, and its minimum.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::optimize::{Minimizer, Minimum, Objective, Region};
use volshift_numerics::{Error, Job, Result};

use super::Model;
use super::auxiliary::{Auxiliary, better};
use super::simulator::{Moments, Simulator};

const MAX_PERSISTENCE: f64 = 0.9999;
const MAX_CORRELATION: f64 = 0.999;
const SIGMAS: (f64, f64) = (1e-3, 5.0);
/// The persistence and the standard deviation of ln σ² to search from, besides the generator's own.
const STARTS: [(f64, f64); 2] = [(0.97, 0.5), (0.7, 0.3)];
/// With few moments to spare, a model quite unlike the sample's EGARCH can match its scores by
/// chance. So a later start must lower the distance by twice this, a significant amount, to win.
const CLEAR_GAIN: f64 = 2.0;
/// How far the mean log variance of returns typically lies under the log of their mean square.
const JENSEN_GAP: f64 = 0.2;

/// A model as the search sees it: mean log variance, atanh persistence, ln sigma, asin correlation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point(pub [f64; 4]);

impl Point {
    fn new(level: f64, persistence: f64, sigma: f64, correlation: f64) -> Self {
        Self([level, persistence.atanh(), sigma.ln(), correlation.asin()])
    }

    fn from_slice(x: &[f64]) -> Self {
        Self(std::array::from_fn(|index| x[index]))
    }

    pub fn region() -> Region {
        let lowest = Self::new(-40.0, -MAX_PERSISTENCE, SIGMAS.0, -MAX_CORRELATION);
        let highest = Self::new(40.0, MAX_PERSISTENCE, SIGMAS.1, MAX_CORRELATION);
        Region::new(lowest.0.into_iter().zip(highest.0))
    }

    pub fn model(self) -> Model {
        let [level, persistence, sigma, correlation] = self.0;
        let persistence = persistence.tanh();
        let omega = level * (1.0 - persistence);
        Model { omega, persistence, sigma: sigma.exp(), correlation: correlation.sin() }
    }

    /// The derivative of the mean log variance, persistence, sigma and correlation in its
    /// coordinate.
    fn rates(self) -> [f64; 4] {
        [1.0, self.0[1].cosh().powi(-2), self.0[2].exp(), self.0[3].cos()]
    }

    /// The mean log variance, persistence, sigma and correlation, and their derivatives.
    pub fn compared(self) -> (DVector<f64>, DMatrix<f64>) {
        let mut values = self.model().to_array();
        values[0] = self.0[0];
        let rates = DMatrix::from_diagonal(&DVector::from_column_slice(&self.rates()));
        (DVector::from_column_slice(&values), rates)
    }

    /// The derivatives of `self.model().shifted(shift)`, a row for each parameter.
    pub fn model_slopes(self, shift: f64) -> DMatrix<f64> {
        let rates = self.rates();
        let mut slopes = DMatrix::from_diagonal(&DVector::from_column_slice(&rates));
        slopes[(0, 0)] = 1.0 - self.model().persistence;
        slopes[(0, 1)] = -(self.0[0] + shift) * rates[1];
        slopes
    }
}

/// How far a model is from one sample, in units of that sample's noise.
#[derive(Clone, Debug)]
pub struct Misfit {
    pub residuals: DVector<f64>,
    /// In the coordinates of a [`Point`].
    pub slopes: DMatrix<f64>,
}

impl Misfit {
    pub fn new(point: Point, sample: &Auxiliary, simulator: &Simulator, job: &Job) -> Result<Self> {
        job.check()?;
        let Moments { values, mut slopes } =
            simulator.mean_score(&point.model(), &sample.generator, job)?;
        slopes.column_iter_mut().zip(point.rates()).for_each(|(mut column, rate)| column *= rate);
        let residuals =
            sample.noise.solve_lower_triangular_unchecked(&(values - &sample.mean_score));
        Ok(Self { residuals, slopes: sample.noise.solve_lower_triangular_unchecked(&slopes) })
    }

    /// n·m′I⁻¹m, which at the estimate is Hansen's J.
    pub fn distance(&self) -> f64 {
        self.residuals.norm_squared()
    }

    /// The inverse covariance of an estimate from this sample.
    pub fn information(&self) -> DMatrix<f64> {
        self.slopes.tr_mul(&self.slopes)
    }
}

#[derive(Clone, Debug)]
pub struct Estimate {
    pub point: Point,
    /// One for each sample.
    pub misfits: Vec<Misfit>,
    pub converged: bool,
}

/// Half the summed distances of a model from some samples.
pub struct Criterion<'a> {
    samples: &'a [&'a Auxiliary],
    simulator: &'a Simulator,
    job: &'a Job<'a>,
    last: Option<(Point, Vec<Misfit>)>,
}

impl<'a> Criterion<'a> {
    pub fn new(samples: &'a [&'a Auxiliary], simulator: &'a Simulator, job: &'a Job<'a>) -> Self {
        Self { samples, simulator, job, last: None }
    }

    /// Searches from `warm`; without it, or if that fails, from several other starts.
    pub fn minimize(mut self, warm: Option<Point>) -> Result<Estimate> {
        let mut best = warm.map(|start| self.descend(start)).transpose()?;
        if !best.as_ref().is_some_and(|found| found.converged) {
            for start in starts(self.samples[0]) {
                best = Some(better(best, self.descend(start)?, CLEAR_GAIN));
            }
        }
        let best = best.filter(|found| found.value.is_finite()).ok_or_else(|| {
            Error::Input("the EGARCH score generator is unstable on simulated returns".into())
        })?;
        let point = Point::from_slice(&best.x);
        Ok(Estimate { point, misfits: self.misfits(point)?.to_vec(), converged: best.converged })
    }

    fn descend(&mut self, start: Point) -> Result<Minimum> {
        let search = Minimizer {
            max_iterations: 200,
            tolerance: 1e-7,
            roughness: 1e-3,
            max_step: 0.5,
            confirm: false,
            curvature: None,
        };
        search.minimize(self, &Point::region(), &start.0)
    }

    fn misfits(&mut self, point: Point) -> Result<&[Misfit]> {
        let misfits = match self.last.take() {
            Some((last, misfits)) if last == point => misfits,
            _ => {
                let each =
                    |sample: &&Auxiliary| Misfit::new(point, sample, self.simulator, self.job);
                self.samples.iter().map(each).collect::<Result<_>>()?
            }
        };
        Ok(&self.last.insert((point, misfits)).1)
    }
}

impl Objective for Criterion<'_> {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let misfits = self.misfits(Point::from_slice(x))?;
        let slope: DVector<f64> = misfits.iter().map(|m| m.slopes.tr_mul(&m.residuals)).sum();
        gradient.copy_from_slice(slope.as_slice());
        Ok(0.5 * misfits.iter().map(Misfit::distance).sum::<f64>())
    }

    /// Gauss–Newton.
    fn curvature(&mut self, x: &[f64]) -> Result<Option<DMatrix<f64>>> {
        Ok(Some(self.misfits(Point::from_slice(x))?.iter().map(Misfit::information).sum()))
    }
}

/// The model that most resembles the sample's EGARCH, and some typical ones at its level.
fn starts(sample: &Auxiliary) -> impl Iterator<Item = Point> {
    let [_, gamma, alpha, kappa_1, kappa_2] = std::array::from_fn(|i| sample.parameters[i]);
    let level = sample.log_variance - JENSEN_GAP;
    let impact = kappa_1.hypot(kappa_2).max(0.01);
    let (persistence, correlation) = (gamma.min(0.995), 0.9 * kappa_1 / impact);
    let alike = Point::new(level, persistence, 0.8 * (1.0 + alpha) * impact, correlation);
    let typical = STARTS.map(|(persistence, spread)| {
        Point::new(
            level,
            persistence,
            spread * (1.0 - persistence * persistence).sqrt(),
            0.5 * correlation,
        )
    });
    std::iter::once(alike).chain(typical)
}
