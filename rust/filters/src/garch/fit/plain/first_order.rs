//! The likelihood and its derivatives by hand, for the common model with one lag of each kind.

use volshift_numerics::distribution::DualDistribution;
use volshift_numerics::optimize::{Dual, LogProduct, Matrix};
use volshift_numerics::simd::*;
use volshift_numerics::{Job, Result, vectorized_by_four};

use super::Coefficients;
use crate::estimation::ROWS_PER_CHECK;

/// Derivatives are by omega, alpha, leverage and beta, which share a vector, then mean and dof.
const NUMBERS: usize = 6;
/// So many variances can be multiplied together without overflow.
const ROWS_PER_PRODUCT: usize = 8;

/// A model whose coefficients carry their derivatives by the coordinates of the search.
pub(super) type Model<'a> = Coefficients<'a, NUMBERS>;

struct Sums {
    value: f64,
    slopes: [f64; NUMBERS],
    outer: [[f64; 8]; NUMBERS],
}

/// The log-likelihood, with its gradient written to `gradient`.
pub(super) fn gradient(
    model: &Model,
    values: &[f64],
    gradient: &mut [f64],
    job: &Job,
) -> Result<f64> {
    let sums = sums::<false>(model, values, job)?;
    let total: Dual<NUMBERS> =
        numbers(model).into_iter().zip(sums.slopes).map(|(one, slope)| one * slope).sum();
    gradient.copy_from_slice(&total.slopes[..gradient.len()]);
    Ok(sums.value)
}

/// The summed outer products of the scores by the first `size` coordinates.
pub(super) fn outer(model: &Model, values: &[f64], size: usize, job: &Job) -> Result<Matrix> {
    let (sums, numbers) = (sums::<true>(model, values, job)?, numbers(model));
    let jacobian = Matrix::from_fn(NUMBERS, size, |i, j| numbers[i].slopes[j]);
    Ok(jacobian.tr_mul(&Matrix::from_fn(NUMBERS, NUMBERS, |i, j| sums.outer[i][j])) * jacobian)
}

fn numbers(model: &Model) -> [Dual<NUMBERS>; NUMBERS] {
    let beta = model.beta.first().copied().unwrap_or(Dual::ZERO);
    [model.omega, model.alpha[0], model.leverage, beta, model.mean, model.dof.unwrap_or(Dual::ZERO)]
}

fn sums<const OUTER: bool>(model: &Model, values: &[f64], job: &Job) -> Result<Sums> {
    match model.dof {
        None => vectorized_by_four!(simd => sweep::<_, false, OUTER>(simd, model, values, job)),
        Some(_) => vectorized_by_four!(simd => sweep::<_, true, OUTER>(simd, model, values, job)),
    }
}

#[inline(always)]
fn sweep<S: Simd, const STUDENT: bool, const OUTER: bool>(
    simd: S,
    model: &Model,
    values: &[f64],
    job: &Job,
) -> Result<Sums> {
    let [omega, alpha, leverage, beta, mean, dof] = numbers(model).map(|number| number.value);
    let peak = DualDistribution::new(STUDENT.then(|| Dual::<1>::arguments(&[dof], 0)[0])).log_peak;
    let (power, room) = (0.5 * (dof + 1.0), dof - 2.0);
    let inverse_room = room.recip();

    // The variance, and its derivatives by the four coefficients and by the mean.
    let mut variance = model.first_variance().value;
    let past = 1.0 + mean * mean;
    let mut by_coefficients = f64x4::load_array(simd, [1.0, past, 0.5 * past, past]);
    let mut by_mean = 2.0 * mean * (alpha + 0.5 * leverage + beta);

    let (mut variances, mut tails) = (LogProduct::EMPTY, LogProduct::EMPTY);
    let (mut slopes, mut mean_slope, mut pulls) = (f64x4::splat(simd, 0.0), 0.0, 0.0);
    let mut outer = [f64x8::splat(simd, 0.0); NUMBERS];
    for block in values.chunks(ROWS_PER_CHECK) {
        job.check()?;
        for few in block.chunks(ROWS_PER_PRODUCT) {
            let (mut variance_product, mut tail_product) = (1.0, 1.0);
            for &value in few {
                let error = value - mean;
                let (square, fall) = (error * error, 0.5 * (error - error.abs()));
                // The log density's derivative by the squared error is −`stiffness`.
                let (precision, stiffness, tail) = if STUDENT {
                    let widened = room * variance + square;
                    let inverse = (widened * variance).recip();
                    let precision = inverse * widened;
                    (precision, power * inverse * variance, widened * precision * inverse_room)
                } else {
                    (variance.recip(), 0.5 * variance.recip(), 1.0)
                };
                let pull = stiffness * square;
                let by_variance = (pull - 0.5) * precision;
                let mean_score = by_variance * by_mean + 2.0 * stiffness * error;
                if OUTER {
                    let dof_score = if STUDENT {
                        peak.slopes[0] - 0.5 * tail.ln() + pull * inverse_room
                    } else {
                        0.0
                    };
                    let others = f64x4::load_array(simd, [mean_score, dof_score, 0.0, 0.0]);
                    let score = (by_coefficients * by_variance).combine(others);
                    for (index, row) in outer.iter_mut().enumerate() {
                        *row = score.mul_add(score[index], *row);
                    }
                }
                slopes = by_coefficients.mul_add(by_variance, slopes);
                mean_slope += mean_score;
                pulls += pull;
                variance_product *= variance;
                tail_product *= tail;

                let inputs = f64x4::load_array(simd, [1.0, square, fall * fall, variance]);
                let reaction = alpha * error + leverage * fall;
                by_coefficients = by_coefficients.mul_add(beta, inputs);
                by_mean = beta * by_mean - 2.0 * reaction;
                variance = omega + reaction * error + beta * variance;
            }
            variances.include(variance_product);
            tails.include(tail_product);
        }
    }
    let rows = values.len() as f64;
    let [a, b, c, d] = slopes.to_array();
    let dof_slope = if STUDENT {
        rows * peak.slopes[0] - 0.5 * tails.total() + pulls * inverse_room
    } else {
        0.0
    };
    Ok(Sums {
        value: rows * peak.value
            - 0.5 * variances.total()
            - if STUDENT { power * tails.total() } else { pulls },
        slopes: [a, b, c, d, mean_slope, dof_slope],
        outer: outer.map(|row| row.to_array()),
    })
}

#[cfg(test)]
mod tests {
    use volshift_numerics::optimize::Sum;
    use volshift_numerics::random;

    use super::super::{Likelihood, Spec, Started};
    use super::*;
    use crate::estimation::Order;

    #[test]
    fn derivatives_by_hand_match_those_of_dual_numbers() {
        let (mut rng, job) = (random::stream(0, 0), Job::default());
        let values: Vec<f64> = (0..203).map(|_| random::normal(&mut rng).powi(3)).collect();
        for case in 0..16 {
            let order = Order { squares: 1, variances: case >> 3 };
            let spec =
                Spec { order, mean: case & 1 > 0, leverage: case & 2 > 0, ..Spec::default() };
            let problem = Likelihood::new(&values, spec, case & 4 > 0).unwrap();
            let x: Vec<f64> = problem.start(0.1, 0.6).iter().map(|x| x + 0.03).collect();
            let (mut gradient, scores) = (vec![0.0; x.len()], problem.scores(&x, &job).unwrap());
            let value = problem.gradient(&x, &mut gradient, &job).unwrap();
            assert!((value - problem.value(&x, &job).unwrap()).abs() < 1e-9);
            assert!((Matrix::from_vec(1, x.len(), gradient) - scores.row_sum()).amax() < 1e-9);
            assert!((problem.outer(&x, &job).unwrap() - scores.tr_mul(&scores)).amax() < 1e-8);
        }
    }
}
