//! The score generator fitted to a sample: what a simulation has to match.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::optimize::{Minimizer, Minimum, Objective, Region};
use volshift_numerics::student::LN_SQRT_2PI;
use volshift_numerics::{Error, Job, Result, require};

use super::generator::{EGARCH, Generator, MAX_SCORES};

/// Of ω, γ, α, κ₁ and κ₂, for returns of about unit size.
const BOUNDS: [(f64, f64); EGARCH] =
    [(-10.0, 10.0), (-0.9, 0.9999), (-0.95, 3.0), (-2.0, 2.0), (0.0, 3.0)];
const HERMITE_BOUNDS: (f64, f64) = (-2.0, 2.0);
/// Values of γ, α and κ₂ to search from.
const STARTS: [(f64, f64, f64); 2] = [(0.97, 0.0, 0.12), (0.7, 0.0, 0.3)];
/// Likelihoods this close are equal, so that rounding cannot choose between them.
const TIE: f64 = 1e-4;

#[derive(Clone, Debug)]
pub struct Auxiliary {
    /// ln of the sample's mean square.
    pub log_variance: f64,
    pub parameters: Vec<f64>,
    pub generator: Generator,
    pub log_likelihood: f64,
    pub converged: bool,
    /// The data's mean score: zero, unless a parameter is on a bound.
    pub mean_score: DVector<f64>,
    /// The lower Cholesky factor of the covariance of that mean.
    pub noise: DMatrix<f64>,
}

impl Auxiliary {
    /// Maximises the likelihood from `warm`; without it, or if that fails, from the usual starts.
    pub fn fit(values: &[f64], hermite: usize, warm: Option<&[f64]>, job: &Job) -> Result<Self> {
        let mean_square = values.iter().map(|y| y * y).sum::<f64>() / values.len() as f64;
        require!(mean_square > 0.0, "the values are constant");
        let mut likelihood = Likelihood { values, job };
        let mut best = warm.map(|start| likelihood.maximize(start)).transpose()?;
        if !best.as_ref().is_some_and(|found| found.converged) {
            for (gamma, alpha, kappa_2) in STARTS {
                let omega = (1.0 - gamma) * mean_square.ln();
                let mut found = likelihood.maximize(&[omega, gamma, alpha, 0.0, kappa_2])?;
                if hermite > 0 {
                    found.x.resize(EGARCH + hermite, 0.0);
                    found = likelihood.maximize(&found.x)?;
                }
                best = Some(better(best, found, TIE));
            }
        }
        let unfit = || {
            Error::Input("the EGARCH score generator cannot be fitted: the values may have a long run of zeros, \
                 or sizes that hardly vary".into())
        };
        let best = best.filter(|found| found.value.is_finite()).ok_or_else(unfit)?;
        let rows = values.len() as f64;
        let (sum, mut outer) = likelihood.score_moments(&best.x);
        outer.ger(-1.0 / rows, &sum, &sum, 1.0);
        let noise = outer.cholesky().ok_or_else(unfit)?.unpack() / rows;
        Ok(Self {
            log_variance: mean_square.ln(),
            generator: Generator::new(&best.x),
            parameters: best.x,
            log_likelihood: -best.value,
            converged: best.converged,
            mean_score: sum / rows,
            noise,
        })
    }
}

/// The earlier of two minima, unless the later is lower by `margin` or is alone in converging.
pub fn better(earlier: Option<Minimum>, later: Minimum, margin: f64) -> Minimum {
    let rival = (!later.converged, later.value + margin);
    earlier.filter(|earlier| (!earlier.converged, earlier.value) <= rival).unwrap_or(later)
}

struct Likelihood<'a> {
    values: &'a [f64],

    job: &'a Job<'a>,
}

impl Likelihood<'_> {
    fn maximize(&mut self, start: &[f64]) -> Result<Minimum> {
        let hermite = std::iter::repeat_n(HERMITE_BOUNDS, start.len() - EGARCH);
        let region = Region::new(BOUNDS.into_iter().chain(hermite));
        let search = Minimizer { max_iterations: 200, max_step: 0.3, ..Minimizer::default() };
        search.minimize(self, &region, start)
    }

    /// Gives the log-likelihood. Each row's scores are added to `sums`, which `each` then sees.
    #[inline(always)]
    fn run(
        &self,
        x: &[f64],
        sums: &mut [f64; MAX_SCORES],
        mut each: impl FnMut(&mut [f64]),
    ) -> f64 {
        let generator = Generator::new(x);
        let (mut state, mut total) = (generator.stationary(), 0.0);
        for value in self.values {
            let z = value * (-0.5 * state.log_variance).exp();
            total -= 0.5 * (state.log_variance + z * z);
            total += generator.step(&mut state, z, sums).map_or(0.0, f64::ln);
            each(&mut sums[..x.len()]);
        }
        total - LN_SQRT_2PI * self.values.len() as f64
    }

    /// The sum of the rows' scores, and of their outer products.
    fn score_moments(&self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let size = x.len();
        let (mut sum, mut outer) = (vec![0.0; size], vec![0.0; size * size]);
        self.run(x, &mut [0.0; MAX_SCORES], |scores| {
            for (index, column) in outer.chunks_exact_mut(size).enumerate() {
                sum[index] += scores[index];
                column
                    .iter_mut()
                    .zip(&*scores)
                    .for_each(|(entry, score)| *entry += score * scores[index]);
            }
            scores.fill(0.0);
        });
        (DVector::from_vec(sum), DMatrix::from_vec(size, size, outer))
    }
}

impl Objective for Likelihood<'_> {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.job.check()?;
        let mut sums = [0.0; MAX_SCORES];
        let total = self.run(x, &mut sums, |_| ());
        gradient.iter_mut().zip(sums).for_each(|(slope, sum)| *slope = -sum);
        Ok(-total)
    }

    fn curvature(&mut self, x: &[f64]) -> Result<Option<DMatrix<f64>>> {
        Ok(Some(self.score_moments(x).1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::emm::Model;

    #[test]
    fn the_scores_are_the_derivatives_of_the_likelihood() {
        let job = Job::default();
        let model = Model { omega: 0.0, persistence: 0.9, sigma: 0.3, correlation: -0.5 };
        let table = model.simulate(300, 1, &job).unwrap();
        let mut likelihood = Likelihood { values: table.column("value").unwrap(), job: &job };
        let x = [0.01, 0.9, -0.3, -0.1, 0.25, 0.02, -0.05, 0.03, 0.06];
        let mut gradient = [0.0; 9];
        likelihood.evaluate(&x, &mut gradient).unwrap();
        for index in 0..x.len() {
            let [up, down] = [1e-6, -1e-6].map(|step| {
                let mut moved = x;
                moved[index] += step;
                likelihood.evaluate(&moved, &mut [0.0; 9]).unwrap()
            });
            assert!(((up - down) / 2e-6 - gradient[index]).abs() < 1e-5, "{index}");
        }
    }
}
