//! The two halves of raising 1 + x to a power, in base 2, where they take fewest steps.

use std::f64::consts::FRAC_1_SQRT_2;

use fearless_simd::prelude::*;

use super::math::{Lanes, TWO_52};

/// 2ˣ within ±½: a Chebyshev fit, within 4e-16.
#[expect(clippy::approx_constant, reason = "the fit moves it off ln 2")]
const EXP2_SERIES: [f64; 11] = [
    1.0,
    0.693_147_180_559_95,
    0.240_226_506_959_100_97,
    0.055_504_108_664_447_72,
    0.009_618_129_107_606_888,
    0.001_333_355_823_016_497_4,
    0.000_154_035_304_417_360_5,
    1.525_265_726_020_083_7e-5,
    1.321_544_258_792_169e-6,
    1.020_869_029_995_830_6e-7,
    7.072_585_949_269_223e-9,
];

/// log₂((1 + s)/(1 − s))/s in powers of s², up to s = 3 − √8: likewise, within 3e-16.
const LOG2_SERIES: [f64; 7] = [
    2.885_390_081_777_927,
    0.961_796_693_924_334_5,
    0.577_078_017_246_328_6,
    0.412_198_402_048_275_2,
    0.320_616_388_132_245_47,
    0.261_444_249_352_291_5,
    0.242_916_085_398_753_5,
];

/// Σ cₖxᵏ as two interleaved chains: fewer steps than [`polynomial`](super::polynomial), and longer
/// waits, for kernels that have other vectors to get on with.
#[inline(always)]
pub fn short_polynomial<S: Simd, V: Lanes<S>, const N: usize>(x: V, coefficients: &[f64; N]) -> V {
    let (square, mut chains) = (x * x, [x; 2]);
    for first in 0..2 {
        let mut k = first + (N - 1 - first) / 2 * 2;
        chains[first] = V::splat(x.token(), coefficients[k]);
        while k >= 2 {
            k -= 2;
            chains[first] = chains[first].mul_add(square, coefficients[k]);
        }
    }
    chains[1].mul_add(x, chains[0])
}

/// 2ˣ for x up to 1023. It stops at 2⁻¹⁰²¹, so is never zero or subnormal.
#[inline(always)]
pub fn exp2<S: Simd, V: Lanes<S>>(x: V) -> V {
    // Adding this rounds to a whole number, and leaves it in the low bits.
    const ROUNDER: f64 = 1.5 * TWO_52;
    let x = x.max(-1021.0);
    let rounded = x + ROUNDER;
    let series = short_polynomial(x - (rounded - ROUNDER), &EXP2_SERIES);
    V::from_bits(series.to_bits() + (rounded.to_bits() << 52))
}

/// log₂(1 + x) for x from 0 to 1e300, to full relative precision near 0.
#[inline(always)]
pub fn log2_1p<S: Simd, V: Lanes<S>>(x: V) -> V {
    const CARRY: u64 = 1f64.to_bits() - FRAC_1_SQRT_2.to_bits();
    // The power of two that is within a factor of √2 of 1 + x.
    let sum = x + 1.0;
    let bits = (sum.to_bits() + CARRY) & f64::INFINITY.to_bits();
    let nearest = V::from_bits(bits);
    let whole = V::from_bits((bits >> 52) | TWO_52.to_bits()) - (TWO_52 + 1023.0);
    let s = (x - (nearest - 1.0)) / (sum + nearest);
    short_polynomial(s * s, &LOG2_SERIES).mul_add(s, whole)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::LOG2_E;

    use super::*;
    use crate::simd::{available, f64x4};
    use crate::{random, vectorized};

    #[test]
    fn every_path_matches_the_scalar_functions() {
        let mut rng = random::stream(0, 0);
        for (name, level) in available() {
            for _ in 0..50_000 {
                let size = 990.0 * random::uniform(&mut rng).powi(8);
                let x = size * (2.0 * random::uniform(&mut rng) - 1.0);
                let y = x.exp2();
                let got = vectorized!(level, simd => {
                    [exp2(f64x4::splat(simd, x))[0], log2_1p(f64x4::splat(simd, y))[1]]
                });
                for (got, want) in got.into_iter().zip([y, y.ln_1p() * LOG2_E]) {
                    assert!((got - want).abs() <= 1e-15 * want, "{name} at {x}: {got}");
                }
            }
        }
    }

    #[test]
    fn exp2_stays_positive() {
        let lowest = [f64::NEG_INFINITY, -1e300, -1022.0, -1020.6];
        let got = vectorized!(simd => exp2(f64x4::load_array(simd, lowest)).to_array());
        assert!(got.iter().all(|value| value.is_normal() && *value < 1e-300));
    }
}
