//! Second moments of MS-CGARCH, through the linear recursion that bounds them.
//!
//! With B(m, k) = E[Hₘ; regime k], one row gives B′(m, k) ≤ Σⱼ Pⱼₖ(Ωₘπⱼ + uₘB(j, j) + vₘB(m, j)),
//! where Ω, u and v are the larger of the two components' coefficients. It is exact when the
//! components are equal, unless there are both leverage and different means.

use nalgebra::{DMatrix, DVector};
use volshift_numerics::mixture::Moments;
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

/// Ω, u and v of each regime m while each regime j is in force, at index m·regimes + j.
fn envelopes(params: &MsCgarchParams) -> Vec<[f64; 3]> {
    let n = params.regimes();
    let shares: Vec<f64> = (0..n).map(|j| params.dist_of(j).fallen_share()).collect();
    let envelope = |(m, j): (usize, usize)| {
        let larger = |k: usize| params.large[m][k].max(params.small[m][k]);
        let (gap, leverage) = (params.mean_of(j) - params.mean_of(m), params.leverage_of(m));
        // About another regime's mean, falls carry a share that depends on H: take the worst.
        let share = if gap == 0.0 { shares[j] } else { flag(leverage > 0.0) };
        let reaction = larger(1) + share * leverage;
        [larger(0) + reaction * gap * gap, reaction, larger(2)]
    };
    (0..n * n).map(|at| (at / n, at % n)).map(envelope).collect()
}

/// Whether the bound is an equality.
pub(super) fn is_exact(params: &MsCgarchParams) -> bool {
    let regimes = || 0..params.regimes();
    let has_one_mean = regimes().all(|j| params.mean_of(j) == params.mean_of(0));
    params.large == params.small
        && (has_one_mean || regimes().all(|j| params.leverage_of(j) == 0.0))
}

/// The variance of the regimes' means under these chances.
fn spread(params: &MsCgarchParams, chances: &[f64]) -> f64 {
    let point = |j| Moments { mean: params.mean_of(j), variance: 0.0 };
    Moments::of_mixture(chances.iter().enumerate().map(|(j, &chance)| (chance, point(j)))).variance
}

impl Stability {
    pub fn new(params: &MsCgarchParams) -> Result<Self> {
        let n = params.regimes();
        check::size("the number of regimes for stability()", n, 1..=MAX_REGIMES)?;
        let (transition, envelopes) = (params.transition_matrix(), envelopes(params));
        let recursion = DMatrix::from_fn(n * n, n * n, |row, column| {
            let ((m, k), (source, j)) = ((row / n, row % n), (column / n, column % n));
            let [_, u, v] = envelopes[m * n + j];
            transition[j * n + k] * (u * flag(source == j) + v * flag(source == m))
        });
        let radius = spectral_radius(recursion.clone());
        let chances = markov::stationary(&transition, n);
        let drive = DVector::from_fn(n * n, |row, _| {
            let (m, k) = (row / n, row % n);
            let own = envelopes[m * n + m][0];
            let extra =
                |j: usize| chances[j] * transition[j * n + k] * (envelopes[m * n + j][0] - own);
            own * chances[k] + (0..n).map(extra).sum::<f64>()
        });
        let limit = (DMatrix::identity(n * n, n * n) - recursion).lu().solve(&drive);
        let variance_bound = limit
            .filter(|_| radius < 1.0)
            .map(|limit| (0..n).map(|k| limit[k * n + k]).sum::<f64>() + spread(params, &chances));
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
    let (mut driven, envelopes) = (joint.clone(), envelopes(params));
    let step = |_| {
        let variance =
            (0..n).map(|k| joint[k * n + k]).sum::<f64>() + spread(params, &joint[n * n..]);
        driven.copy_from_slice(&joint);
        for m in 0..n {
            for j in 0..n {
                let [constant, u, v] = envelopes[m * n + j];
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
