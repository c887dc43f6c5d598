//! The generator's mean score on returns simulated from a model, with its exact derivatives.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::simd::{Simd, SimdBase, SimdFloat, exp, f64x4};
use volshift_numerics::{Job, Result, random, vectorized_by_four};

use super::Model;
use super::generator::{Generator, MAX_SCORES, State};
use super::number::{Number, OnPaths};
use crate::splits::check_now_and_then;

/// Rows in which the generator forgets its start. The model itself starts out stationary.
const BURN_IN: usize = 500;
/// Rows between checks for an interruption.
const STRETCH: usize = 1 << 15;
/// Simulating the model with the same seed must not give these draws again.
const FIRST_STREAM: u64 = 1;

/// A draw on each of two paths, then on their mirror images.
type Row = [f64; 4];

/// One set of antithetic draws, used for every evaluation.
pub struct Simulator {
    start: Row,
    /// The innovation to the return, and the independent part of the next innovation to volatility.
    innovations: Vec<[Row; 2]>,
}

/// A vector that depends on the model.
#[derive(Clone, Debug)]
pub struct Moments {
    pub values: DVector<f64>,
    /// In the mean log variance, the persistence, sigma and the correlation.
    pub slopes: DMatrix<f64>,
}

impl Simulator {
    pub fn new(simulations: usize, seed: u64, job: &Job) -> Result<Self> {
        let mut streams = [0, 1].map(|path| random::stream(seed, FIRST_STREAM + path));
        let mut row = || {
            let [first, second] = streams.each_mut().map(random::normal);
            [first, second, -first, -second]
        };
        let start = row();
        let rows = BURN_IN + simulations.div_ceil(2);
        let mut innovations = Vec::with_capacity(rows);
        for index in 0..rows {
            check_now_and_then(job, index)?;
            innovations.push([row(), row()]);
        }
        Ok(Self { start, innovations })
    }

    /// The number of returns in a mean, mirror images included.
    pub fn size(&self) -> usize {
        4 * (self.innovations.len() - BURN_IN)
    }

    pub fn mean_score(&self, model: &Model, generator: &Generator, job: &Job) -> Result<Moments> {
        let sums = vectorized_by_four!(simd => self.sum_scores(simd, model, generator, job))?;
        let mean = |score: usize, part: usize| sums[score][part] / self.size() as f64;
        Ok(Moments {
            values: DVector::from_fn(generator.size(), |score, _| mean(score, 0)),
            slopes: DMatrix::from_fn(generator.size(), 4, |score, slope| mean(score, slope + 1)),
        })
    }

    /// For each score, its sum and the four derivatives of that.
    #[inline(always)]
    fn sum_scores<S: Simd>(
        &self,
        simd: S,
        model: &Model,
        generator: &Generator,
        job: &Job,
    ) -> Result<[[f64; 5]; MAX_SCORES]> {
        let Model { persistence, sigma, correlation, .. } = *model;
        let (level, own_share) = (model.level(), (1.0 - correlation * correlation).sqrt());
        let (zero, one) = (f64x4::splat(simd, 0.0), f64x4::splat(simd, 1.0));
        // (ln σ² − level)/sigma, and its derivatives in the persistence and the correlation.
        let mut swing = f64x4::load_array(simd, self.start) * (model.spread() / sigma);
        let mut by_persistence = swing * (persistence / (1.0 - persistence * persistence));
        let mut by_correlation = zero;

        let mut state = State::new(OnPaths::constant(zero));
        let mut sums = [OnPaths::constant(zero); MAX_SCORES];
        for (row, &[innovation, own]) in self.innovations.iter().enumerate() {
            let (innovation, own) =
                (f64x4::load_array(simd, innovation), f64x4::load_array(simd, own));
            let slopes = [one, by_persistence * sigma, swing, by_correlation * sigma];
            let log_variance = OnPaths { value: swing.mul_add(sigma, level), slopes };
            if row == 0 {
                state = State::new(log_variance);
            } else if row == BURN_IN {
                sums = [OnPaths::constant(zero); MAX_SCORES];
            } else if row % STRETCH == 0 {
                job.check()?;
            }
            let log_ratio = state.log_variance.scale_add(-0.5, log_variance * 0.5);
            let z = exp(log_ratio.value) * innovation;
            generator.step(&mut state, log_ratio.chain(z, z), &mut sums);

            by_persistence = by_persistence.mul_add(persistence, swing);
            by_correlation = by_correlation
                .mul_add(persistence, own.mul_add(-correlation / own_share, innovation));
            swing = swing.mul_add(persistence, innovation.mul_add(correlation, own * own_share));
        }
        let mut totals = [[0.0; 5]; MAX_SCORES];
        for (total, OnPaths { value, slopes: [a, b, c, d] }) in totals.iter_mut().zip(sums) {
            for (entry, lanes) in total.iter_mut().zip([value, a, b, c, d]) {
                *entry = lanes.to_array().iter().sum();
            }
        }
        Ok(totals)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slopes_are_the_derivatives_of_the_mean_score() {
        let job = Job::default();
        let simulator = Simulator::new(1000, 0, &job).unwrap();
        let generator = Generator::new(&[0.01, 0.9, -0.3, -0.1, 0.25, 0.02, -0.05, 0.03, 0.06]);
        let at = |[level, persistence, sigma, correlation]: [f64; 4]| {
            let model =
                Model { omega: level * (1.0 - persistence), persistence, sigma, correlation };
            simulator.mean_score(&model, &generator, &job).unwrap()
        };
        let centre = [0.2, 0.93, 0.25, -0.4];
        for index in 0..4 {
            let [up, down] = [1e-6, -1e-6].map(|step| {
                let mut moved = centre;
                moved[index] += step;
                at(moved).values
            });
            assert!(
                ((up - down) / 2e-6 - at(centre).slopes.column(index)).amax() < 1e-5,
                "{index}"
            );
        }
    }
}
