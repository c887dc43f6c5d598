//! Second moments of MS-CGARCH, through the linear recursion that bounds them.
//!
//! With B(m, k) = E[Hₘ; regime k], one row gives B′(m, k) ≤ Σⱼ Pⱼₖ(Ωₘπⱼ + uₘB(j, j) + vₘB(m, j)),
//! where Ω, u and v are the larger of the two components' coefficients. It is exact when the
//! components are equal.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::table::flag;
use volshift_numerics::{Result, check};

use super::MsCgarchParams;
use crate::markov;

/// The matrix has the fourth power of this many entries.
const MAX_REGIMES: usize = 16;

/// A sufficient condition for a finite variance.
#[derive(Clone, Copy, Debug)]
pub struct Stability {
    /// The spectral radius of the recursion; under 1 it is stable.
    pub radius: f64,
    /// An upper bound on the long-run variance, if it is.
    pub variance_bound: Option<f64>,
}

/// Ω, u and v of one regime.
fn envelope(params: &MsCgarchParams, regime: usize) -> [f64; 3] {
    let larger = |k: usize| params.large[regime][k].max(params.small[regime][k]);
    [larger(0), larger(1) + 0.5 * params.leverage_of(regime), larger(2)]
}

impl Stability {
    pub fn new(params: &MsCgarchParams) -> Result<Self> {
        let n = params.regimes();
        check::size("the number of regimes for stability()", n, 1..=MAX_REGIMES)?;
        let transition = params.transition_matrix();
        let recursion = DMatrix::from_fn(n * n, n * n, |row, column| {
            let ((m, k), (source, j)) = ((row / n, row % n), (column / n, column % n));
            let [_, u, v] = envelope(params, m);
            transition[j * n + k] * (u * flag(source == j) + v * flag(source == m))
        });
        let radius = spectral_radius(recursion.clone());
        let chances = markov::stationary(&transition, n);
        let drive =
            DVector::from_fn(n * n, |row, _| envelope(params, row / n)[0] * chances[row % n]);
        let limit = (DMatrix::identity(n * n, n * n) - recursion).lu().solve(&drive);
        let variance_bound =
            limit.filter(|_| radius < 1.0).map(|limit| (0..n).map(|k| limit[k * n + k]).sum());
        Ok(Self { radius, variance_bound })
    }
}

/// The limit of ‖Mⁿ‖^(1/n), by repeated squaring, which no structure of M can stall.
fn spectral_radius(mut matrix: DMatrix<f64>) -> f64 {
    let mut log_radius = 0.0;
    for squarings in 0..56 {
        let norm = matrix.amax();
        if norm == 0.0 {
            return 0.0;
        }
        log_radius += norm.ln() / 2f64.powi(squarings);
        matrix /= norm;
        matrix = &matrix * &matrix;
    }
    log_radius.exp()
}

/// The recursion run forward from the next row's regime probabilities and variances.
pub(super) fn variance_path(
    params: &MsCgarchParams,
    chances: impl Iterator<Item = f64>,
    variances: impl Iterator<Item = f64>,
    horizon: usize,
) -> Vec<f64> {
    let (n, transition) = (params.regimes(), params.transition_matrix());
    // The rows of B, and then π, which moves by the same matrix.
    let chances: Vec<_> = chances.collect();
    let rows = variances.chain([1.0]).flat_map(|h| chances.iter().map(move |chance| h * chance));
    let mut joint: Vec<_> = rows.collect();
    let mut driven = joint.clone();
    let step = |_| {
        let variance = (0..n).map(|k| joint[k * n + k]).sum();
        driven.copy_from_slice(&joint);
        for m in 0..n {
            let [constant, u, v] = envelope(params, m);
            for j in 0..n {
                let next =
                    constant * joint[n * n + j] + u * joint[j * n + j] + v * joint[m * n + j];
                driven[m * n + j] = next.min(check::MAX_VARIANCE);
            }
        }
        markov::multiply(&driven, &transition, n, &mut joint);
        check::bounded_variance(variance)
    };
    (0..horizon).map(step).collect()
}
