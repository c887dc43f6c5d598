//! The one part of the likelihood in which each row waits on the row before.

use std::f64::consts::{LN_2, LOG2_E};

use volshift_numerics::optimize::Dual;
use volshift_numerics::simd::*;

use super::likelihood::Model;

pub(super) struct Rows<'a> {
    /// The part of each level that owes nothing to earlier rows, and one more.
    pub given: &'a [f64],
    pub reactions: &'a [f64],
    /// They come as the errors' magnitudes.
    pub sizes: &'a mut [f64],
    pub levels: &'a mut [f64],
}

impl Rows<'_> {
    /// Fills the levels, where a size is the magnitude itself.
    pub fn run(self, model: &Model<0>) {
        let Self { given, reactions, sizes, levels } = self;
        let (memory, has_further_lags, mut level) = (model.memory(), model.lags() > 1, given[0]);
        for (row, given) in given[1..].iter().enumerate() {
            levels[row] = level;
            level = (given + reactions[row] * sizes[row]) + memory * level;
            if has_further_lags {
                level +=
                    further(&model.alpha, &sizes[..row]) + further(&model.beta, &levels[..row]);
            }
        }
    }

    /// The same where a level is ln σ², and a size the magnitude over σ.
    ///
    /// The time goes in waiting for each 1/σ, so the recursion runs on log₂(1/σ) itself.
    #[inline(always)]
    pub fn run_in_logarithms<S: Simd>(self, simd: S, model: &Model<0>) {
        const SCALE: f64 = -0.5 * LOG2_E;
        let Self { given, reactions, sizes, levels } = self;
        let (memory, has_further_lags) = (model.memory(), model.lags() > 1);
        let mut exponent = f64x2::splat(simd, SCALE * given[0]);
        for (row, given) in given[1..].iter().enumerate() {
            levels[row] = exponent[0] * SCALE.recip();
            let (whole, rest) = exp2(exponent);
            let mut known = SCALE * given;
            if has_further_lags {
                known += SCALE
                    * (further(&model.alpha, &sizes[..row]) + further(&model.beta, &levels[..row]));
            }
            let push = whole * (SCALE * reactions[row] * sizes[row]);
            exponent = rest.mul_add(push, exponent.mul_add(memory, known));
            sizes[row] *= whole[0] * rest[0];
        }
    }
}

/// What the lags beyond the first make of a `past` that ends with the second.
#[inline(always)]
fn further(coefficients: &[Dual<0>], past: &[f64]) -> f64 {
    coefficients.iter().skip(1).zip(past.iter().rev()).map(|(one, lag)| one.value * lag).sum()
}

/// 2ˣ as two factors, for x within ±1000, with the shortest wait rather than the least work.
#[inline(always)]
fn exp2<S: Simd>(x: f64x2<S>) -> (f64x2<S>, f64x2<S>) {
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64 + 1023.0;
    const SERIES: [f64; 12] = {
        let (mut terms, mut k) = ([1.0; 12], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] * LN_2 / k as f64;
            k += 1;
        }
        terms
    };
    let rounded = x + ROUNDER;
    let rest = x - (rounded - ROUNDER);
    let (mut terms, square) = ([rest; 3], rest * rest);
    for (index, term) in terms.iter_mut().enumerate() {
        let own = &SERIES[4 * index..];
        *term = rest.mul_add(own[3], own[2]).mul_add(square, rest.mul_add(own[1], own[0]));
    }
    let fourth = square * square;
    let series = terms[2].mul_add(fourth * fourth, terms[1].mul_add(fourth, terms[0]));
    (f64x2::from_bits(rounded.to_bits() << 52), series)
}
