//! The noise of a side's mean score, given the volatility that the side happened to have.
//!
//! A stretch whose volatility varied little says little about the generator, which is then far
//! from the one that the model implies, and gives a long simulation a large mean score. The
//! covariance V of the stretch's own scores is small just then, so the usual V/n has it backwards.
//! With P that of the simulation's scores, the mean score's covariance is P·V⁻¹·P/n.
//!
//! Returns wilder than the model can make would shrink that, so in each direction the larger of the
//! two is taken. In a long sample of the model they agree.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::{Error, Job, Result};

use super::Model;
use super::auxiliary::Auxiliary;
use super::generator::{EGARCH, Generator, MAX_SCORES};
use crate::splits::each_side;

const FEWEST_SIMULATED: usize = 20_000;

/// Replaces the noise of both `sides`, given their `values` and a first estimate from each.
///
/// The simulation has the mean of their dynamics, and each side's own level. The whole sample's
/// model would explain a change of level by vast swings, and no break would stand out from those.
pub fn reweigh(
    sides: &mut [Auxiliary; 2],
    values: [&[f64]; 2],
    models: [Model; 2],
    seed: u64,
    job: &Job,
) -> Result<()> {
    let rows = values[0].len() + values[1].len();
    let shares = values.map(|own| own.len() as f64 / rows as f64);
    let [first, second] = models.map(Model::to_array);
    let [_, persistence, sigma, correlation] =
        std::array::from_fn(|index| shares[0] * first[index] + shares[1] * second[index]);
    let model = Model { omega: 0.0, persistence, sigma, correlation };
    // The data may have been simulated with this very seed.
    let simulated = model.values(FEWEST_SIMULATED.max(rows), !seed, job)?;
    let mean_square = simulated.iter().map(|y| y * y).sum::<f64>() / simulated.len() as f64;

    let own = [0, 1].map(|side| Parts::of(&sides[side].generator, values[side], 1.0));
    // One side is too short for fourth moments.
    let residuals = shares[0] * &own[0].residuals + shares[1] * &own[1].residuals;
    each_side(|side| {
        let scale = (sides[side].log_variance.exp() / mean_square).sqrt();
        let long = Parts::of(&sides[side].generator, &simulated, scale).covariance(&residuals);
        let covariance = larger(&own[side].covariance(&residuals), long);
        let root = covariance.and_then(|found| (found / values[side].len() as f64).cholesky());
        let unstable = "the EGARCH score generator is unstable on simulated returns";
        sides[side].noise = root.ok_or_else(|| Error::Input(unstable.into()))?.unpack();
        Ok(())
    })?;
    Ok(())
}

/// In each direction that they share, the larger of V and P·V⁻¹·P.
fn larger(own: &DMatrix<f64>, long: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let root = long.cholesky()?.unpack();
    let ratios = root.solve_lower_triangular(&root.solve_lower_triangular(own)?.transpose())?;
    let is_finite = ratios.iter().all(|entry| entry.is_finite());
    let mut ratios = is_finite.then(|| ratios.try_symmetric_eigen(f64::EPSILON, 10_000))??;
    ratios.eigenvalues.apply(|ratio| *ratio = ratio.max(ratio.recip()));
    Some(&root * ratios.recompose() * root.transpose())
}

/// An EGARCH score is a slope of ln σ², known a row ahead, times a pull that depends on the
/// residual. A polynomial's score depends on the residual alone.
struct Parts {
    /// The mean products of the slopes and a 1.
    slopes: DMatrix<f64>,
    /// The covariance of the pull and the polynomial's scores.
    residuals: DMatrix<f64>,
}

impl Parts {
    fn of(generator: &Generator, values: &[f64], scale: f64) -> Self {
        let (width, rows) = (1 + generator.size() - EGARCH, values.len() as f64);
        let (mut slopes, mut residuals) =
            ([[0.0; EGARCH + 1]; EGARCH + 1], vec![0.0; width * width]);
        let (mut state, mut sums) = (generator.stationary(), vec![0.0; width]);
        for value in values {
            let known = std::array::from_fn::<_, { EGARCH + 1 }, _>(|index| {
                *state.log_variance_slopes.get(index).unwrap_or(&1.0)
            });
            let (z, mut scores) =
                (scale * value * (-0.5 * state.log_variance).exp(), [0.0; MAX_SCORES]);
            generator.step(&mut state, z, &mut scores);
            let along = |terms: &[f64]| (0..EGARCH).map(|i| terms[i] * known[i]).sum::<f64>();
            scores[EGARCH - 1] = along(&scores) / along(&known);
            let drawn = &scores[EGARCH - 1..][..width];
            add_products(slopes.as_flattened_mut(), &known);
            add_products(&mut residuals, drawn);
            sums.iter_mut().zip(drawn).for_each(|(sum, term)| *sum += term);
        }
        let mean = DVector::from_vec(sums) / rows;
        Self {
            slopes: DMatrix::from_fn(EGARCH + 1, EGARCH + 1, |i, j| slopes[i][j] / rows),
            residuals: DMatrix::from_vec(width, width, residuals) / rows - &mean * mean.transpose(),
        }
    }

    /// Of the scores, if these slopes met independent `residuals`.
    fn covariance(&self, residuals: &DMatrix<f64>) -> DMatrix<f64> {
        let size = EGARCH + residuals.nrows() - 1;
        let residual = |score: usize| score.saturating_sub(EGARCH - 1);
        DMatrix::from_fn(size, size, |i, j| {
            self.slopes[(i.min(EGARCH), j.min(EGARCH))] * residuals[(residual(i), residual(j))]
        })
    }
}

#[inline(always)]
fn add_products(sums: &mut [f64], terms: &[f64]) {
    for (line, first) in sums.chunks_exact_mut(terms.len()).zip(terms) {
        line.iter_mut().zip(terms).for_each(|(sum, second)| *sum += first * second);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn in_a_long_sample_the_noise_is_that_of_its_own_scores() {
        let job = Job::default();
        let model = Model { omega: 0.0, persistence: 0.9, sigma: 0.15, correlation: -0.5 };
        let [own, other] = [1, 2].map(|seed| model.values(100_000, seed, &job).unwrap());
        let mut sides = [&own, &other].map(|values| Auxiliary::fit(values, 2, None, &job).unwrap());
        let usual = sides[0].noise.clone();
        reweigh(&mut sides, [&own, &other], [model; 2], 0, &job).unwrap();
        let mut ratio = usual.solve_lower_triangular(&sides[0].noise).unwrap();
        // The others explain all but 0.2% of the last score. What is left rests on a few large
        // residuals, and varies twofold between samples, so that score is compared as a whole.
        ratio[(6, 6)] = sides[0].noise.row(6).norm() / usual.row(6).norm();
        assert!((ratio - DMatrix::identity(7, 7)).amax() < 0.1);
    }

    #[test]
    fn too_little_variation_and_too_much_both_add_noise() {
        let diagonal =
            |entries: [f64; 3]| DMatrix::from_diagonal(&DVector::from_row_slice(&entries));
        let found = larger(&diagonal([1.0, 4.0, 8.0]), diagonal([4.0; 3])).unwrap();
        assert!((found - diagonal([16.0, 4.0, 8.0])).amax() < 1e-12);
    }
}
