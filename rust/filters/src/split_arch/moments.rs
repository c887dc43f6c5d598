//! The stationary moments of Split-ARCH, of any order.
//!
//! Let X hold σ² and what past rows have already promised to later ones. Then X ← AX + b + η, where
//! η = α·u + β₁·v + β₀·w has mean zero, with u = (ε² − 1)σ², v = (I − m)σ², w = I − m, and I the
//! shock indicator of mean m. The covariance of η is linear in Eσ⁴, which closes the system.

use nalgebra::{DMatrix, DVector};
use rand::seq::SliceRandom;
use volshift_numerics::distribution::{AnyDistribution, Distribution};
use volshift_numerics::table::flag;
use volshift_numerics::{Result, check, random};

use super::SplitArchParams;

const MAX_LAG: usize = 1_000_000;
const LYAPUNOV_DRAWS: usize = 50_000;

#[derive(Clone, Debug)]
pub struct SplitMoments {
    /// `None` where it is infinite, and likewise the kurtosis.
    pub variance: Option<f64>,
    pub kurtosis: Option<f64>,
    pub strictly_stationary: bool,
    /// The first column of A, and the correlations from which A carries on.
    feedback: Vec<f64>,
    first_correlations: Vec<f64>,
}

impl SplitMoments {
    pub fn new(params: &SplitArchParams) -> Self {
        let order = params.alpha.len().max(params.shock_beta.len());
        let padded = |lags: &[f64]| DVector::from_fn(order, |i, _| *lags.get(i).unwrap_or(&0.0));
        let (alpha, slope) = (padded(&params.alpha), padded(&params.shock_beta));
        let feedback = &alpha + &slope * params.shock_probability();
        let variance = params.stationary_variance();
        // In units of the variance, so that its square cannot overflow.
        let constant = variance.map(|variance| padded(&params.shock_omega) / variance);
        let fourth = constant.and_then(|c| fourth_moments(params, [&alpha, &slope, &c], &feedback));
        Self {
            variance,
            kurtosis: fourth.as_ref().map(|(kurtosis, _)| *kurtosis),
            strictly_stationary: variance.is_some() || contracts(params, &alpha, &slope),
            feedback: feedback.as_slice().to_vec(),
            first_correlations: fourth.map_or(Vec::new(), |(_, correlations)| correlations),
        }
    }

    /// The correlation of squared values `lag` rows apart, where the kurtosis is finite.
    pub fn autocorrelation(&self, lag: usize) -> Result<Option<f64>> {
        check::size("lag", lag, 0..=MAX_LAG)?;
        let mut carried = self.first_correlations.clone();
        Ok(self.kurtosis.map(|_| {
            for _ in 1..lag {
                carry(&mut carried, self.feedback.iter().copied());
            }
            if lag == 0 { 1.0 } else { carried[0] }
        }))
    }
}

/// X ← AX, for the A that has this first column and ones above its diagonal.
fn carry(state: &mut [f64], first_column: impl Iterator<Item = f64>) {
    let current = state[0];
    for (lag, coefficient) in first_column.enumerate() {
        state[lag] = coefficient * current + state.get(lag + 1).unwrap_or(&0.0);
    }
}

/// The kurtosis and Cov(next X, y²)/Var(y²), for a variance of 1; `None` if they are infinite.
fn fourth_moments(
    params: &SplitArchParams,
    [alpha, slope, constant]: [&DVector<f64>; 3],
    feedback: &DVector<f64>,
) -> Option<(f64, Vec<f64>)> {
    let dist = params.dist();
    let shock_kurtosis = Some(dist.kurtosis()).filter(|kurtosis| kurtosis.is_finite())?;
    let (m, edge) = (params.shock_probability(), params.threshold.sqrt());
    // Var(ε²), Cov(ε², I) and Var(I).
    let square = shock_kurtosis - 1.0;
    let cross = match dist {
        // This form subtracts nothing.
        AnyDistribution::Student(dist) => {
            -2.0 * edge * dist.partial_mean(edge) * (1.0 + 1.0 / (dist.dof() - 2.0))
        }
        _ => dist.partial_square(-edge) + dist.mirrored().partial_square(-edge) - m,
    };
    let indicator = m * (1.0 - m);

    let both = |a: &DVector<f64>, b: &DVector<f64>| a * b.transpose() + b * a.transpose();
    let per_fourth = both(alpha, alpha) * (0.5 * square)
        + both(alpha, slope) * cross
        + both(slope, slope) * (0.5 * indicator);
    let fixed = both(alpha, constant) * cross
        + (both(slope, constant) + both(constant, constant) * 0.5) * indicator;
    let order = feedback.len();
    let a =
        DMatrix::from_fn(order, order, |i, j| if j == 0 { feedback[i] } else { flag(j == i + 1) });
    let (per_fourth, fixed) = (accumulate(&a, per_fourth), accumulate(&a, fixed));
    if !(per_fourth[(0, 0)] < 1.0) {
        return None;
    }
    let fourth = (1.0 + fixed[(0, 0)]) / (1.0 - per_fourth[(0, 0)]);
    let covariance = per_fourth * fourth + fixed;
    let with_noise = (alpha * square + slope * cross) * fourth + constant * cross;
    let kurtosis = shock_kurtosis * fourth;
    let correlations = (a * covariance.column(0) + with_noise) / (kurtosis - 1.0);
    kurtosis.is_finite().then(|| (kurtosis, correlations.as_slice().to_vec()))
}

/// ΣAʰQAʰ′ over h ≥ 0, doubling the number of terms at each pass.
fn accumulate(a: &DMatrix<f64>, mut sum: DMatrix<f64>) -> DMatrix<f64> {
    let mut power = a.clone();
    for _ in 0..64 {
        sum += &power * &sum * power.transpose();
        power = &power * &power;
        if power.amax() < 1e-20 {
            break;
        }
    }
    sum
}

/// Whether the product of the random coefficients shrinks: E ln(α₁ε² + β₁I) < 0 at order 1.
///
/// The shocks are evenly spaced quantiles in a fixed shuffle, so order 1 is a quadrature.
fn contracts(params: &SplitArchParams, alpha: &DVector<f64>, slope: &DVector<f64>) -> bool {
    let dist = params.dist();
    let reach = if dist == dist.mirrored() { 0.5 } else { 1.0 };
    let quantile = |i| dist.quantile(reach * (i as f64 + 0.5) / LYAPUNOV_DRAWS as f64);
    let mut squares: Vec<f64> = (0..LYAPUNOV_DRAWS).map(|i| quantile(i).powi(2)).collect();
    squares.shuffle(&mut random::stream(0, 0));
    let (mut state, mut log_growth) = (vec![1.0 / alpha.len() as f64; alpha.len()], 0.0);
    for square in squares {
        let shock = flag(square > params.threshold);
        carry(&mut state, alpha.iter().zip(slope).map(|(a, b)| a * square + b * shock));
        let size: f64 = state.iter().sum();
        if size == 0.0 {
            return true;
        }
        log_growth += size.ln();
        state.iter_mut().for_each(|entry| *entry /= size);
    }
    log_growth < 0.0
}
