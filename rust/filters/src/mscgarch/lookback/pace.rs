//! A move that makes all switches of regime more or less frequent, with the path summed out.
//!
//! A path pins down how often it switches, and a matrix how often its paths do, so drawing each
//! given the other changes the pace only slowly. I + c(P − I) has the stationary distribution of P.

use volshift_numerics::Result;
use volshift_numerics::random::Rng;
use volshift_numerics::simd::*;
use volshift_numerics::vectorized;

use crate::estimation::chain::MAX_REGIMES;
use crate::lookback::griddy::{Griddy, Lane};
use crate::lookback::shape::Tuning;

/// A density this far under another's in its logarithm is held there, short of underflow.
const WIDEST_GAP: f64 = 200.0;
/// The range of ln of the summed chances of leaving each regime.
const LOG_PACES: (f64, f64) = (-20.0, 3.0);

pub struct Pace(Griddy);

/// What the move holds fixed.
pub struct Given<'a> {
    /// Each regime's log density, one row after another.
    pub scores: &'a [f64],
    pub stationary: &'a [f64],
    /// The prior's weight for staying; each move has 1.
    pub staying: f64,
}

impl Pace {
    pub fn new() -> Self {
        Self(Griddy::new(&[LOG_PACES]))
    }

    pub fn draw(
        &mut self,
        transition: &mut [f64],
        given: &Given,
        rng: &mut Rng,
        tuning: Option<Tuning>,
    ) -> Result<()> {
        let size = given.stationary.len();
        let leaving: Vec<_> = (0..size).map(|i| 1.0 - transition[i * size + i]).collect();
        let current = leaving.iter().sum::<f64>().ln();
        if !(LOG_PACES.0..LOG_PACES.1).contains(&current) {
            return Ok(());
        }
        let fastest = leaving.iter().fold(0.0, |most, chance| chance.max(most)).recip();
        let densities = relative_densities(given.scores, size);
        let mut point = [current];
        self.0.sweep(&mut point, rng, tuning, |grid| {
            let factors = grid[0].map(|log_pace| (log_pace - current).exp().min(fastest));
            let mut weights = vectorized!(simd => {
                forward(simd, factors, transition, given.stationary, &densities)
            });
            for (weight, factor) in weights.iter_mut().zip(factors) {
                let stays: f64 = leaving.iter().map(|p| (1.0 - factor * p).max(0.0).ln()).sum();
                // The prior, and the volume that all the moves' chances take up.
                *weight += (given.staying - 1.0) * stays + (size * (size - 1)) as f64 * factor.ln();
            }
            Ok(weights)
        })?;
        let factor = (point[0] - current).exp();
        transition.iter_mut().for_each(|chance| *chance *= factor);
        (0..size).for_each(|i| transition[i * size + i] = 1.0 - factor * leaving[i]);
        Ok(())
    }
}

/// Each density over the largest in its row.
fn relative_densities(scores: &[f64], size: usize) -> Vec<f64> {
    let mut densities = Vec::with_capacity(scores.len());
    for row in scores.chunks_exact(size) {
        let peak = row.iter().copied().fold(f64::MIN, f64::max);
        densities.extend(row.iter().map(|score| (score - peak).max(-WIDEST_GAP).exp()));
    }
    densities
}

/// The log-likelihood at each factor on the pace, up to a constant.
#[inline(always)]
fn forward<S: Simd>(simd: S, factors: Lane, matrix: &[f64], start: &[f64], rows: &[f64]) -> Lane {
    let (size, zero) = (start.len(), f64x8::splat(simd, 0.0));
    let (factors, mut total) = (f64x8::load_array(simd, factors), zero);
    let (mut predicted, mut joint) = ([zero; MAX_REGIMES], [zero; MAX_REGIMES]);
    for regime in 0..size {
        predicted[regime] = f64x8::splat(simd, start[regime]);
    }
    for densities in rows.chunks_exact(size) {
        let mut sum = zero;
        for regime in 0..size {
            joint[regime] = predicted[regime].max(1e-100) * densities[regime];
            sum += joint[regime];
        }
        total += ln(sum);
        let inverse = sum.recip();
        for to in 0..size {
            let mut gain = -joint[to];
            for from in 0..size {
                gain = joint[from].mul_add(matrix[from * size + to], gain);
            }
            predicted[to] = gain.mul_add(factors, joint[to]) * inverse;
        }
    }
    total.to_array()
}
