//! The likelihood at eight settings of one regime's parameters, summed over all paths.

use volshift_numerics::simd::*;
use volshift_numerics::student::LN_SQRT_2PI;
use volshift_numerics::vectorized;

use crate::estimation::chain::MAX_REGIMES;
use crate::lookback::griddy::{Lane, POINTS};

/// A density this far under another's in its logarithm is held there, short of underflow.
const WIDEST_GAP: f64 = 200.0;
/// The forward probabilities are rescaled once in this many rows.
const RESCALE_EVERY: usize = 8;

/// One regime's recursion, from a variance of 1.
struct Recursion<S: Simd> {
    large: [f64x8<S>; 3],
    small: [f64x8<S>; 3],
    gamma: f64x8<S>,
    variance: f64x8<S>,
}

impl<S: Simd> Recursion<S> {
    /// `grid` holds `large`, then `small` and `gamma` if there are two components.
    #[inline(always)]
    fn new(simd: S, grid: &[Lane]) -> Self {
        let mut lanes = [f64x8::splat(simd, 0.0); 7];
        for index in 0..if grid.len() == 3 { 6 } else { 7 } {
            lanes[index] = f64x8::load_array_ref(simd, &grid[index % grid.len()]);
        }
        let [a0, a1, a2, b0, b1, b2, gamma] = lanes;
        Self { large: [a0, a1, a2], small: [b0, b1, b2], gamma, variance: f64x8::splat(simd, 1.0) }
    }

    /// Takes a value, and gives the variance that it was drawn with.
    #[inline(always)]
    fn step(&mut self, value: f64) -> f64x8<S> {
        let Self { large: [a0, a1, a2], small: [b0, b1, b2], gamma, variance } = *self;
        let decay = exp(gamma * -value.abs());
        let small_share = (decay + decay) / (decay + 1.0);
        let large = a2.mul_add(variance, a1.mul_add(value * value, a0));
        let small = b2.mul_add(variance, b1.mul_add(value * value, b0));
        self.variance = small.mul_add(small_share, large * (-small_share + 1.0));
        variance
    }
}

/// Writes one regime's log density of each value, and gives its mean log variance.
pub fn score<'a>(point: &[f64], values: &[f64], scores: impl Iterator<Item = &'a mut f64>) -> f64 {
    let grid: Vec<_> = point.iter().map(|&value| [value; POINTS]).collect();
    vectorized!(simd => {
        let (mut recursion, mut level) = (Recursion::new(simd, &grid), 0.0);
        for (&value, score) in values.iter().zip(scores) {
            let variance = recursion.step(value)[0];
            let log_variance = variance.ln();
            *score = -0.5 * (value * value / variance + log_variance) - LN_SQRT_2PI;
            level += log_variance;
        }
        level / values.len() as f64
    })
}

/// All that stays fixed while one regime's parameters move.
pub struct Conditional<'a> {
    regime: usize,
    values: &'a [f64],
    start: &'a [f64],
    transition: &'a [f64],
    /// For each row, the largest of the other regimes' log densities, and each density over that.
    peaks: Vec<f64>,
    densities: Vec<f64>,
}

impl<'a> Conditional<'a> {
    pub fn new(
        regime: usize,
        values: &'a [f64],
        scores: &[f64],
        start: &'a [f64],
        transition: &'a [f64],
    ) -> Self {
        let size = start.len();
        let (mut peaks, mut densities) =
            (Vec::with_capacity(values.len()), vec![0.0; scores.len()]);
        for (scores, densities) in scores.chunks_exact(size).zip(densities.chunks_exact_mut(size)) {
            let others = (0..size).filter(|&other| other != regime);
            let peak = others.clone().fold(f64::MIN, |peak, other| peak.max(scores[other]));
            others
                .for_each(|other| densities[other] = (scores[other] - peak).max(-WIDEST_GAP).exp());
            peaks.push(peak + LN_SQRT_2PI);
        }
        Self { regime, values, start, transition, peaks, densities }
    }

    /// Up to a constant.
    pub fn log_likelihood(&self, grid: &[Lane]) -> Lane {
        vectorized!(simd => match self.start.len() {
            // With the count known, the inner loops vanish.
            2 => self.forward(simd, grid, 2),
            size => self.forward(simd, grid, size),
        })
    }

    #[inline(always)]
    fn forward<S: Simd>(&self, simd: S, grid: &[Lane], size: usize) -> Lane {
        let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        let (mut recursion, mut total) = (Recursion::new(simd, grid), zero);
        let (mut predicted, mut joint) = ([zero; MAX_REGIMES], [zero; MAX_REGIMES]);
        for regime in 0..size {
            predicted[regime] = f64x8::splat(simd, self.start[regime]);
        }
        for (row, (&value, &peak)) in self.values.iter().zip(&self.peaks).enumerate() {
            let precision = recursion.step(value).recip();
            let exponent = precision * (-0.5 * value * value);
            let (leads, lesser) =
                (exponent.simd_gt(peak), exp(-(exponent - peak).abs().min(WIDEST_GAP)));
            let (own, others) =
                (leads.select(one, lesser) * precision.sqrt(), leads.select(lesser, one));
            total += exponent.max(peak);

            let mut sum = zero;
            for regime in 0..size {
                let density = if regime == self.regime {
                    own
                } else {
                    others * self.densities[row * size + regime]
                };
                joint[regime] = predicted[regime] * density;
                sum += joint[regime];
            }
            if row % RESCALE_EVERY == 0 || row + 1 == self.values.len() {
                total += ln(sum);
                for regime in 0..size {
                    joint[regime] /= sum;
                }
            }
            for to in 0..size {
                predicted[to] = zero;
                for from in 0..size {
                    predicted[to] =
                        joint[from].mul_add(self.transition[from * size + to], predicted[to]);
                }
            }
        }
        total.to_array()
    }
}
